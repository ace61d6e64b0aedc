"""The forward solver beside disba and dispcal: 20 layers, 30 periods, one core."""

import numpy as np
from disba import PhaseDispersion
from dispCal.disp import calDisp
from solver_calls import COLUMNS, PERIODS, dispersion, kernels
from timing import race

CURVE_AGREEMENT = 1e-4  # km/s
KERNEL_AGREEMENT = 0.01  # of the largest derivative


def main() -> None:
    disba = PhaseDispersion(*COLUMNS, algorithm="dunkin")
    assert abs(dispersion() - disba(PERIODS).velocity).max() < CURVE_AGREEMENT
    race("`dispersion`: a Rayleigh curve, 20 layers × 30 periods", dispersion, "disba", lambda: disba(PERIODS))

    def dispcal() -> np.ndarray:  # its flat_earth flag is inverted
        return calDisp(*COLUMNS, PERIODS, velocity="kernel", parameter="vs", flat_earth=False)

    assert abs(kernels() - dispcal().T).max() < KERNEL_AGREEMENT * kernels().max()
    race("`kernels`: its derivatives by Vs (ours also by Vp, density and thickness)", kernels, "dispcal", dispcal)


if __name__ == "__main__":
    main()
