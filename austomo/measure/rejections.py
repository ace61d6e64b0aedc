"""The table of what was not measured, and why."""

import contextlib
import math
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple, TextIO

import pandas as pd

from austomo.formats.text.output import csv_text
from austomo.support.files import replacing


class Rejection(NamedTuple):
    """A record, or one `period` of it. `reason` is a fixed phrase, optionally followed by ": " and details."""

    reason: str
    event: str = ""
    station: str = ""
    period: float = math.nan
    file: str = ""


class Rejections:
    """Counts rejections by reason, and writes them as they come, so that they take no memory."""

    COLUMNS = ["event", "station", "period", "reason", "detail", "file"]

    def __init__(self, stream: TextIO | None = None) -> None:
        self.counts: Counter[str] = Counter()
        self.examples: dict[str, Rejection] = {}
        self._stream = stream
        self._rows: list[tuple] = []
        if stream:
            stream.write(",".join(self.COLUMNS) + "\n")

    def add(self, rejection: Rejection) -> None:
        reason, _, detail = rejection.reason.partition(": ")
        scope = "record" if math.isnan(rejection.period) else "period"
        key = f"{scope}: {reason}"
        self.counts[key] += 1
        self.examples.setdefault(key, rejection)
        self._rows.append((rejection.event, rejection.station, rejection.period, reason, detail, rejection.file))
        if len(self._rows) >= 5000:
            self.flush()

    def extend(self, rejections: Iterable[Rejection]) -> None:
        for rejection in rejections:
            self.add(rejection)

    def flush(self) -> None:
        if self._stream and self._rows:
            self._stream.write(csv_text(pd.DataFrame(self._rows, columns=self.COLUMNS), header=False))
        self._rows.clear()

    def explain(self, most: int = 5) -> str:
        """The commonest reasons, a line each, with an example."""
        lines = []
        for key, count in self.counts.most_common(most):
            one = self.examples[key]
            where = one.station or one.file or one.event
            _, _, detail = one.reason.partition(": ")
            example = ": ".join(part for part in (where, detail) if part)
            line = f"  {count:>7,}  {key}"
            if example:
                line += f" (e.g. {example})" if count > 1 else f" ({example})"
            lines.append(line)
        return "\n".join(lines)


@contextlib.contextmanager
def rejection_table(path: Path) -> Iterator[Rejections]:
    """Rejections that end in the CSV file `path`."""
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8") as stream:
        rejections = Rejections(stream)
        yield rejections
        rejections.flush()


def read_rejections(source: Path | TextIO) -> pd.DataFrame:
    """A table that `Rejections` wrote. Missing text is empty, and a missing period is NaN."""
    types = dict.fromkeys(Rejections.COLUMNS, "str") | {"period": "float"}
    return pd.read_csv(source, dtype=types, keep_default_na=False, na_values={"period": [""]})
