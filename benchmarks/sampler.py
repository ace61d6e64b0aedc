"""`invert_curve(method="bayes")` beside bayesbay with disba, on a synthetic curve small enough for both to converge.

Both sample one posterior. The prior has 2 to 5 layers, with boundaries uniform in √depth down to 40 km and Vs uniform;
the errors are known; and the Earth is elastic and spherical. No ratio is given unless both converge and they agree.
bayesbay does not adapt its steps, so they are set by hand, to about the spread of the posterior.
"""

import random
import time
from dataclasses import dataclass

import bayesbay as bb
import numpy as np
import pandas as pd
from disba import DispersionError, PhaseDispersion
from threadpoolctl import threadpool_limits
from timing import row

import austomo

PERIODS = np.geomspace(3, 15, 6)  # s
ERROR = 0.04  # km/s
LAYERS = (2, 5)
VS_RANGE = (2.7, 4.3)  # km/s
VP_VS = 1.8
BASE = 40.0  # km; austomo takes the boundary of its start that is nearest to 0.8 of the longest wavelength
EARTH_RADIUS = 6371.0  # km

CHAINS = 4
KEPT = 500  # samples of each chain, as austomo keeps, after a burn-in of a third
OUR_ITERATIONS = 3000  # with many more, its effective samples would be capped by the number kept
PEER_ITERATIONS = 135_000

CONVERGED = 1.05  # R-hat, at every depth
AGREED = 4.0  # Monte Carlo standard errors, by which the means or the spreads may differ at any depth


@dataclass
class Posterior:
    """Of Vs at each depth above the base."""

    depth: np.ndarray  # km
    mean: np.ndarray  # km/s
    spread: np.ndarray  # km/s
    r_hat: float  # the largest over depth
    effective: float  # samples, the median over depth
    seconds: float  # of CPU


def rock(vs):
    """Vp, Vs and density, as austomo's wide prior scales them."""
    return VP_VS * vs, vs, 0.77 + 0.32 * VP_VS * vs


def observed():
    earth = austomo.LayeredModel([5, 15], *rock(np.array([3.1, 3.5, 3.9])))
    return austomo.dispersion(earth, PERIODS) + np.random.default_rng(0).normal(0, ERROR, len(PERIODS))


def ours(velocity, iterations):
    began = time.process_time()
    column = austomo.invert_curve(
        pd.DataFrame({"period": PERIODS, "velocity": velocity, "error": ERROR}),
        method="bayes",
        start=austomo.LayeredModel([BASE], *rock(np.array([3.5, 4.5]))),
        iterations=iterations,
        chains=CHAINS,
        extensions=0,
        temperatures=1,
        layers=LAYERS,
        vs_range=VS_RANGE,
        vp_vs_range=(VP_VS, VP_VS),
        noise_range=(1, 1),
        largest_fall=100,
        attenuation=False,
    )
    seconds = time.process_time() - began
    free = column.isel(depth=column.depth.values < BASE)
    r_hat, effective = float(column.r_hat), float(column.effective_samples)
    return Posterior(free.depth.values, free.vs.values, free.vs_error.values, r_hat, effective, seconds)


def peer_velocity(boundaries, vs):
    """Rayleigh phase velocities of shells, flattened as in surf96, from disba."""
    radius = EARTH_RADIUS - np.concatenate([[0], boundaries, boundaries[-1:]])
    ratio = 2 * EARTH_RADIUS / (radius[:-1] + radius[1:])
    vp, vs, density = rock(vs)
    thickness = EARTH_RADIUS * np.log(radius[:-1] / radius[1:])
    try:
        velocity = PhaseDispersion(thickness, vp * ratio, vs * ratio, density * ratio**-2.275)(PERIODS).velocity
    except DispersionError:
        velocity = []
    is_trapped = len(velocity) == len(PERIODS) and max(velocity) < vs[-1] * ratio[-1]
    return velocity if is_trapped else np.zeros(len(PERIODS))  # a misfit that is never accepted


def peer_layers(sites, vs_below, vs_top):
    """The depths of the boundaries (km), and each layer's Vs. A site is a boundary, so that the prior is austomo's."""
    return BASE * sites**2, np.concatenate([vs_top, vs_below])


