"""Choosing and preparing seismograms for the waveform fit, and its results as rows of the path table."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from austomo.earth.column import Column
from austomo.earth.start import Stack, path_stacks
from austomo.formats.grids.crust import global_crust
from austomo.formats.paths.sets import ENDS
from austomo.forward.synthetics import ModeSum
from austomo.measure.method import Run
from austomo.measure.records.archive import Archive, Request, in_order
from austomo.measure.records.ground import Sampling
from austomo.measure.records.prepare import prepare
from austomo.measure.records.rejections import Rejection, Rejections
from austomo.measure.waveform.fit import WaveformFit, fit_waveform
from austomo.measure.waveform.method import WaveformMethod
from austomo.measure.waveform.seismogram import BANDS, CORNERS, MARGIN, Seismogram, seismogram, wave_times
from austomo.support.errors import InputError, UnusableError

_NEAREST = 1000.0  # km: Debayle & Kennett (2000), section 3.2
_FARTHEST = 15_000.0  # km; beyond, the major arc's overtones arrive with the wave
_SAMPLE_INTERVAL = 4.0  # s

# How much of a record is read, if it is there, so that it holds noise on both sides of the waves.
_READ_BEFORE = 1200  # s before the source time
_READ_VELOCITY = 2  # km/s: until a wave this slow would arrive,
_READ_AFTER = 1500  # and so many seconds more

_SHALLOWEST_SOURCE = 1.0  # km below the ground or the sea floor
_BAND_REACH = 0.16  # a band vouches for the periods so near its own, in their logarithm
_PROFILE_DEPTHS = np.arange(10.0, 601, 10)  # km
_MOST_DRAWN = 8  # records


class Crusts(NamedTuple):
    """The starting crusts of one record: the average along its path, and those at its ends."""

    path: Stack
    source: Stack
    station: Stack


class Fitted(NamedTuple):
    """One record and its fit. `label` names it, and needs only a reason to reject a part of it."""

    label: Rejection
    ends: tuple[float, float, float, float]
    record: Seismogram
    fit: WaveformFit

    def profile(self) -> pd.DataFrame:
        """The path's average Vsv below its Moho."""
        depth = _PROFILE_DEPTHS[self.fit.parameters.start.moho < _PROFILE_DEPTHS]
        return pd.DataFrame(
            {
                **dict(zip(ENDS, self.ends, strict=True)),
                "event": self.label.event,
                "station": self.label.station,
                "depth": depth,
                **self.fit.profile(depth)._asdict(),
            }
        )


def waveform_rows(method: WaveformMethod, run: Run) -> Iterator[pd.DataFrame]:
    """The phase velocities that each record's model implies, for the modes and periods that it measured."""
    if method.wave != "rayleigh":
        raise InputError("the waveform fit is for Rayleigh waves only")
    archive = Archive(method, run.rejections, run.workers, run.provenance)
    archive.reject_correlations()
    crust = global_crust(run.provenance)
    requests = list(archive.requests("rayleigh", BANDS[-1]))

    profiles = []
    drawn: list[Fitted] = []
    run.figure_data = functools.partial(_figure_data, drawn)
    jobs = ((request, crusts_of(request, crust), method) for request in requests)
    for result in in_order(run.workers.map(fit_record, jobs, "Seismograms", len(requests))):
        if isinstance(result, Rejection):
            run.rejections.add(result)
            continue
        if run.extras:
            profiles.append(result.profile())
            if len(drawn) < _MOST_DRAWN:
                drawn.append(result)
        yield _rows(result, np.array(method.periods, float), run.rejections)
    if profiles:
        run.tables["models"] = pd.concat(profiles, ignore_index=True)


def crusts_of(request: Request, crust: xr.Dataset) -> Crusts:
    """A record's crusts, from a global starting model. That at an end is the average along a path of no length."""
    ends = _ends(request)
    source = ends[:2]
    station = ends[2:]
    return Crusts(*path_stacks(crust, np.array([ends, (*source, *source), (*station, *station)])))


def fit_record(request: Request, crusts: Crusts, method: WaveformMethod) -> Fitted | Rejection:
    """One worker's job: read a record and fit it, or say why that cannot be done."""
    try:
        record = _seismogram(request, method)
        fit = fit_waveform(record, _mode_sum(request, record, crusts), Column.from_stack(*crusts.path))
    except (UnusableError, np.linalg.LinAlgError) as error:
        return request.rejection(error)
    return Fitted(request.rejection(""), _ends(request), record, fit)


def _ends(request: Request) -> tuple[float, float, float, float]:
    return request.event.source.latitude, request.event.source.longitude, request.latitude, request.longitude


def _seismogram(request: Request, method: WaveformMethod) -> Seismogram:
    distance = request.distance
    if request.event.tensor is None or not np.isfinite(request.event.source.depth):
        raise UnusableError("the event has no moment tensor and depth: give a CMTSOLUTION, NDK or QuakeML file")
    if not _NEAREST <= distance <= _FARTHEST:
        raise UnusableError(f"the path is not {_NEAREST:,.0f} to {_FARTHEST:,.0f} km long: {distance:.0f} km")

    sampling = Sampling(1 / CORNERS[-1], 1 / CORNERS[0], _SAMPLE_INTERVAL, "displacement", method.corrected)
    earliest, latest = wave_times(distance)
    wanted = -_READ_BEFORE, distance / _READ_VELOCITY + _READ_AFTER
    needed = earliest - MARGIN, latest + MARGIN
    record = prepare(request, sampling, wanted, needed)
    if record.correction not in ("response", "stated"):
        raise UnusableError("no instrument response: give one, or set corrected")
    return seismogram(record.times, record.data, distance, method.min_snr, method.min_wavelengths)


def _mode_sum(request: Request, record: Seismogram, crusts: Crusts) -> ModeSum:
    event = request.event
    at_source = Column.from_stack(*crusts.source)
    at_station = Column.from_stack(*crusts.station)
    water_depth = max(at_source.floor, 0)
    return ModeSum(
        frequency=record.frequency,
        distance=request.distance,
        azimuth=request.azimuth,
        depth=max(event.source.depth - water_depth, _SHALLOWEST_SOURCE),
        tensor=np.array(event.tensor),
        source_layers=at_source.layers,
        station_layers=at_station.layers,
        half_duration=float(np.nan_to_num(event.half_duration)),
    )


def _rows(result: Fitted, periods: np.ndarray, rejections: Rejections) -> pd.DataFrame:
    """A row for each mode at each of the `periods` (s) that lies in a band where that mode was fitted."""
    separation = abs(np.log(periods[:, None] / result.record.bands))
    measured = result.fit.fitted[:, separation.argmin(axis=1)] & (separation.min(axis=1) < _BAND_REACH)
    for period in periods[~measured[0]]:
        rejections.add(result.label._replace(reason="the fundamental mode is not fitted at this period", period=period))
    if not measured.any():
        return pd.DataFrame()

    mode, index = np.nonzero(measured)
    velocity, error = result.fit.dispersion(periods[index], mode)
    return pd.DataFrame(
        {
            **dict(zip(ENDS, result.ends, strict=True)),
            "wave": "rayleigh",
            "kind": "phase",
            "mode": mode,
            "period": periods[index],
            "velocity": velocity,
            "error": error,
            "event": result.label.event,
            "station": result.label.station,
            "correlation": result.fit.correlation,
            "starts_agreeing": result.fit.agreeing,
        }
    )


def _figure_data(fits: list[Fitted]) -> tuple | None:
    return (fits,) if fits else None
