import csv
import io
import json
import math
import pickle
import re
from html.parser import HTMLParser

import pytest

from arbopt.validation.judging.verdicts import Failure, Record, Verdict
from arbopt.validation.reporting import statistics, tables
from arbopt.validation.reporting.report import Report
from arbopt.validation.reporting.spool import Spool

NAME = r"=1+1 <script>alert('x')</script> | \input{a} & $_%"


def record(method, gap, runtime, **fields):
    plain = dict.fromkeys(Record._fields) | {"problem": "pcst", "family": "f", "instance": "i", "seed": 0}
    plain |= {"status": "feasible", "proven": True, "reference": -10.0, "failure": "", "message": ""}
    plain["gap_to_bound"] = gap
    objective = None if gap is None else -10 + 10 * gap
    return Record(
        **plain | {"method": method, "objective": objective, "gap": gap, "runtime": runtime} | fields
    )


def report_of(*verdicts):
    return Report(Spool(verdicts), False, 0, 0, {"arbopt": "1"})


@pytest.fixture
def report():
    return report_of(
        Verdict([record("a", 0.0, 0.09), record("b", 0.5, 0.03)], []),
        Verdict([record("a", 0.2, 0.39), record("b", None, 0.15, status="crash", failure="crash")], []),
        Verdict(
            [record("a", 0.1, 0.19, proven=False, gap_to_bound=0.4), record("b", None, 0, status="skipped")],
            [],
        ),
    )


@pytest.fixture
def hostile():
    run = record(NAME, 0.1, 1, instance=NAME, family=NAME, failure="invalid", message=NAME, primal_integral=1)
    return report_of(Verdict([run, record("b", 0, 1)], [Failure(NAME, NAME, 0, "invalid", NAME)]))


def test_statistics(report):
    a, b = report.statistics()
    assert a[:8] == ("pcst", "a", 3, 0, 3, 0, 1, 0.5)
    assert a[8:12] == pytest.approx((0.1, 0.2, 0.2, 0.19))
    assert b[:10] == ("pcst", "b", 2, 1, 1, 1, 0, 0, 0.5, 0.5)
    assert b.time == pytest.approx(0.07)
    assert "unproven on 1 instance" in report.summary()
    assert "gap to bound" in report.summary()


def test_the_two_mean_gaps_cover_the_same_runs():
    runs = [record("a", 0.1, 1), record("a", 0.5, 1, proven=False, gap_to_bound=None)]
    assert report_of(Verdict(runs, [])).statistics()[0].mean_gap_to_bound is None


def test_profiles(report):
    curves = statistics.profiles(report._spool)["pcst"]
    assert curves.time == {"a": [3, 1, 1], "b": [1, math.inf]}
    assert curves.time_to_reference == {"a": [1, math.inf, math.inf], "b": [math.inf] * 2}
    assert curves.gap == {"a": [0, 0.2, 0.1], "b": [0.5, math.inf]}


def test_a_small_gap_never_reads_as_none():
    shown = [tables.percent(share) for share in (0, 1e-7, 0.123456, 0.9999999, 1, 2.5)]
    assert shown == ["0.00%", "<0.01%", "12.35%", ">99.99%", "100.00%", "250.00%"]


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.attributes, self.texts = set(), set(), []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes |= dict(attributes).keys()

    def handle_data(self, data):
        self.texts.append(data.strip())


def test_names_stay_text(hostile):
    for page in map(Page, (hostile.to_html(), hostile._repr_html_())):
        assert NAME in page.texts
        assert "script" not in page.tags
        assert not page.attributes & {"src", "href"}
    row = next(csv.DictReader(io.StringIO(hostile.to_csv())))
    assert (row["method"], row["instance"], row["objective"]) == ("'" + NAME, "'" + NAME, "-9.0")
    assert r"\textbackslash{}input\{a\} \& \$\_\%" in hostile.to_latex()
    assert "<script" not in hostile.to_markdown()
    lines = hostile.to_markdown().split("\n\n")[0].splitlines()
    assert len({len(re.findall(r"(?<!\\)\|", line)) for line in lines}) == 1


def test_the_page_holds_every_failure_and_the_charts():
    failures = [Failure(f"instance {i}", "a", 0, "crash", "") for i in range(3000)]
    report = report_of(*(Verdict([record("a", i / 100, i)], [f]) for i, f in enumerate(failures)))
    assert {failure.instance for failure in failures} <= set(Page(report.to_html()).texts)
    assert report.to_html().count("<figure>") == 4
    assert "2997 more" in report.summary()
    assert pickle.loads(pickle.dumps(report)).runs == report.runs


@pytest.mark.parametrize("suffix", ["html", "csv", "md", "tex", "json"])
def test_every_format_takes_an_empty_report(tmp_path, suffix):
    report_of().write(tmp_path / f"r.{suffix}")
    assert (tmp_path / f"r.{suffix}").read_text().strip()


def test_json_and_data_frame(report):
    assert json.loads(json.dumps(report.to_dict()))["runs"][1]["gap"] == 0.5
    pytest.importorskip("pandas")
    assert report.to_dataframe().groupby("method").gap.max().to_dict() == {"a": 0.2, "b": 0.5}


def test_runs_without_a_time_have_a_mean_of_zero():
    assert report_of(Verdict([record("a", None, 0.0, status="crash")], [])).statistics()[0].time == 0
