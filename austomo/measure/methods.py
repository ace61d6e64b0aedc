"""The ways of measuring seismograms, and what they share: a path table and a table of rejections."""

from collections import Counter
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from austomo.errors import InputError
from austomo.files import replacing
from austomo.formats.output import csv_text
from austomo.measure.rejections import rejection_table
from austomo.measure.settings import METHODS, RecordInput
from austomo.workers import Workers


class Outcome(NamedTuple):
    """The number of rows written, the rejections by reason, and the commonest of them in words."""

    rows: int
    rejected: Counter[str]
    explanation: str


def measure(settings: RecordInput, output: Path, rejected: Path, workers: Workers) -> Outcome:
    """Write the path table `output` and the rejection table `rejected`. If nothing is kept, the error says why."""
    module, _, name = METHODS[settings.method].partition(":")
    method, rows = getattr(import_module(module), name), 0
    with replacing(output) as temporary:
        with rejection_table(rejected) as rejections, temporary.open("w", encoding="utf-8") as stream:
            for frame in method(settings, rejections, workers):
                if len(frame):
                    stream.write(csv_text(frame, header=not rows))
                    rows += len(frame)
        if not rows:
            why = rejections.explain() or "  no record matches an event and a station"
            raise InputError(f"nothing could be measured. The commonest reasons (all are in {rejected}):\n{why}")
    return Outcome(rows, rejections.counts, rejections.explain(12))
