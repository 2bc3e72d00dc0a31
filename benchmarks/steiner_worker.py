"""Solves for steiner.py, in whichever arbopt is on the path: one JSON line in, and one out."""

import json
import logging
import sys
from functools import cache
from pathlib import Path

import arbopt as ao


@cache
def load(source: str | int) -> ao.Problem:
    """A file, or the generated instance with this many nodes."""
    return ao.read(source) if isinstance(source, str) else ao.generate("pcst", nodes=source, seed=1)


def answer(source: str | int, options: dict[str, float]) -> dict[str, object]:
    result = ao.solve(problem := load(source), progress=False, **options)
    assert ao.check(problem, result.solution) == result.objective
    return {
        "objective": result.objective,
        "bound": result.bound,
        "proven": result.status == "optimal",
        "seconds": result.runtime,
        "megabytes": int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024,
    }


if __name__ == "__main__":
    logging.disable()
    for line in sys.stdin:
        print(json.dumps(answer(*json.loads(line))), flush=True)
