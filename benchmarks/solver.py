"""The forward solver beside disba and dispcal: 20 layers, 30 periods, one core."""

import itertools

import numpy as np
from disba import PhaseDispersion
from dispCal.disp import calDisp
from timing import race

import austomo
from austomo.earth.layered import layer_array
from austomo.forward.curves import Solver


def main():
    thickness, periods = np.geomspace(2, 40, 20), np.geomspace(5, 150, 30)
    vs = np.interp(np.cumsum(thickness), [0, 35, 45, 100, 160, 300], [2.9, 3.9, 4.5, 4.55, 4.35, 4.75])
    columns = thickness, 1.75 * vs, vs, 0.56 * vs + 0.77
    model, peer = austomo.LayeredModel(*columns), PhaseDispersion(*columns, algorithm="dunkin")
    assert np.allclose(austomo.dispersion(model, periods, spherical=False), peer(periods).velocity, atol=1e-4)
    race(
        "Rayleigh curve, cold",
        lambda: austomo.dispersion(model, periods, spherical=False),
        "disba",
        lambda: peer(periods),
    )

    # As in a Markov chain: each model differs from the last in one layer, by 0.05 km/s (1σ).
    rng, chain = np.random.default_rng(0), [layer_array(model)]
    for layer in rng.integers(20, size=200):
        chain.append(chain[-1].copy())
        chain[-1][layer, 2] = vs[layer] + 0.05 / 2**0.5 * rng.standard_normal()
    models, solver = itertools.cycle(chain + chain[-2:0:-1]), Solver(periods, spherical=False, tolerance=1e-6)
    race("Rayleigh curve, warm, to 1e-6 km/s", lambda: solver.velocity(next(models)), "disba", lambda: peer(periods))

    def theirs():  # dispcal's flat_earth flag is inverted
        return calDisp(*columns, periods, velocity="kernel", parameter="vs", flat_earth=False)

    race(
        "Vs kernel matrix (ours with Vp, density and thickness)",
        lambda: austomo.kernels(model, periods, spherical=False),
        "dispcal",
        theirs,
    )


if __name__ == "__main__":
    main()
