"""The registered measurement methods, and running one to write its table and its rejections."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from austomo.formats import registry
from austomo.formats.text.output import csv_text
from austomo.measure.method import SYNTHETIC_NETWORK, MeasureMethod, RecordMethod, Run
from austomo.measure.rejections import Rejections, rejection_table
from austomo.measure.settings import (
    GroupSettings,
    NoiseSettings,
    StackingSettings,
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
        from austomo.measure.group_velocity import group_rows

        return group_rows(self, run)


class NoiseMethod(NoiseSettings):
    """Phase velocity between stations, from the zero crossings of the cross-spectrum of ambient noise."""

    def rows(self, run: Run) -> Iterator[pd.DataFrame]:
        from austomo.measure.zero_crossings import noise_rows

        return noise_rows(self, run)


class TwoStationMethod(TwoStationSettings):
    """Phase velocity between two stations that lie on one great circle with earthquakes."""

    def rows(self, run: Run) -> Iterator[pd.DataFrame]:
        from austomo.measure.two_station import two_station_rows

        return two_station_rows(self, run)


class WaveformMethod(WaveformSettings):
    """Phase velocity of the fundamental Rayleigh mode and its overtones, by fitting an earthquake's waveform."""

    def rows(self, run: Run) -> Iterator[pd.DataFrame]:
        from austomo.measure.waveform_records import waveform_rows

        return waveform_rows(self, run)


class TeleseismicMethod(StackingSettings):
    """Relative arrival-time residuals across an array, by adaptive stacking. Its rows are not paths."""

    def rows(self, run: Run) -> Iterator[pd.DataFrame]:
        from austomo.measure.adaptive_stacking import residual_table

        yield residual_table(self, run)


MEASUREMENTS: Registry[MeasureMethod] = Registry(
    "measurement", GroupMethod, NoiseMethod, TwoStationMethod, WaveformMethod
)


def measure(method: RecordMethod, output: Path, rejected: Path, workers: Workers) -> Provenance:
    """The measurement stage of a build: `write_measurements`, with neither table held in memory."""
    run = Run(Rejections(), workers)
    count = sum(len(part) for part in write_measurements(method, run, output, rejected))
    run.provenance.summary.append(
        f"Records: {count:,} {method.method} {method.rows_are} in {output.name}; rejections in {rejected.name}"
    )
    return run.provenance


def write_measurements(method: RecordMethod, run: Run, output: Path, rejected: Path) -> Iterator[pd.DataFrame]:
    """Yield the parts of a method's table, while writing it to `output` and the rejections to `rejected`.

    Raises InputError if nothing is kept. The rejections are written even then.
    """
    with replacing(output) as temporary:
        count = 0
        with rejection_table(rejected) as run.rejections, temporary.open("w", encoding="utf-8") as stream:
            for part in measured_parts(method, run):
                stream.write(csv_text(part, header=count == 0))
                count += len(part)
                yield part
        if count == 0:
            raise nothing_measured(run.rejections, rejected)


def measured_parts(method: RecordMethod, run: Run) -> Iterator[pd.DataFrame]:
    """Yield the parts of a method's table that have rows, and then complete the run's provenance."""
    for part in method.rows(run):
        if len(part):
            if "station" in part and part["station"].astype(str).str.startswith(f"{SYNTHETIC_NETWORK}.").any():
                run.provenance.synthetic = True
            yield part
    run.provenance.rejected.update(run.rejections.counts)
    if dataset := method.published_records():
        run.provenance.include(registry.provenance_of(dataset))
    seismograms = set(method.files)  # too large to read for their checksums
    for path in method.input_files():
        if path not in seismograms and path.is_file():
            run.provenance.add_file(path)


def nothing_measured(rejections: Rejections, rejected: Path | None = None) -> InputError:
    """The error for an empty table, with the commonest reasons. `rejected` is the file that lists them all."""
    reasons = rejections.explain() or "  no record matches an event and a station"
    where = f" (all are in {rejected})" if rejected else ""
    return InputError(f"nothing could be measured. The commonest reasons{where}:\n{reasons}")
