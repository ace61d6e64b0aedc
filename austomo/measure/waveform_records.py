"""Selecting and preparing seismograms for `waveform_inversion`, and its results as rows of the path table.

The selection follows Debayle & Kennett (2000, section 3.2) and Fishwick et al. (2005, section 2.1). The time windows
are our own choices.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from austomo.earth.column import Column
from austomo.earth.stacks import LayerStack, path_stacks
from austomo.formats.grids.crustal_models import global_crust
from austomo.formats.paths.sets import ENDS
from austomo.forward.synthetics import ModeSum
from austomo.measure.archive import Archive, Request, in_order
from austomo.measure.method import Run
from austomo.measure.preprocessing import Sampling, preprocess
from austomo.measure.rejections import Rejection, Rejections
from austomo.measure.settings import WaveformSettings
from austomo.measure.signal import analytic_signal, cosine_ramp, gaussian_filter, noise_rms
from austomo.measure.waveform_inversion import BAND_ALPHA, Seismogram, WaveformFit, fit_waveform
from austomo.support.errors import InputError, UnusableError

_BANDS = np.array([160, 120, 90, 70, 52, 40.0])  # s, across the range of Debayle & Kennett
_CORNERS = (1 / 260, 1 / 190, 1 / 36, 1 / 29)  # Hz, of the trapezoidal filter that passes all the bands

# The waves run from the fastest overtones to the slowest fundamental mode.
_FASTEST = 5.4  # km/s
_SLOWEST = 3.2  # km/s
_MARGIN = 60  # s that a record must have on each side of them


class FittedRecord(NamedTuple):
    """One record and its fit.

    Attributes
    ----------
    label, ends
        Its event, station and file, with no reason; and the latitude and longitude of its source and station.
    starting_synthetic
        The seismogram of the starting model (m).
    """

    label: Rejection
    ends: tuple[float, float, float, float]
    record: Seismogram
    starting_synthetic: np.ndarray
    fit: WaveformFit

    def profile(self) -> pd.DataFrame:
        """The path's average Vsv below its Moho, every 10 km."""
        depth = np.arange(10.0, 601, 10)
        depth = depth[depth > self.fit.parameters.start.moho]
        vs, error, start = self.fit.profile(depth)
        names = {"event": self.label.event, "station": self.label.station}
        model = {"depth": depth, "vs": vs, "vs_error": error, "vs_start": start}
        return pd.DataFrame({**dict(zip(ENDS, self.ends, strict=True)), **names, **model})


def waveform_rows(settings: WaveformSettings, run: Run) -> Iterator[pd.DataFrame]:
    """The phase velocities of each record's path-average model, for the modes and periods that were fitted."""
    if settings.wave != "rayleigh":
        raise InputError("the waveform fit is for Rayleigh waves only")
    archive = Archive(settings, run.rejections, run.workers, run.provenance)
    archive.reject_correlations()
    crust = global_crust(run.provenance)
    requests = list(archive.requests("rayleigh", _BANDS[-1]))

    def crusts(request: Request) -> list[LayerStack]:
        """The average crust along the path, and those at the source and station, as paths of no length."""
        source, station = request.ends[:2], request.ends[2:]
        return path_stacks(crust, np.array([request.ends, source * 2, station * 2]))

    profiles = []
    drawn: list[FittedRecord] = []
    run.figure_data = lambda: (drawn,) if drawn else None
    jobs = ((request, crusts(request), settings) for request in requests)
    for result in in_order(run.workers.map(_fit_record, jobs, "Seismograms", len(requests))):
        if isinstance(result, Rejection):
            run.rejections.add(result)
            continue
        if run.extras:
            profiles.append(result.profile())
            if len(drawn) < 8:
                drawn.append(result)
        yield _dispersion_rows(result, np.array(settings.periods, float), run.rejections)
    if profiles:
        run.tables["models"] = pd.concat(profiles, ignore_index=True)


def _fit_record(request: Request, crusts: list[LayerStack], settings: WaveformSettings) -> FittedRecord | Rejection:
    """One worker's job: read a record and invert it, or say why that cannot be done."""
    event = request.event
    try:
        record = _read_seismogram(request, settings)
        start, at_source, at_station = (Column.from_stack(*crust) for crust in crusts)
        water_depth = max(at_source.floor, 0)
        modes = ModeSum(
            frequency=record.frequency,
            distance=request.distance,
            azimuth=request.azimuth,
            depth=max(event.source.depth - water_depth, 1.0),  # km below the ground or the sea floor
            tensor=np.array(event.tensor),
            source_layers=at_source.layers,
            station_layers=at_station.layers,
            half_duration=float(np.nan_to_num(event.half_duration)),
        )
        fit = fit_waveform(record, modes, start)
        starting_synthetic = record.synthetic(modes.spectra(start.layers).sum(axis=0))
    except (UnusableError, np.linalg.LinAlgError) as error:
        return request.rejection(error)
    return FittedRecord(request.rejection(""), request.ends, record, starting_synthetic, fit)


