"""What an exception says about a run: a refusal, a fault of the method, or a fault of the machine."""

import sqlite3
import traceback
from collections.abc import Iterable, Iterator
from itertools import takewhile
from pathlib import Path
from typing import Any

from arbopt.errors import InputError, InvalidSolutionError, SolverError
from arbopt.validation.running.editions import PACKAGE
from arbopt.validation.running.fingerprint import is_installed
from arbopt.validation.running.tasks import Outcome, printable

_MESSAGE_LENGTH = 2000
_FRAMES = 3
#: Errors that tell of the disk, the memory, the network, a licence or an installation, and may not recur.
_OF_THE_MACHINE = (OSError, MemoryError, ImportError, SolverError, sqlite3.OperationalError)


def mishap(error: BaseException) -> Outcome:
    """The outcome of a run that raised."""
    lasting = not any(isinstance(cause, _OF_THE_MACHINE) for cause in _causes(error, set()))
    if isinstance(error, InvalidSolutionError):
        return Outcome("invalid", message=short(error))
    frames = [(f.filename, f.lineno, f.name) for f in reversed(traceback.extract_tb(error.__traceback__))]
    if isinstance(error, InputError) and lasting and _is_refusal(frames):
        return Outcome("skipped", message=short(error))
    return Outcome(
        "out_of_memory" if isinstance(error, MemoryError) else "exception",
        message=short("".join(traceback.format_exception_only(error)).strip()) + places(frames),
        lasting=lasting,
    )


def places(frames: Iterable[tuple[str, Any, str]]) -> str:
    """Where a run was, from its (file, line, function) innermost first: there, and in the user's own code."""
    within = [frame for frame in frames if Path(frame[0]).parent != Path(__file__).parent]
    sent = "<dynamic-code>"  # the file of code that was pickled by value
    own = [f for f in within[1:] if f[0] == sent or not (f[0].startswith("<") or is_installed(f[0]))]
    lines = (
        f"\nat {'' if file == sent else Path(file).name + ', '}line {line}, in {function}"
        for file, line, function in within[:1] + own[:_FRAMES]
        if file != "<string>" or function != "<module>"  # the worker's own first line
    )
    return printable("".join(lines))


def short(message: object) -> str:
    return printable(str(message)[:_MESSAGE_LENGTH])


def _is_refusal(frames: list[tuple[str, Any, str]]) -> bool:
    """Whether the user's code, or a method or formulation of ours, turned the instance down.

    Any other InputError is arbopt's answer to a wrong call, and so a bug in the function that made it.
    """
    paths = (Path(file).resolve() for file, _, _ in frames)
    ours = [p.relative_to(PACKAGE).parts[0] for p in takewhile(lambda p: p.is_relative_to(PACKAGE), paths)]
    return not ours or bool({"run.py", "models", "validation"} & set(ours))


def _causes(error: BaseException | None, seen: set[int]) -> Iterator[BaseException]:
    if error is not None and id(error) not in seen:
        seen.add(id(error))
        yield error
        for cause in (error.__cause__, error.__context__, *getattr(error, "exceptions", ())):
            yield from _causes(cause, seen)
