"""``arbopt validate``."""

import importlib
import os
import re
import shlex
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

import arbopt as ao
from arbopt.cli import common, report
from arbopt.cli.report import repeated

_STORE = Path("arbopt-runs.sqlite")


def validate(
    paths: Annotated[list[Path] | None, typer.Argument(help="Files and folders.", show_default=False)] = None,
    method: Annotated[
        list[str] | None,
        repeated(
            "--method",
            "-m",
            metavar="METHOD",
            help="A name, module:function or file.py:function, with any options: 'h1 root=0'. "
            "By default, each problem's methods that are not exact.",
        ),
    ] = None,
    generate: Annotated[
        list[str] | None,
        repeated("--generate", "-g", metavar="GRID", help="Random instances: 'pcst nodes=20,50 seeds=10'."),
    ] = None,
    dataset: Annotated[
        list[str] | None,
        repeated(
            "--dataset",
            "-d",
            metavar="NAME",
            help="Public instances, downloaded if need be: jmp, or crr/C01-A. `arbopt datasets` lists them.",
        ),
    ] = None,
    reference: Annotated[
        str | None,
        typer.Option(
            "--reference",
            "-r",
            help="exact, none, or a .csv or .solu file of known values. "
            "By default exact, or with --dataset the known optima.",
        ),
    ] = None,
    model: Annotated[
        str | None,
        typer.Option(
            metavar="FUNCTION",
            help="module:function or file.py:function, with any options, which returns a problem's extended "
            "Model. Its optimum is the reference, and answers must satisfy its rows.",
        ),
    ] = None,
    guarantee: Annotated[
        list[str] | None,
        repeated(metavar="METHOD=RATIO", help="An approximation ratio to hold a method to."),
    ] = None,
    seeds: Annotated[
        str, typer.Option(help="The methods' seeds: a count, a list 3,7 or a range 10..19.")
    ] = "1",
    solver: common.Solver = "auto",
    time_limit: Annotated[float, typer.Option("--time-limit", "-t", help="Seconds a run, or inf.")] = 60,
    reference_time_limit: Annotated[float | None, typer.Option(help="The same by default.")] = None,
    memory_limit: Annotated[float | None, typer.Option(help="Megabytes a run.")] = None,
    store: Annotated[Path, typer.Option(help="Finished runs are kept here, and not repeated.")] = _STORE,
    no_store: Annotated[bool, typer.Option("--no-store", help="Neither keep runs nor reuse them.")] = False,
    rerun: Annotated[
        str | None,
        typer.Option(metavar="failures|all", help="Make these runs again, though they are stored."),
    ] = None,
    jobs: Annotated[int, typer.Option("--jobs", "-j", help="Worker processes on this machine.")] = 1,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on a Dask cluster.")] = None,
    by: report.By = "problem",
    as_json: report.AsJson = False,
    output: report.Files = None,
    table: report.Tables = None,
    figure: report.Figures = None,
    compare: report.Compare = None,
    encoding: Annotated[str | None, typer.Option(help="The files' encoding, if it is not Unicode.")] = None,
) -> None:
    """Check methods against exact optima or known values. Ctrl-C reports on the runs so far."""
    from arbopt.validation.instances import Instances

    if not paths and not generate and not dataset:
        raise ao.InputError("name files or folders, or give --generate or --dataset")
    if reference is None:
        reference = _default_reference(bool(dataset) and model is None, bool(paths))
    outputs = report.Outputs(by, as_json, output or [], table or [], figure or [], compare)
    if store == _STORE and not no_store and not store.exists() and not os.access(".", os.W_OK):
        typer.echo("This folder cannot be written, so runs are not kept; name a file with --store.", err=True)
        no_store = True
    with _prints_to_stderr():
        public = ao.datasets.fetch(*dataset) if dataset else []
        instances = Instances([*public, *(paths or ()), *map(_grid, generate or ())], encoding)
        outputs.require_possible(*instances.files, Path(reference), store)
        found = ao.validate(
            instances,
            [_method(text) for text in method] if method else None,
            reference=None if reference == "none" else reference,
            model=None if model is None else _model(model),
            guarantee=dict(map(_guarantee, guarantee or ())),
            seeds=_values(seeds),
            solver=solver,
            time_limit=time_limit,
            reference_time_limit=reference_time_limit,
            memory_limit=memory_limit,
            store=None if no_store else store,
            rerun=rerun,
            jobs=jobs,
            scheduler=scheduler,
        )
    outputs.give(found)


def _default_reference(optima_apply: bool, own_files: bool) -> str:
    """A table is matched by file name, so it could lend a public optimum to a user's own file."""
    if optima_apply and own_files:
        typer.echo("With files of your own beside --dataset, all instances are solved exactly.", err=True)
    return str(ao.datasets.table()) if optima_apply and not own_files else "exact"


def _words(text: str) -> list[str]:
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace_split, lexer.escape, lexer.commenters = True, "", ""
    try:
        return list(lexer) or [""]
    except ValueError as error:
        raise ao.InputError(f"cannot read {text!r}: {error}") from None


def _values(text: str) -> Any:
    """One value, a list from ``1,2`` or ``[1]``, or a range from ``1..9``, which includes both ends."""
    if ends := re.fullmatch(r"(\d+)\.\.(\d+)", text):
        return range(int(ends[1]), int(ends[2]) + 1)
    value = common.parse_value(text)
    if isinstance(value, str) and "," in value:
        return [common.parse_value(part) for part in value.split(",") if part]
    return value


def _grid(text: str) -> Any:
    kind, *pairs = _words(text)
    options = {k: _values(v) if isinstance(v, str) else v for k, v in common.parse_options(pairs).items()}
    return ao.testing.grid(kind, **options)


def _guarantee(text: str) -> tuple[str, Any]:
    label, equals, ratio = text.rpartition("=")
    if not equals:
        raise ao.InputError(f"a guarantee is written METHOD=RATIO, not {text!r}")
    return label.rpartition(":")[2], common.parse_value(ratio)


def _method(text: str) -> tuple[Any, dict[str, Any]]:
    name, *pairs = _words(text)
    return _function(name) if ":" in name else name, common.parse_options(pairs)


def _model(text: str) -> Callable[..., Any]:
    function, options = _method(text)
    if isinstance(function, str):
        raise ao.InputError(f"a model is written module:function or file.py:function, not {text!r}")
    return partial(function, **options) if options else function


def _function(target: str) -> Callable[..., Any]:
    """Import ``module:function``, looking in the current folder first, or ``path/file.py:function``."""
    module, _, name = target.rpartition(":")
    file = Path(module).resolve() if module.endswith(".py") else None
    if file is not None and not file.is_file():
        raise ao.InputError(f"{module}: there is no such file")
    sys.path.insert(0, os.getcwd() if file is None else str(file.parent))
    try:
        found: Any = importlib.import_module(module if file is None else file.stem)
    except (Exception, SystemExit) as error:
        raise ao.InputError(f"cannot import {module}: {type(error).__name__}: {error}") from None
    if file is not None and Path(getattr(found, "__file__", "")).resolve() != file:
        raise ao.InputError(f"{module}: another module is already named {file.stem}; rename the file")
    for part in name.split("."):
        found = getattr(found, part, None)
    if not callable(found):
        raise ao.InputError(f"{module} has no function {name!r}")
    return found


@contextmanager
def _prints_to_stderr() -> Iterator[None]:
    """Keep what a user's module prints as it is imported, from Python or from C, out of the results."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)
