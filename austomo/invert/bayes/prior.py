"""The sampler's prior p(m): which Earths it allows, all equally.

There are two. The *wide* prior is that of Magrini et al. (2023, section 5.2): one range of Vs at every depth. The
*bounded* prior keeps Vs within a percentage of the starting model, and lets its Moho move. Numbers without a source
are our own choice.
"""

import numpy as np

from austomo.earth.column import ICE_DENSITY, SEDIMENT_VS, Column, depth_of_sensitivity
from austomo.earth.layered import DENSITY, P_LOSS, S_LOSS, VP, VS
from austomo.formats.paths.curves import Curve
from austomo.invert.bayes.fall import Fall, limited_to, no_limit
from austomo.invert.bayes.settings import BayesSettings
from austomo.invert.bayes.states import FIXED_LAYER, Space
from austomo.invert.prior import moho_error

# How deep the layers are free.
DEEPEST_BASE = 410.0  # km
DEEPEST_BASE_WITH_OVERTONES = 660.0  # km, under the bounded prior
BASE_SNAP = 0.2  # share of its depth by which the base may move, to meet a boundary of the start

# Every fixed layer slows the solver, so the start's layers are merged until they are this thick:
# km at the surface, and km more for each km of depth. The wide prior takes only Q from them, and needs fewer.
MERGED_THICKNESS = (18.0, 0.06)
MERGED_THICKNESS_WIDE = (30.0, 0.2)
# A step in Vs that is larger than this is kept as a boundary, km/s.
CRUST_STEP = 0.01
MANTLE_STEP = 0.17
HALF_SPACE_WEIGHT = 1e-3  # km; stands for its thickness in an average

# Radial anisotropy fades below the lithosphere. Depth (km): share of the largest |Vsh/Vs − 1|.
LARGEST_ANISOTROPY = 0.12
ANISOTROPY_SHARE_BY_DEPTH = {200: 1.0, 400: 0.2}

# The wide prior (Magrini et al., section 5.2). Density is ρ = 0.32 Vp + 0.77, which they take from Berteussen (1977).
MANTLE_VP_VS = 1.8
BERTEUSSEN_SLOPE = 0.32  # g/cm³ for each km/s
BERTEUSSEN_INTERCEPT = 0.77  # g/cm³
VS_RANGE = (1.5, 5.5)  # km/s
VP_VS_RANGE = (1.4, 2.1)

# For local data the range of Vs reaches no further than these multiples of the slowest and the fastest datum.
SLOWEST_OVER_DATA = 0.5
FASTEST_OVER_DATA = 3.0
# Slow ground is wet and loose. The slowest datum (km/s): how far the wide prior is that of soil rather than of rock.
SOFTNESS_BY_VELOCITY = {0.3: 1.0, 2.5: 0.0}
SOFT_LARGEST_FALL = 25.0  # percent, in ground that is at all soft
THINNEST_TOP = 0.3  # of the shortest wavelength, wherever the fall is limited
SOIL_VP_VS_RANGE = (1.65, 3.5)
SOIL_DENSITY_SLOPE = 0.19  # g/cm³ for each km/s of Vp; a straight line from soil to basement
SOIL_DENSITY_INTERCEPT = 1.62  # g/cm³

# The bounded prior. The half-width of the range of Vs, in multiples of the key `bounds`:
MANTLE_WIDTH_BY_DEPTH = {200: 1.0, 400: 0.5}  # depth in km
SEDIMENT_WIDTH = 4.0
CRYSTALLINE_WIDTH = 1.2
ICE_WIDTH = 0.2
SURFACE_WIDTH = 2.0  # added at the surface, which may be weathered or hide a basin
SURFACE_DEPTH = 2.5  # km over which that addition falls by a factor e
WIDEST = 0.7  # share of Vs that no half-width exceeds
CRUST_DENSITY_SLOPE = 0.13  # g/cm³ for each km/s of Vp
MANTLE_DENSITY_SLOPE = 0.07
VP_VS_FACTORS = (0.94, 1.06)  # on the starting crust's Vp/Vs
MOHO_SPAN = 2.0  # the Moho may move this many of its prior standard deviations either way,
MOST_SQUEEZE = 0.7  # but takes no more than this share from the thickness of any layer