def _read_seismogram(request: Request, settings: WaveformSettings) -> Seismogram:
    distance = request.distance
    if request.event.tensor is None or not np.isfinite(request.event.source.depth):
        raise UnusableError("the event has no moment tensor and depth: give a CMTSOLUTION, NDK or QuakeML file")
    # The lower limit is Debayle & Kennett's. Beyond the upper, the major arc's overtones arrive with the wave.
    if not 1000 <= distance <= 15_000:
        raise UnusableError(f"the path is not 1,000 to 15,000 km long: {distance:.0f} km")

    sampling = Sampling(1 / _CORNERS[-1], 1 / _CORNERS[0], 4.0, "displacement", settings.corrected)
    with_noise = -1200, distance / 2 + 1500  # s after the source: read, if it is there, for the noise windows
    record = preprocess(request, sampling, with_noise, (distance / _FASTEST - _MARGIN, distance / _SLOWEST + _MARGIN))
    if record.correction not in ("response", "stated"):
        raise UnusableError("no instrument response: give one, or set corrected")
    return windowed_seismogram(record.times, record.data, distance, settings.min_snr, settings.min_wavelengths)


def windowed_seismogram(
    times: np.ndarray, data: np.ndarray, distance: float, min_snr: float = 3.0, min_wavelengths: float = 3.0
) -> Seismogram:
    """The surface waves of a record. Raises UnusableError unless two bands can be fitted, as in Fishwick et al.

    Parameters
    ----------
    times, data
        Evenly spaced seconds after the source time, and vertical displacement (m).
    distance
        From the source (km).
    min_snr
        The least ratio of a band's signal amplitude to its noise amplitude: As / An > 3 in Fishwick et al.
    min_wavelengths
        The least length of the path in a band: 3 in Debayle & Kennett.
    """
    first = distance / _FASTEST - _MARGIN
    last = distance / _SLOWEST + 120  # with some coda
    taper = cosine_ramp((np.minimum(times - first, last - times) + _MARGIN) / 90)  # over 90 s

    size = 2 * len(times)
    frequency = np.fft.rfftfreq(size, times[1] - times[0])
    spectrum = np.fft.rfft(data, size) * np.interp(frequency, _CORNERS, [0, 1, 1, 0])
    in_bands = spectrum * gaussian_filter(frequency, 1 / _BANDS[:, None], BAND_ALPHA)
    envelopes = abs(analytic_signal(in_bands, size))[:, : len(times)]
    noise = _noise_amplitude(envelopes, times, distance, last) / (envelopes * taper).max(axis=1)

    wavelength = _BANDS * np.interp(_BANDS, [40, 160], [3.9, 4.35])  # from rough phase velocities, km/s
    in_far_field = distance >= min_wavelengths * wavelength
    if in_far_field.sum() < 2:
        raise UnusableError("too few wavelengths")
    usable = in_far_field & (noise * min_snr < 1)
    if usable.sum() < 2:
        raise UnusableError(f"signal-to-noise is above {min_snr:g} in fewer than two bands")

    # A synthetic is periodic in 1 / Δf, which must span all its modes from 9 km/s on, with 900 s to spare.
    kept = taper > 0
    frequency = np.arange(_CORNERS[0], _CORNERS[-1], 1 / (times[kept][-1] - distance / 9 + 900))
    passband = np.interp(frequency, _CORNERS, [0, 1, 1, 0])
    tapered = np.fft.irfft(spectrum)[: len(times)] * taper
    return Seismogram(times[kept], tapered[kept], taper[kept], frequency, passband, _BANDS[usable], noise[usable])


def _noise_amplitude(envelopes: np.ndarray, times: np.ndarray, distance: float, last: float) -> np.ndarray:
    """An in each band: the amplitude that the envelope of Gaussian noise exceeds a tenth of the time, √(2 ln 10) RMS.

    Body waves and overtones fill the record about the peak, so the noise window is before the P wave or, if that is
    quieter, long after the surface waves end at the time `last` (s). It must be 200 s long.
    """
    before = times < distance / 14 - 150  # P crosses the surface at up to 14 km/s, and the filters spread it
    after = times > 1.5 * last + 200
    windows = [window for window in (before, after) if window.sum() * (times[1] - times[0]) >= 200]
    if not windows:
        raise UnusableError("no stretch of noise before or after the waves, to judge them by")
    return np.sqrt(2 * np.log(10)) * np.min([noise_rms(envelopes, window) for window in windows], axis=0)


def _dispersion_rows(result: FittedRecord, periods: np.ndarray, rejections: Rejections) -> pd.DataFrame:
    """A row for each mode at each of the `periods` (s) within 0.16 in ln T of a band where that mode was fitted."""
    separation = abs(np.log(periods[:, None] / result.record.bands))
    measured = result.fit.fitted[:, separation.argmin(axis=1)] & (separation.min(axis=1) < 0.16)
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
