"""Beasley's Steiner files in the OR-Library.

The numbers of nodes and edges; ``u v cost`` for each edge; the number of terminals; and the terminals, on any
number of lines. Nodes count from 1.
"""

import re

import numpy as np

from arbopt.formats.text import line_error, parse_count, parse_nodes, parse_numbers
from arbopt.problems.arrays import MAX_EDGES, MAX_NODES
from arbopt.problems.base import Problem
from arbopt.problems.pcst import PrizeCollectingSteiner

_START = re.compile(r"\s*\d+[ \t]+\d+[ \t]*\n\s*\d+([ \t]+\d+[ \t]+\S+)?[ \t]*(\n|$)")


def recognises(head: str) -> bool:
    return _START.match(head) is not None


def parse(text: str) -> Problem:
    (first, header), *body = [
        (i, words) for i, line in enumerate(text.split("\n"), 1) if (words := line.split())
    ]
    n = parse_count(header[0], first, "nodes", 1, MAX_NODES)
    m = parse_count(header[1], first, "edges", 0, MAX_EDGES)
    promise = f"as an OR-Library Steiner file, line {first} announces {m} edges and then the terminals"
    if len(body) <= m:
        raise line_error(body[-1][0] if body else first, f"the file ends here and seems cut short: {promise}")
    for i, (line, words) in enumerate(body[: m + 1]):
        if len(words) != (3 if i < m else 1):
            wanted = "two nodes and a cost" if i < m else "the number of terminals"
            raise line_error(line, f"expected {wanted}, not {' '.join(words)[:40]!r}; {promise}")
    lines = [line for line, _ in body[:m]]
    tails, heads, costs = ([words[i] for _, words in body[:m]] for i in range(3))
    ends = np.column_stack([parse_nodes(column, lines, n) for column in (tails, heads)])
    cost = parse_numbers(costs, lines, "an edge's cost", negative=False)

    count = parse_count(body[m][1][0], body[m][0], "terminals", 0, MAX_NODES)
    listed = [word for _, words in body[m + 1 :] for word in words]
    if len(listed) != count:
        raise line_error(body[m][0], f"{count} terminals are declared, but {len(listed)} are listed")
    terminals = parse_nodes(listed, [line for line, words in body[m + 1 :] for _ in words], n)
    return PrizeCollectingSteiner(ends, cost, terminals=terminals, nodes=n)
