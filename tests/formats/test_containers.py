import bz2
import gzip
import io
import lzma
import pickle
import random
import sys
import tarfile
import tracemalloc

import numpy as np
import pytest

import arbopt as ao
from arbopt.formats import containers, text
from tests.support.files import zipped

PROBLEM = ao.PrizeCollectingSteiner([(0, 1)], [3], terminals=[0, 1], name="a")
STP = b"SECTION Graph\nNodes 2\nE 1 2 3\nEND\nSECTION Terminals\nT 1\nT 2\nEND\nEOF\n"
PACKERS = {
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "xz": lambda data: lzma.compress(data, preset=0),
    "zip": lambda data: zipped({"in/": "", "in/a.stp": data, "__MACOSX/in/._a.stp": "litter"}),
}


def tar_of(data):
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w") as archive:
        archive.addfile(tarfile.TarInfo("a.stp"), io.BytesIO(data))
    return packed.getvalue()


def saved_by(save):
    save(packed := io.BytesIO(), np.eye(2))
    return packed.getvalue()


@pytest.mark.parametrize("suffix", PACKERS)
def test_compressed_files_are_read_and_written(suffix, saved, tmp_path, monkeypatch):
    packed = PACKERS[suffix](STP)
    assert ao.read(saved(f"a.stp.{suffix}", packed)) == ao.read(saved("a", packed)) == PROBLEM
    ao.write(PROBLEM, path := tmp_path / f"b.json.{suffix}")
    assert path.read_bytes()[:2] == packed[:2]
    monkeypatch.setattr(containers, "_KEPT_UNMEASURED", 10)
    assert ao.read(path) == PROBLEM
    with pytest.raises(ao.InputError, match="damaged or cut short"):
        ao.read(saved("a.stp", packed[:-9]))


@pytest.mark.parametrize("suffix", PACKERS)
def test_a_file_past_the_limit_is_not_held_in_memory(suffix, saved, monkeypatch):
    path = saved("a.stp", PACKERS[suffix](b" " * 5_000_000))
    monkeypatch.setattr(text, "MAX_BYTES", 4_000_000)
    monkeypatch.setattr(containers, "_CHUNK", 10_000)
    monkeypatch.setattr(containers, "_KEPT_UNMEASURED", 100_000)
    tracemalloc.start()
    with pytest.raises(ao.InputError, match="past the limit of 4,000,000 bytes"):
        ao.read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2_000_000


@pytest.mark.parametrize("suffix", ["gz", "bz2", "xz"])
def test_every_stream_of_a_file_counts(suffix, saved):
    first, second = map(PACKERS[suffix], (b"u,v,cost\na,b,1\n", b"b,c,2\n"))
    assert ao.read_tables("pcst", saved("e.csv", first + second)).n_edges == 2
    with pytest.raises(ao.InputError, match="damaged"):
        ao.read_tables("pcst", saved("e.csv", first + b"?" + second[1:]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"PAR1\x15\x04\x15\xe0", "Parquet"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(99), r"\.xls workbook"),
        (b"SQLite format 3\0" + bytes(99), "SQLite"),
        (b"\x28\xb5\x2f\xfd\x04\x58", "Zstandard"),
        (b"%PDF-1.7\n%\xe2\xe3", "PDF"),
        (b"\0\0\x27\x0a" + bytes(99), "shapefile"),
        (pickle.dumps([1]), "pickle"),
        (saved_by(np.save), r"NumPy array"),
        (saved_by(np.savez), r"NumPy archive"),
        (gzip.compress(tar_of(STP)), "tar archive"),
        (zipped({"content.xml": "", "mimetype": ""}), "OpenDocument"),
        (zipped({"a.stp": STP, "b.stp": STP}), r"has 2 \(a.stp, b.stp\)"),
        (random.Random(1).randbytes(500), "binary data"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_binary_formats_are_named(content, message, saved):
    for read in (ao.read, lambda path: ao.read_tables("pcst", path)):
        with pytest.raises(ao.InputError, match=message) as caught:
            read(saved("a.dat", content))
        assert "encoding" not in str(caught.value).partition("a.dat")[2]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le"])
def test_text_that_starts_like_a_binary_format_is_text(encoding, saved):
    for label in ("PAR1", "ORC1", "BZh9", "0"):
        path = saved("e.tsv", f"{label}\tb\t1\n".encode(encoding))
        assert ao.read_tables("pcst", path, header=False).labels == (label, "b")


def test_a_python_without_lzma_says_so(saved, monkeypatch):
    path = saved("a.stp.xz", PACKERS["xz"](STP))
    monkeypatch.setitem(sys.modules, "lzma", None)
    with pytest.raises(ao.InputError, match="built without xz"):
        ao.read(path)
