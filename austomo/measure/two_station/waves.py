"""The phase of the surface wave in one record. It is taken once, however many pairs the record serves."""

from typing import NamedTuple

import numpy as np

from austomo.measure.phase.arrival import isolate
from austomo.measure.phase.ladder import number_pieces
from austomo.measure.phase.pairs import Limits
from austomo.measure.records.archive import Request
from austomo.measure.records.ground import Sampling, ramp
from austomo.measure.records.prepare import prepare
from austomo.measure.records.rejections import Rejection
from austomo.support.errors import UnusableError

# A record must be unbroken between these group velocities (km/s), which hold most of the wave.
_NEEDED_FASTEST = 4.6
_NEEDED_SLOWEST = 3.2
# More is read if it is there, to judge the noise by: so many of the longest periods about the velocity range.
_PERIODS_BEFORE = 4
_PERIODS_AFTER = 6

_FEWEST_SAMPLES = 32
_TAPER = 0.03  # the share of the record, at each end
_FAR_FIELD = 2  # periods that a wave must have travelled


class Wave(NamedTuple):
    """One record, on the ladder of frequencies.

    Attributes
    ----------
    distance
        From the event (km).
    phase
        The lag, within one cycle (rad).
    snr
        The signal-to-noise ratio; 0 where the phase cannot be used.
    corrected
        Whether the instrument's phase was removed.
    """

    distance: float
    phase: np.ndarray
    snr: np.ndarray
    corrected: bool


def measure_waves(requests: list[Request], sampling: Sampling, limits: Limits) -> list[Wave | Rejection]:
    """One worker's job: each record's wave, or why it has none."""
    found: list[Wave | Rejection] = []
    for request in requests:
        try:
            found.append(_wave(request, sampling, limits))
        except UnusableError as error:
            found.append(request.rejection(error))
    return found


def _wave(request: Request, sampling: Sampling, limits: Limits) -> Wave:
    distance = request.distance
    earliest, latest = limits.travel_times(distance)
    wanted = earliest - _PERIODS_BEFORE * sampling.longest, latest + _PERIODS_AFTER * sampling.longest
    needed = np.clip([distance / _NEEDED_FASTEST, distance / _NEEDED_SLOWEST], earliest, latest)
    record = prepare(request, sampling, wanted, tuple(needed))
    times = record.times
    if len(times) < _FEWEST_SAMPLES or not record.data.any():
        raise UnusableError("no signal: the record is flat or too short")

    from_edge = np.minimum(times - times[0], times[-1] - times)
    data = record.data * ramp(from_edge / (_TAPER * np.ptp(times)))
    window = max(earliest, times[0]), min(latest, times[-1])
    arrival = isolate(data, record.start, record.delta, limits.frequency, window)

    period = 1 / limits.frequency
    clear = arrival.steady & (arrival.snr >= limits.min_snr)
    recorded = (period >= record.shortest) & (arrival.time - period > times[0]) & (arrival.time + period < times[-1])
    in_far_field = arrival.time > _FAR_FIELD * period
    usable = number_pieces(clear & recorded & in_far_field) > 0
    return Wave(
        distance=distance,
        phase=(arrival.phase % (2 * np.pi)).astype(np.float32),
        snr=np.where(usable, arrival.snr, 0).astype(np.float32),
        corrected=record.correction not in ("gain", "none"),
    )
