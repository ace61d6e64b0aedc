"""The forward problem that is timed. As a script, it prints the times and results of whichever austomo runs it."""

import json

import numpy as np
from timing import best_times

import austomo

PERIODS = np.geomspace(5, 150, 30)  # s
THICKNESS = np.geomspace(2, 40, 20)  # km
VS = np.interp(np.cumsum(THICKNESS), [0, 35, 45, 100, 160, 300], [2.9, 3.9, 4.5, 4.55, 4.35, 4.75])  # km/s
COLUMNS = THICKNESS, 1.75 * VS, VS, 0.56 * VS + 0.77  # with Vp and density
MODEL = austomo.LayeredModel(*COLUMNS)


# The Earth is flat, as it is for the peers.
def dispersion() -> np.ndarray:
    return austomo.dispersion(MODEL, PERIODS, spherical=False)


def kernels() -> np.ndarray:
    return austomo.kernels(MODEL, PERIODS, spherical=False).vs


if __name__ == "__main__":
    calls = dispersion, kernels
    timed = zip(calls, best_times(*calls, rounds=100, seconds=0.002), strict=True)
    print(json.dumps({call.__name__: {"seconds": seconds, "values": call().tolist()} for call, seconds in timed}))
