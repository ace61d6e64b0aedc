"""Phase velocities from synthetic noise beside seislib: from day files at 1 Hz to the curves, on one core."""

import itertools
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import obspy
import pandas as pd
from seislib.an import extract_dispcurve, noisecorr, velocity_filter
from seislib.exceptions import DispersionCurveException
from threadpoolctl import threadpool_limits
from timing import duration, row

import austomo

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "helpers"))
from wavefields import GEOD, scattered, truth, write_noise  # noqa: E402

STATIONS, DAYS = 12, 10
PLACES = scattered(STATIONS, 250)
PERIODS = np.array([4, 5, 6, 8, 10, 12, 15, 20, 25, 30.0])  # s
SLOWEST, FASTEST = 1.5, 5.0  # km/s

# The rough curve that both are given to choose the branch: frequency (Hz), and the truth made 2% too fast.
FREQUENCY = np.geomspace(0.01, 0.4, 40)
REFERENCE = np.column_stack([FREQUENCY, 1.02 * truth(1 / FREQUENCY)])

# Each must measure this share of the pairs, with a median error below this share of the velocity.
FEWEST_PAIRS, ACCURACY = 0.8, 0.01

Curves = list[tuple[np.ndarray, np.ndarray]]  # periods (s) and velocities (km/s) of each pair


def ours(folder: Path) -> Curves:
    paths = austomo.measure_noise(
        folder / "records",
        stations=folder / "stations.csv",
        periods=PERIODS,
        corrected="velocity",
        velocity_range=(SLOWEST, FASTEST),
        reference=folder / "reference.csv",
        window=3600,
        workers=1,
    )
    return [(rows["period"].values, rows["velocity"].values) for _, rows in paths.groupby(["source", "station"])]


def theirs(folder: Path) -> Curves:
    """The steps of seislib's own driver, but with each station read only once."""
    traces = [obspy.read(folder / "records" / f"S{index}.*", "MSEED").merge()[0] for index in range(STATIONS)]
    curves = []
    for first, second in itertools.combinations(range(STATIONS), 2):
        distance = GEOD.inv(*PLACES[first, [1, 0]], *PLACES[second, [1, 0]])[2] / 1000
        frequency, spectrum = noisecorr(traces[first], traces[second], window_length=3600, overlap=0.5)
        smooth = velocity_filter(frequency, spectrum, distance, cmin=SLOWEST, cmax=FASTEST)
        try:
            _, picks = extract_dispcurve(
                frequency, smooth, distance, REFERENCE, freqmax=1.25 / PERIODS[0], cmin=SLOWEST, cmax=FASTEST
            )
        except DispersionCurveException:
            continue
        curves.append((PERIODS, np.interp(1 / PERIODS, *picks.T, left=np.nan, right=np.nan)))
    return curves


def timed(job: Callable[[Path], Curves], folder: Path) -> tuple[float, str]:
    """Seconds, and those in words with the median error of the velocities."""
    began = time.perf_counter()
    curves = job(folder)
    seconds = time.perf_counter() - began
    error = np.nanmedian(np.concatenate([abs(velocity / truth(period) - 1) for period, velocity in curves]))
    assert len(curves) >= FEWEST_PAIRS * STATIONS * (STATIONS - 1) / 2, (job.__name__, len(curves))
    assert error < ACCURACY, (job.__name__, error)
    return seconds, f"{duration(seconds)}, median error {error:.2%}"


def main() -> None:
    with tempfile.TemporaryDirectory() as name, threadpool_limits(1):
        folder = Path(name)
        write_noise(folder, PLACES, DAYS)
        pd.DataFrame(REFERENCE, columns=["frequency", "velocity"]).to_csv(folder / "reference.csv", index=False)
        ours(folder)  # loads its modules and compiled code; seislib's are loaded above
        (mine, our_words), (peer, their_words) = timed(ours, folder), timed(theirs, folder)
    task = f"`measure_noise`: {STATIONS} stations × {DAYS} days, from files to phase velocities"
    row(task, our_words, f"seislib {their_words}", f"{peer / mine:.1f}×")


if __name__ == "__main__":
    main()