def peer_samples(velocity, iterations, depth):
    """Vs on (chain, sample, depth), and the seconds of CPU that they took."""
    random.seed(0)
    np.random.seed(0)  # noqa: NPY002, which bayesbay draws from
    began = time.process_time()
    below = bb.discretization.Voronoi1D(
        name="below",
        vmin=0,
        vmax=1,
        perturb_std=0.12,
        n_dimensions_min=LAYERS[0] - 1,
        n_dimensions_max=LAYERS[1] - 1,
        parameters=[bb.prior.UniformPrior("vs", *VS_RANGE, perturb_std=0.2)],
        birth_from="prior",
    )
    top_vs = bb.prior.UniformPrior("vs", *VS_RANGE, perturb_std=0.12)
    top = bb.parameterization.ParameterSpace("top", n_dimensions=1, parameters=[top_vs])

    def predict(state):
        return peer_velocity(*peer_layers(state["below"]["discretization"], state["below"]["vs"], state["top"]["vs"]))

    target = bb.likelihood.Target("rayleigh", velocity, covariance_mat_inv=ERROR**-2)
    likelihood = bb.likelihood.LogLikelihood(targets=target, fwd_functions=predict)
    inversion = bb.BayesianInversion(bb.parameterization.Parameterization([below, top]), likelihood, n_chains=CHAINS)
    inversion.run(
        n_iterations=iterations,
        burnin_iterations=iterations // 3,
        save_every=max(iterations * 2 // 3 // KEPT, 1),
        verbose=False,
        parallel_config={"n_jobs": 1},
    )
    seconds = time.process_time() - began

    kept = inversion.get_results(concatenate_chains=False)
    profiles = []
    for chain in zip(kept["below.discretization"], kept["below.vs"], kept["top.vs"], strict=True):
        models = (peer_layers(*sample) for sample in zip(*chain, strict=True))
        profiles.append([vs[np.searchsorted(boundaries, depth, side="right")] for boundaries, vs in models])
    return np.array(profiles), seconds


def convergence(samples):
    """Split R-hat and effective samples at each depth, as austomo defines them: Gelman et al. (2013), chapter 11."""
    length = samples.shape[1] // 4 * 2
    halves = samples[:, : 2 * length].reshape(-1, length, samples.shape[2])
    centred = halves - halves.mean(axis=1, keepdims=True)
    covariance = np.array([(centred[:, lag:] * centred[:, : length - lag]).sum(axis=1) for lag in range(length)])
    covariance = covariance.mean(axis=1) / length
    within = covariance[0] * length / (length - 1)
    pooled = covariance[0] + halves.mean(axis=1).var(axis=0, ddof=1)
    correlation = 1 - (within - covariance) / pooled
    pairs = np.minimum.accumulate(np.maximum(correlation[::2] + correlation[1::2], 0))
    return np.sqrt(pooled / within), len(halves) * length / np.maximum(2 * pairs.sum(axis=0) - 1, 1)


def disagreement(mine, samples):
    """The largest difference of the means or the spreads, in Monte Carlo standard errors.

    austomo gives one effective size, so its errors are the peer's, scaled by the median sizes of the two.
    """
    effective = convergence(samples)[1]
    of_both = 1 + np.median(effective) / mine.effective
    mean, spread = samples.mean(axis=(0, 1)), samples.std(axis=(0, 1))
    squares = (samples - mean) ** 2
    mean_error = spread * np.sqrt(of_both / effective)
    spread_error = squares.std(axis=(0, 1)) / (2 * spread) * np.sqrt(of_both / convergence(squares)[1])
    return max(np.max(abs(mine.mean - mean) / mean_error), np.max(abs(mine.spread - spread) / spread_error))


def main():
    velocity = observed()
    with threadpool_limits(1):
        peer_samples(velocity, 300, ours(velocity, 300).depth)  # both compile
        mine = ours(velocity, OUR_ITERATIONS)
        samples, seconds = peer_samples(velocity, PEER_ITERATIONS, mine.depth)
    r_hat, effective = convergence(samples)
    our_rate, peer_rate = mine.effective / mine.seconds, np.median(effective) / seconds

    apart = disagreement(mine, samples)
    if max(mine.r_hat, r_hat.max()) >= CONVERGED:
        ratio = "none: not converged"
    elif not apart < AGREED:
        ratio = "none: the posteriors differ"
    else:
        ratio = f"{our_rate / peer_rate:.0f}×"
    row(
        f"Bayesian effective samples a second, {len(PERIODS)} periods and {LAYERS[0]}–{LAYERS[1]} layers; "
        f"the means and spreads differ by at most {apart:.1f} Monte Carlo errors",
        f"{our_rate:,.0f} (R-hat {mine.r_hat:.3f})",
        f"bayesbay and disba {peer_rate:.3g} (R-hat {r_hat.max():.3f})",
        ratio,
    )


if __name__ == "__main__":
    main()
