"""The `austomo` command. Commands parse, call the library and print; each imports the library when it runs."""

import contextlib
import io
import logging
import os
import sys
import warnings
from collections.abc import Iterator
from typing import Annotated

import typer

import austomo
from austomo_cli import build, curves, export, fetch, measure, query, regionalize, resolution, validate

app = typer.Typer(
    help="Turn seismic surface waves into a 3-D shear-velocity model, and ask questions of it.\n\n"
    "Try: austomo query profile --lat -25.3 --lon 131",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for module in (build, query, export, fetch, regionalize, curves, resolution, validate):
    app.add_typer(module.app)
app.add_typer(measure.app, name="measure")


def _version(asked: bool) -> None:
    if asked:
        print(austomo.__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Show the version.")] = False,
) -> None:
    pass


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"Warning: {message}", file=sys.stderr)


@contextlib.contextmanager
def _speaking() -> Iterator[None]:
    """Print the library's remarks and warnings on standard error, as plain lines."""
    log = logging.getLogger("austomo")
    handler = logging.StreamHandler(sys.stderr)
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings(action="default", category=austomo.AustomoWarning):
            warnings.showwarning = _show_warning
            yield
    finally:
        log.removeHandler(handler)


def main(arguments: list[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a pipe may not hold ° or χ
    try:
        with _speaking(), austomo.protect_inputs():
            app(arguments, prog_name="austomo")
    except austomo.AustomoError as error:
        sys.exit(_fail(str(error)))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        sys.exit(_fail(f"{error.filename}: {error.strerror}" if error.filename else str(error)))
    except MemoryError:
        sys.exit(_fail("out of memory. Use a coarser grid or fewer workers."))


def _fail(message: str) -> int:
    print(f"error: {message}", file=sys.stderr)
    return 1
