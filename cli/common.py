"""Options and output that several commands share."""

import contextlib
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from austomo.workers import Listener

if TYPE_CHECKING:
    import pandas as pd

Format = Annotated[
    Literal["table", "csv", "json"] | None, typer.Option("--format", help="Of printed data. Default: table.")
]
Output = Annotated[Path | None, typer.Option("-o", "--output", help="Write to this file instead of printing.")]
Plot = Annotated[Path | None, typer.Option("--plot", help="Draw a figure: .png, .pdf or .svg.")]
Wave = Annotated[
    Literal["rayleigh", "love"] | None, typer.Option("--wave", case_sensitive=False, help="Default: rayleigh.")
]
Kind = Annotated[Literal["phase", "group"] | None, typer.Option("--kind", case_sensitive=False, help="Default: phase.")]
WorkerCount = Annotated[
    int | None, typer.Option("--workers", min=1, help="Processes to use. Default: one for each core.")
]
Scheduler = Annotated[str | None, typer.Option("--scheduler", help="Run on the Dask cluster at this address.")]


def say(text: str) -> None:
    """Standard output holds data only; everything else goes here."""
    print(text, file=sys.stderr)


def emit(frame: "pd.DataFrame", form: Any, output: Path | None, units: dict[str, str] | None = None) -> None:
    """Print a table, or write it in the format that the file's extension names."""
    from austomo.formats.output import table_text, write_text

    if output is None:
        sys.stdout.write(table_text(frame, form or "table", units))
    else:
        form = form or {".json": "json", ".txt": "table"}.get(output.suffix.lower(), "csv")
        write_text(output, table_text(frame, form, units))
        say(f"Wrote {output}")


class _Bars(Listener):
    """Progress bars on a terminal; in a log, a line now and then."""

    def __init__(self) -> None:
        from rich import progress
        from rich.console import Console

        console = Console(stderr=True)
        self.bars = progress.Progress(
            "{task.description}",
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeElapsedColumn(),
            "left",
            progress.TimeRemainingColumn(),
            console=console,
            disable=not console.is_terminal,
            speed_estimate_period=3600,
        )
        self.task: Any = None
        self.began = self.printed = 0.0

    def say(self, text: str) -> None:
        say(text)

    def progress(self, label: str, done: int, total: int) -> None:
        now = time.monotonic()
        if done == 0:
            self.task, self.began, self.printed = self.bars.add_task(label, total=total), now, now
        self.bars.update(self.task, completed=done)
        if self.bars.disable and (done == total or now - self.printed > 20):
            self.printed, spent = now, now - self.began
            say(
                f"{label}: {done} of {total} in {spent:.0f} s"
                + (f", about {spent * (total - done) / done:.0f} s left" if done < total else "")
            )


@contextlib.contextmanager
def progress() -> Iterator[Listener]:
    listener = _Bars()
    with contextlib.nullcontext() if listener.bars.disable else listener.bars:
        yield listener
