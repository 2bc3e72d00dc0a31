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
    #: The user's modules whose code the digest covers, as far as the object uses it.
    modules: tuple[str, ...] = ()


class Task(NamedTuple):
    """One run. `method` holds a name or a function, its options, and then what users have registered."""

    problem: Parcel
    method: Parcel
    seed: int
    time_limit: float | None
    #: The seconds after which the worker is killed.
    patience: float | None
    #: In megabytes.
    memory_limit: float | None
    #: The function that builds an extended model, and the solver that completes answers in that model.
    model: Parcel | None = None
    solver: str = "auto"


class Offer(NamedTuple):
    """An improving solution that a function reported as it ran."""

    seconds: float
    solution: dict[str, Any]
    objective: float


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
    #: Those of an extended model's objective. None without one.
    sense: str | None = None
    magnitude: float | None = None
    versions: dict[str, str] = field(default_factory=dict)
    #: The `machine`, its limits on `threads`, and the `jobs` that ran side by side.
    setting: dict[str, str] = field(default_factory=dict)
    finished_at: str = ""
    #: The parts that the worker had loaded, with their stamps; see `editions`.
    loaded: dict[str, str] = field(default_factory=dict)
    #: Once checked, these become the trace.
    offers: list[Offer] = field(default_factory=list)
    #: The seconds spent compiling, which `runtime` leaves out. Not stored.
    compile_time: float = 0.0
    #: False if it tells of the machine rather than the method, and so is never to be reused.
    lasting: bool = True

    def as_mishap(self, status: str, message: str) -> "Outcome":
        """The same run, with its answer struck out."""
        kept = ("sense", "magnitude", "versions", "setting", "finished_at", "loaded", "compile_time")
        return Outcome(status, self.runtime, message, **{name: getattr(self, name) for name in kept})


def printable(text: object) -> str:
    """Text that any encoder takes and that holds no control character but line breaks."""
    text = str(text)
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)
