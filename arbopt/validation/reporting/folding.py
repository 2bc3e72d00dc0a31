"""Failures that are alike, folded into one."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from arbopt.validation.judging.verdicts import Failure

#: What varies with the instance: quoted names and numbers. The lines that say where a run was do not.
_PARTICULARS = re.compile(r"(?<!\w)'[^'\n]*'|-?\d+(\.\d+)?(e[-+]?\d+)?")
_ROW_NAME = re.compile(r"row '[^'\n]*'")
_NAMED = 3


class Fold(NamedTuple):
    first: Failure
    runs: int
    instances: list[str]

    def where(self) -> str:
        more = len(self.instances) - _NAMED
        return ", ".join(self.instances[:_NAMED]) + (f" and {more:,} more" if more > 0 else "")


def fold(failures: Iterable[Failure]) -> list[Fold]:
    """Failures are alike if method, kind and place agree, and their messages do but for names and numbers."""
    groups: dict[tuple[str, ...], list[Failure]] = {}
    for failure in failures:
        said, _, place = failure.message.partition("\nat ")
        key = (failure.method, failure.kind, _PARTICULARS.sub("", said), place, *_ROW_NAME.findall(said))
        groups.setdefault(key, []).append(failure)
    return [Fold(g[0], len(g), list(dict.fromkeys(f.instance for f in g))) for g in groups.values()]
