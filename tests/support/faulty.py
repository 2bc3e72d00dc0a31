"""Heuristics with deliberate faults, and what the harness's tests share."""

import ctypes
import os
import re
import time

import psutil

import arbopt as ao


def triangle(name="triangle", prize=4):
    """Its optimum is 3, by edges 0 and 1."""
    return ao.PrizeCollectingSteiner([(0, 1), (1, 2), (0, 2)], [1, 2, 6], [4, 4, prize], name=name)


def sound(problem):
    return [0, 1]


def cycle(problem):
    return [0, 1, 2]


def lie(problem):
    return [0], 3.0


def false_bound(problem):
    return [0], 5.0, 4.5


def hang(problem):
    re.match(r"(a+)+$", "a" * 80 + "b")  # compiled code that never lets go of the interpreter


def segfault(problem):
    ctypes.string_at(0)


def exception(problem):
    return 1 / 0


def leaves(problem):
    os._exit(7)


def greedy_for_memory(problem):
    hoard = b"x" * (300 * 2**20)
    time.sleep(600)
    return hoard


def is_alive(pid):
    """Whether a process exists and is more than an entry that waits to be collected."""
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)


def lines_of(path):
    return path.read_text().splitlines() if path.exists() else []
