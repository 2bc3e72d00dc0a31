"""Dividing a graph's nodes among threads. Neighbours have close numbers, so a range is a region."""

import threading
from collections.abc import Iterator

#: The blocks in a thread's fair share. More even out the threads' times, and each is a call from Python.
_BLOCKS = 12


def even_shares(n: int, count: int) -> list[range]:
    return [range(n * i // count, n * (i + 1) // count) for i in range(count)]


class GrowingShares:
    """Ranges that start far apart and grow until they meet, so that a faster thread gets more."""

    def __init__(self, n: int, count: int) -> None:
        self._n, self._lock = n, threading.Lock()
        self._step = n if count == 1 else 1 + n // (_BLOCKS * count)
        self._shares = [range(seed, seed) for seed in (n * i // max(1, count - 1) for i in range(count))]

    def blocks(self, i: int) -> Iterator[range]:
        """Add block after block to the i-th share."""
        while block := self._claim(i):
            yield block

    def _claim(self, i: int) -> range:
        with self._lock:
            shares, low, high = self._shares, self._shares[i].start, self._shares[i].stop
            above = shares[i + 1].start if i + 1 < len(shares) else self._n
            below = shares[i - 1].stop if i else 0
            if high < above:
                block = range(high, min(above, high + self._step))
            else:
                block = range(max(below, low - self._step), low)
            shares[i] = range(min(low, block.start), max(high, block.stop))
            return block