def prior_space(start: Column, curve: Curve, settings: BayesSettings) -> Space:
    """The prior that the settings describe. With `bounds` or overtones, the start stays as it is below the base."""
    wide = settings.bounds is None
    overtones = bool(curve.mode.any())
    base = _base(start, curve, DEEPEST_BASE_WITH_OVERTONES if overtones and not wide else DEEPEST_BASE)
    background = _with_boundary(_merged_start(start, base, wide), base)

    if wide and not overtones:  # as in Magrini et al., the deepest free layer is the half-space
        background = background[background.top <= base].view(np.recarray)
        free = background.vs > 0
    else:
        free = (background.vs > 0) & (background.top < base)

    if settings.is_anisotropic(curve):
        background.radial[free] = LARGEST_ANISOTROPY * _at_depth(ANISOTROPY_SHARE_BY_DEPTH, background.top[free])

    if settings.bounds is None:
        softness = softness_of(start, curve)
        _open_wide(background, free, settings.vs_range or _vs_range(start, curve), softness)
        vp_vs_range = VP_VS_RANGE + softness * np.subtract(SOIL_VP_VS_RANGE, VP_VS_RANGE)
        vp_low, vp_high = (ratio / MANTLE_VP_VS for ratio in settings.vp_vs_range or vp_vs_range)
    else:
        _open_within_bounds(background, free, start, settings.bounds)
        _let_moho_move(background, free, start, base, moho_error(start, settings.moho_error))
        vp_low, vp_high = VP_VS_FACTORS
    return Space(background, start.floor, base, vp_low, vp_high)


def allowed_fall(start: Column, curve: Curve, settings: BayesSettings, space: Space) -> Fall:
    """Of Vs with depth. The bounded prior needs no limit."""
    percent = settings.largest_fall
    if percent is None:
        percent = SOFT_LARGEST_FALL if softness_of(start, curve) > 0 else 100.0
    low, high = settings.vs_range or _vs_range(start, curve)
    if settings.bounds is not None or percent == 100 or low == high:
        return no_limit()
    thinnest = THINNEST_TOP * np.min(curve.period * curve.velocity)
    thinnest = min(thinnest, (space.base - space.floor) / 4)
    return limited_to(1 - percent / 100, low, high, space.top_of(space.floor + thinnest))


def _vs_range(start: Column, curve: Curve) -> tuple[float, float]:
    """Of the wide prior, if none is given, km/s."""
    low, high = VS_RANGE
    local_low = min(low, SLOWEST_OVER_DATA * curve.velocity.min())
    local_high = min(high, FASTEST_OVER_DATA * curve.velocity.max())
    return start.scale.between(low, local_low), start.scale.between(high, local_high)


def softness_of(start: Column, curve: Curve) -> float:
    """From 0, for rock or a continent, to 1, for soil."""
    by_velocity = np.interp(curve.velocity.min(), list(SOFTNESS_BY_VELOCITY), list(SOFTNESS_BY_VELOCITY.values()))
    return start.scale.locality * float(by_velocity)


def _at_depth(table: dict[int, float], depth: np.ndarray) -> np.ndarray:
    return np.interp(depth, list(table), list(table.values()))


def _base(start: Column, curve: Curve, deepest: float) -> float:
    """The depth down to which a state's boundaries may lie, km."""
    reach = start.floor + depth_of_sensitivity(curve.period, curve.velocity, curve.mode)
    edges = start.edges
    base = min(reach, deepest, edges[-1])
    nearest = edges[np.argmin(abs(edges - base))]
    if abs(nearest - base) < BASE_SNAP * (base - start.floor):
        return float(nearest)
    return float(base)


def _kept_boundaries(start: Column, base: float, wide: bool) -> np.ndarray:
    """The indices of the start's layers whose tops the background keeps."""
    edges = start.edges
    rock = start.rock
    kept = [0]
    for index in range(1, len(edges)):
        depth = edges[index]
        replaced = wide and index > rock and depth < base  # by the state's own layers
        at_surface, growth = MERGED_THICKNESS_WIDE if replaced else MERGED_THICKNESS
        thick_enough = depth - edges[kept[-1]] >= at_surface + growth * depth

        least_step = CRUST_STEP if index <= start.mantle else MANTLE_STEP
        sharp = index == start.mantle or abs(start.vs[index] - start.vs[index - 1]) > least_step
        if index <= rock or depth == base or thick_enough or (sharp and not replaced):
            kept.append(index)
    return np.array(kept)


