"""The one verdict that takes all instances: a method that answered nothing has not passed."""

from collections import Counter
from collections.abc import Callable, Iterable

from arbopt.validation.judging.verdicts import Failure, Record, Verdict, answered


def silent_methods(verdicts: Iterable[Verdict], was_named: Callable[[str], bool]) -> Verdict:
    """A failure for each method with no answer, unless it has other failures.

    A method that nobody named is excused if it refused every instance that has a solution, as one for a
    special case does, so long as some other method answered.
    """
    first: dict[str, Record] = {}
    runs, owed = Counter[str](), set[str]()
    answering, failing = set[str](), set[str]()
    for verdict in verdicts:
        for record in verdict.records:
            first.setdefault(record.method, record)
            runs[record.method] += 1
            if answered(record):
                answering.add(record.method)
            if record.failure:
                failing.add(record.method)
            if record.status != "skipped" and not (record.proven and record.reference is None):
                owed.add(record.method)
    failures = [
        Failure(record.instance, method, record.seed, "no_answer", _message(record, runs[method]))
        for method, record in first.items()
        if method not in answering | failing and (was_named(method) or method in owed or not answering)
    ]
    return Verdict([], failures)


def _message(first: Record, runs: int) -> str:
    here = (
        f"it refused the instance: {first.message}"
        if first.status == "skipped"
        else "it returned no solution"
    )
    return here if runs == 1 else f"none of its {runs:,} runs gave an answer; here {here}"
