"""Files as people save them, and as accidents leave them."""

import bz2
import gzip
import io
import lzma
import random
import zipfile


def zipped(members):
    """A zip archive of these names and contents."""
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def unzipped(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def workbook(**sheets):
    """An .xlsx file with these titles and rows."""
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(packed := io.BytesIO())
    return packed.getvalue()


TNTP = """<NUMBER OF ZONES> 3
<NUMBER OF NODES> 3
<FIRST THRU NODE> 1
<NUMBER OF LINKS> 3
<END OF METADATA>

~ \tInit node \tTerm node \tCapacity (veh/h) \tLength (ft) \tFree Flow Time \t;
\t1\t2\t900.5\t1.250\t3\t;
\t2\t3\t800\t4\t5\t;
\t3\t1\t700\t9\t7;
"""
GRAPHML = """<?xml version="1.0" encoding="utf-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="c" for="edge" attr.name="cost" attr.type="double"><default>7</default></key>
<key id="s" for="edge" attr.name="source" attr.type="string"/>
<key id="p" for="node" attr.name="prize" attr.type="string"/>
<graph edgedefault="undirected">
<node id="a"> <data key="p">1.200</data> </node>
<node id="b"/>
<node id="island"> <data key="p">2</data> </node>
<edge id="0" source="a" target="b"> <data key="c">10</data> <data key="s">survey</data> </edge>
<edge id="0" source="b" target="a"/>
</graph>
</graphml>
"""

#: Each turns a file's text into bytes that mean the same.
SAVED_AS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-be": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank rows": lambda text: ("\n" + text.replace("\n", " \n\n")).encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode(), preset=0),
}

_JUNK = [
    "",
    "-1",
    "0",
    "nan",
    "1e999",
    "1e12",
    "99999999999999999999",
    "x",
    '"',
    ",",
    "[",
    "{}",
    "[[]]",
    "null",
    "true",
    "\n",
    "\x00",
    "END",
    "½",
]


def mutations(text, count, seed=0):
    """The text with a few of its words, lines or characters damaged."""
    rng = random.Random(seed)
    for _ in range(count):
        separator = rng.choice([" ", "\n", ",", ""])
        parts = text.split(separator) if separator else list(text)
        for _ in range(rng.randint(1, 3)):
            at, action = rng.randrange(len(parts)), rng.random()
            if action < 0.6:
                parts[at] = rng.choice(_JUNK)
            elif action < 0.9:
                parts.insert(at, rng.choice(parts))
            else:
                parts = parts[: at + 1]
        yield separator.join(parts)


def byte_mutations(data, count, seed=0):
    """The bytes with a few of them changed, dropped or repeated."""
    rng = random.Random(seed)
    for _ in range(count):
        damaged = bytearray(data)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(damaged) + 1)
            middle = rng.choice(
                [rng.randbytes(1), rng.randbytes(1), b"\xff" * 4, b"", damaged[at : at + 9] * 2]
            )
            damaged[at : at + rng.choice([len(middle), len(middle), 1, 30])] = middle
        yield bytes(damaged)
