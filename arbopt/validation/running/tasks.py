"""What goes to a worker, and what comes back."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

#: The statuses of runs that went wrong. The others are those of `Status`, and "skipped".
MISHAPS = ("invalid", "exception", "timeout", "out_of_memory", "crash")
#: The line with which a worker begins. What precedes it was printed as Python started.
GREETING = b"arbopt worker\n"


class Parcel(NamedTuple):
    """An object's digest, and one or two pickles of it."""

    digest: str
    pickles: tuple[bytes, ...]


class Task(NamedTuple):
    """One run. `method` holds a name or a function, its options, and for a name the digest of our source;
    and then what users have registered.
    """

    problem: Parcel
    method: Parcel
    seed: int
    time_limit: float | None
    #: The seconds after which the worker is killed.
    patience: float | None
    #: In megabytes.
    memory_limit: float | None


@dataclass
class Outcome:
    """How a run ended and what it claimed, in plain values."""

    status: str
    runtime: float = 0.0
    message: str = ""
    stop_reason: str | None = None
    solution: dict[str, Any] | None = None
    #: Set by the checker, never by the method.
    objective: float | None = None
    claimed_objective: float | None = None
    bound: float | None = None
    #: The node at which an option rooted the problem. The run's claims are about that rooted problem.
    root: int | None = None
    solver: str | None = None
    #: Seconds and objective at each improvement.
    trace: list[list[float]] = field(default_factory=list)
    versions: dict[str, str] = field(default_factory=dict)
    #: The seconds spent compiling, which `runtime` leaves out. Not stored.
    compile_time: float = 0.0
    #: False if it tells of the machine rather than the method, and so is not to be stored.
    lasting: bool = True


def printable(text: object) -> str:
    """Text that any encoder takes and that holds no control character but line breaks."""
    text = str(text)
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)
