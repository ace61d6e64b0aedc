"""The ways of measuring seismograms, and how any of them is run into a table and a table of rejections."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import pandas as pd

from austomo.formats import registry
from austomo.formats.text.output import csv_text
from austomo.measure.method import SYNTHETIC_NETWORK, MeasureMethod, RecordMethod, Run
from austomo.measure.rejections import Rejections, rejection_table
from austomo.measure.settings import (
    GroupSettings,
    NoiseSettings,
    TeleseismicSettings,
    TwoStationSettings,
    WaveformSettings,
)
from austomo.support.errors import InputError
from austomo.support.files import replacing
from austomo.support.provenance import Provenance
from austomo.support.settings import Registry
from austomo.support.workers import Workers


class GroupMethod(GroupSettings):
    """Group velocity of earthquake records or noise correlations, by multiple and time-variable filtering."""

    def rows(self, run: Run) -> Iterator[pd.DataFrame]:
        from austomo.measure.group.survey import group_rows

        return group_rows(self, run)


class NoiseMethod(NoiseSettings):
    """Phase velocity between stations, from the zero crossings of the cross-spectrum of ambient noise."""

    def rows(self, run: Run) -> Iterator[pd.DataFrame]:
        from austomo.measure.noise.survey import noise_rows

        return noise_rows(self, run)


class TwoStationMethod(TwoStationSettings):
    """Phase velocity between two stations that lie on one great circle with earthquakes."""

    def rows(self, run: Run) -> Iterator[pd.DataFrame]:
        from austomo.measure.two_station.survey import two_station_rows

        return two_station_rows(self, run)


class WaveformMethod(WaveformSettings):
    """Phase velocity of the fundamental Rayleigh mode and its overtones, by fitting an earthquake's waveform."""

    def rows(self, run: Run) -> Iterator[pd.DataFrame]:
        from austomo.measure.waveform.survey import waveform_rows

        return waveform_rows(self, run)


class TeleseismicMethod(TeleseismicSettings):
    """Relative arrival-time residuals across an array, by adaptive stacking. Its rows are not paths."""

    def rows(self, run: Run) -> Iterator[pd.DataFrame]:
        from austomo.measure.teleseismic.residuals import residual_table

        yield residual_table(self, run)


MEASUREMENTS: Registry[MeasureMethod] = Registry(
    "measurement", GroupMethod, NoiseMethod, TwoStationMethod, WaveformMethod
)


def measure(method: RecordMethod, output: Path, rejected: Path, workers: Workers) -> Provenance:
    """Write the table `output` and the table of rejections `rejected`, holding neither in memory.

    Raises InputError, with the commonest reasons, if nothing is kept. The rejections are written even then.
    """
    with replacing(output) as temporary:
        with rejection_table(rejected) as rejections:
            run = Run(rejections, workers)
            count = sum(len(part) for part in copied_to(temporary, measured(method, run)))
        require_rows(count, rejections, rejected)
    run.provenance.summary.append(
        f"Records: {count:,} {method.method} {method.rows_are} in {output.name}; rejections in {rejected.name}"
    )
    return run.provenance


def measured(method: RecordMethod, run: Run) -> Iterator[pd.DataFrame]:
    """The parts of a method's table that have rows. Once they are all taken, the run's provenance is complete."""
    for part in method.rows(run):
        if len(part):
            if "station" in part and part["station"].astype(str).str.startswith(f"{SYNTHETIC_NETWORK}.").any():
                run.provenance.synthetic = True
            yield part
    run.provenance.rejected.update(run.rejections.counts)
    if dataset := method.published_records():
        run.provenance.include(registry.provenance_of(dataset))
    # An archive of seismograms is too large to read for its checksums.
    seismograms = set(method.files)
    for path in method.input_files():
        if path not in seismograms and path.is_file():
            run.provenance.add_file(path)


def copied_to(path: Path, parts: Iterable[pd.DataFrame]) -> Iterator[pd.DataFrame]:
    """Yield the parts of a table, and write each to a CSV file as it passes."""
    with path.open("w", encoding="utf-8") as stream:
        for index, part in enumerate(parts):
            stream.write(csv_text(part, header=index == 0))
            yield part


def require_rows(count: int, rejections: Rejections, rejected: Path | None) -> None:
    """Refuse a table with no rows, and say why it has none. `rejected` is the file that lists all the reasons."""
    if count == 0:
        reasons = rejections.explain() or "  no record matches an event and a station"
        where = f" (all are in {rejected})" if rejected else ""
        raise InputError(f"nothing could be measured. The commonest reasons{where}:\n{reasons}")
