"""Verdicts, kept on disk once they are many, so that memory does not grow with the number of runs."""

import pickle
import tempfile
import threading
import weakref
from array import array
from collections.abc import Iterable, Iterator
from typing import Any

from arbopt.validation.judging.verdicts import Verdict

_IN_MEMORY = 2**18


class Spool:
    """Takes verdicts in any order, and gives them back in the order of their instances."""

    def __init__(self, verdicts: Iterable[Verdict] = ()) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._offsets = array("q")
        self._lock = threading.Lock()
        self.failures = 0
        for number, verdict in enumerate(verdicts):
            self.put(number, verdict)

    def put(self, number: int, verdict: Verdict) -> None:
        """Keep an instance's verdict, unless it has one."""
        self._offsets.extend([-1] * (number + 1 - len(self._offsets)))
        if self._offsets[number] < 0:
            self._file.seek(0, 2)
            offset = self._file.tell()
            self._file.write(pickle.dumps(verdict))
            self._offsets[number] = offset
            self.failures += len(verdict.failures)

    def append(self, verdict: Verdict) -> None:
        self.put(len(self._offsets), verdict)

    def __iter__(self) -> Iterator[Verdict]:
        for offset in self._offsets:
            if offset >= 0:
                with self._lock:
                    self._file.seek(offset)
                    verdict = pickle.load(self._file)
                yield verdict

    def __reduce__(self) -> tuple[Any, ...]:
        return Spool, (list(self),)
