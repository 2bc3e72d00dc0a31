"""The exceptions and the warning that arbopt raises."""

from collections.abc import Iterable


class ArboptError(Exception):
    """Base class of every error that arbopt raises on purpose."""


class InputError(ArboptError, ValueError):
    """Data, a file or an option is not acceptable. The message names the item at fault."""

    #: The kind and index of that item, such as ``("edge", 3)``, so that a reader can add its line.
    _item: tuple[str, int] | None = None


class InvalidSolutionError(ArboptError):
    """A solution breaks a rule of its problem. The message names the fault."""


class SolverError(ArboptError):
    """A solver or an optional dependency is missing, unlicensed, or failed."""


class PrecisionWarning(UserWarning):
    """The data span more than floating-point arithmetic resolves."""


def item_error(message: str, noun: str, index: int) -> InputError:
    """An InputError that remembers which edge, node or demand it is about."""
    error = InputError(message)
    error._item = (noun, int(index))
    return error


def faulty_item(error: InputError) -> tuple[str, int] | None:
    """The kind and index of the item that an error is about, if it was made by `item_error`."""
    return error._item


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """An InputError for a name that is not one of `known`, listing those."""
    return InputError(f"unknown {what} {name!r}; choose from: {', '.join(known) or '(none)'}")


def missing_extra(package: str, extra: str) -> SolverError:
    """The error for an optional dependency that is not installed, with the command that installs it."""
    return SolverError(
        f"{package} is not installed; run `pip install {package}`, "
        f'or `pip install ".[{extra}]"` in a clone of arbopt'
    )