def _merged_start(start: Column, base: float, wide: bool) -> np.recarray:
    """A background in which nothing is free yet: the start, averaged between the boundaries that are kept."""
    kept = _kept_boundaries(start, base, wide)
    weight = np.maximum(start.thickness, HALF_SPACE_WEIGHT)[:, None]
    mean = np.add.reduceat(start.layers * weight, kept) / np.add.reduceat(weight, kept)

    background = np.zeros(len(kept), FIXED_LAYER)
    background["top"] = start.edges[kept]
    background["vp"] = mean[:, VP]
    background["vs"] = mean[:, VS]
    background["vs_low"] = mean[:, VS]
    background["vs_high"] = mean[:, VS]
    background["density"] = mean[:, DENSITY]
    background["p_loss"] = mean[:, P_LOSS]
    background["s_loss"] = mean[:, S_LOSS]
    background["crustal"] = np.where(kept < start.mantle, 1.0, 0.0)
    return background.view(np.recarray)


def _with_boundary(background: np.recarray, depth: float) -> np.recarray:
    """The background with the layer that holds `depth` (km) cut in two there."""
    if depth in background.top:
        return background
    below = np.searchsorted(background.top, depth)
    cut = np.insert(background, below, background[below - 1]).view(np.recarray)
    cut.top[below] = depth
    return cut


def _open_wide(background: np.recarray, free: np.ndarray, vs_range: tuple[float, float], softness: float) -> None:
    """Let Vs take any value in `vs_range` (km/s) in the `free` layers. Any of them is crust if it is slow enough."""
    background.vs_low[free], background.vs_high[free] = vs_range
    background.crustal[:] = np.where(free, 1.0, 0.0)
    # The rock from which the others are scaled has Vs = 1 km/s.
    background.vs[free] = 1.0
    background.vp[free] = MANTLE_VP_VS
    slope = BERTEUSSEN_SLOPE + softness * (SOIL_DENSITY_SLOPE - BERTEUSSEN_SLOPE)
    intercept = BERTEUSSEN_INTERCEPT + softness * (SOIL_DENSITY_INTERCEPT - BERTEUSSEN_INTERCEPT)
    background.density[free] = intercept + slope * MANTLE_VP_VS
    background.density_slope[free] = slope


def _open_within_bounds(background: np.recarray, free: np.ndarray, start: Column, bounds: float) -> None:
    """Let Vs in the `free` layers depart from the start: by `bounds` percent in the upper mantle."""
    in_crust = background.crustal > 0
    buried = abs(background.top - start.floor)
    crystalline = CRYSTALLINE_WIDTH + SURFACE_WIDTH * np.exp(-buried / SURFACE_DEPTH)
    crust = np.where(background.vs < SEDIMENT_VS, SEDIMENT_WIDTH, crystalline)
    crust[background.density < ICE_DENSITY] = ICE_WIDTH
    mantle = _at_depth(MANTLE_WIDTH_BY_DEPTH, background.top)
    half_width = np.minimum(0.01 * bounds * np.where(in_crust, crust, mantle), WIDEST)

    background.vs_low[free] *= 1 - half_width[free]
    background.vs_high[free] *= 1 + half_width[free]
    background.density_slope[:] = np.where(in_crust, CRUST_DENSITY_SLOPE, MANTLE_DENSITY_SLOPE)
    background.crustal[~free] = 0.0


def _let_moho_move(background: np.recarray, free: np.ndarray, start: Column, base: float, error: float) -> None:
    """Let the Moho carry the boundaries about it up and down, if the data reach well below it. `error` is in km."""
    stretch = start.stretch()
    changing = stretch != 0
    shift_that_empties_a_layer = np.min(start.thickness[changing] / abs(stretch[changing]))
    span = min(MOHO_SPAN * error, MOST_SQUEEZE * shift_that_empties_a_layer)
    if base > start.moho + 2 * span:
        sinking = np.cumsum(stretch) - stretch  # of each top, for each km that the Moho sinks
        background.moho_shift[free] = span * np.interp(background.top[free], start.edges, sinking)
