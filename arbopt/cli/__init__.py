"""The command line. Results go to standard output; logs, progress and errors to standard error."""

import atexit
import gc
import io
import logging
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import typer

import arbopt
from arbopt.cli import compiling, files, listing, report, solving, validate
from arbopt.cli.common import ExitStatus
from arbopt.errors import ArboptError, InvalidSolutionError

app = typer.Typer(
    help="Tree and network-design optimisation. Exit status: 0 an answer, 1 a failed check or validation, "
    "2 bad input or usage, 3 no solution within the limits.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command(cls=solving.SolveCommand)(solving.solve)
for command in (
    validate.validate,
    report.report,
    files.generate,
    files.check,
    files.export,
    listing.datasets,
    listing.methods,
    listing.solvers,
):
    app.command()(command)
app.command("compile")(compiling.compile_kernels)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"arbopt {arbopt.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> None:
    logger, handler = logging.getLogger("arbopt"), logging.StreamHandler(sys.stderr)
    level, thresholds = logger.level, gc.get_threshold()
    # Loading numba makes many lasting objects. Collecting among them, then and at exit, costs half a second.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a label must not fail on a terminal that lacks its letters
        sys.stdout.reconfigure(errors="backslashreplace")
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            app(args=arguments, prog_name="arbopt")
    except InvalidSolutionError as error:
        print(f"invalid: {error}", file=sys.stderr)
        sys.exit(ExitStatus.FAILED_CHECK)
    except (ArboptError, MemoryError) as error:
        print(f"error: {'out of memory' if isinstance(error, MemoryError) else error}", file=sys.stderr)
        sys.exit(ExitStatus.BAD_INPUT)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        gc.set_threshold(*thresholds)
