"""One node's Earth from the surface to the core, in layers as thin as the data can resolve.

The layering and the limits of `ProblemScale` are our own choices, made by recovery of synthetic Earths.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from austomo.earth.layered import DENSITY, P_LOSS, S_LOSS, THICKNESS, VP, VS
from austomo.earth.reference import CORE_DEPTH, DISCONTINUITIES, smooth_mantle
from austomo.support.errors import UnusableError

SEDIMENT_VS = 3.0  # km/s; slower rock is sediment
ICE_DENSITY = 1.0  # g/cm³; a solid that is lighter, and so would float, is ice

# Mantle layers thicken with depth, as the waves' resolution coarsens. From this depth (km): their thickness (km).
_MANTLE_THICKNESS_BY_DEPTH = {0: 5.0, 50: 10.0, 100: 12.5, 250: 20.0, 410: 31.25, 660: 50.0, 1060: 100.0}
_MANTLE_EDGES = np.concatenate(
    [
        np.arange(top, base, thickness)
        for (top, thickness), base in zip(
            _MANTLE_THICKNESS_BY_DEPTH.items(), [*list(_MANTLE_THICKNESS_BY_DEPTH)[1:], CORE_DEPTH], strict=True
        )
    ]
)
_THINNEST_LID = 3.0  # km; the first mantle layer is at least this thick
_MIN_BASE = 450.0  # km; a column always passes the 410 km discontinuity
_HALF_SPACE_MARGIN = 100.0  # km of layers below the depth that the waves reach

# A crustal layer is at most 1.5 km thick at the surface, and 0.15 km thicker for each km of burial.
_SURFACE_THICKNESS = 1.5
_THICKENING = 0.15
# For local data the first is this fraction of the shortest wavelength. Below their depth of sensitivity, layers thicken
# faster.
_LOCAL_SURFACE_THICKNESS = 0.12
_DEEP_THICKENING = 0.5
_UNCUT_SURFACE_THICKNESS = 4.0  # km; it leaves a continent's layers as they are
_THINNEST_CRUST = 2.0  # km
_SAME_DEPTH = 0.3  # km; a boundary this close to the Moho is the Moho

_CRUST_INVERSE_Q = (1 / 1400, 1 / 600)  # 1/Qp and 1/Qs, about PREM's
_FADE = 100.0  # km over which a stack's last velocity gives way to the reference mantle's
_STRETCH_TO = 150.0  # km; a moving Moho squeezes the mantle down to here,
_LEAST_STRETCHED = 60.0  # km; and at least this much of it
_FIXED_CRUST = 0.5  # the upper fraction of the crust, which the Moho of a local model does not stretch
_ROUNDING = 1e-6  # km; a depth on a boundary belongs to the layer below

_ELASTIC = slice(VP, DENSITY + 1)
_INVERSE_Q = slice(P_LOSS, S_LOSS + 1)

CONTINENTAL_PERIOD = 5.0  # s; data with no shorter period are inverted as for a continent,
LOCAL_PERIOD = 3.0  # s; and those that reach this one are wholly local
CONTINENTAL_WAVELENGTH = 15.0  # km; the shortest for which a continent's layers and prior are made


def depth_of_sensitivity(period: np.ndarray, velocity: np.ndarray, mode: np.ndarray) -> float:
    """The depth (km) to which dispersion data can locate a boundary: 0.7 λ (1 + mode), for the deepest datum."""
    return 0.7 * float(np.max(period * velocity * (1 + mode), initial=0))


@dataclass(frozen=True)
class ProblemScale:
    """The scale of a problem, from its wavelengths: a 50 m site, a basin or, by default, a continent.

    Attributes
    ----------
    locality
        From 0, where a global starting model describes the crust as finely as the data do, to 1, where it does not.
    shortest_wavelength
        km.
    sensitivity_depth
        The depth of sensitivity, below the surface, km.
    """

    locality: float = 0.0
    shortest_wavelength: float = CONTINENTAL_WAVELENGTH
    sensitivity_depth: float = np.inf

    @classmethod
    def of(cls, period: np.ndarray, velocity: np.ndarray, mode: np.ndarray, derived_start: bool = False) -> Self:
        """Of data with these periods (s), velocities (km/s) and modes. With a `derived_start` it is always local."""
        if not len(period):
            return cls(locality=float(derived_start))
        wavelength = period * velocity
        locality = np.interp(np.log(period.min()), np.log([LOCAL_PERIOD, CONTINENTAL_PERIOD]), [1, 0])
        sensitivity_depth = depth_of_sensitivity(period, velocity, mode)
        return cls(1.0 if derived_start else float(locality), float(wavelength.min()), sensitivity_depth)

    @property
    def is_local(self) -> bool:
        return self.locality > 0

    @property
    def shrinkage(self) -> float:
        """The factor on a continent's lengths near the surface; at most 1."""
        return min(self.shortest_wavelength / CONTINENTAL_WAVELENGTH, 1.0) ** self.locality

    def between(self, continental: float, local: float) -> float:
        """A setting that runs from its `continental` value to its `local` one."""
        return continental + self.locality * (local - continental)


def _crust_edges(bounds: np.ndarray, floor: float, moho: float) -> np.ndarray:
    """The depths of the boundaries from the top to the Moho: the stack's own `bounds`, with thick rock cut evenly."""
    top, *bases = bounds.tolist()
    edges = [top]
    for base in [*(base for base in bases if top < base < moho - _SAME_DEPTH), moho]:
        above = edges[-1]
        burial = (above + base) / 2 - floor
        is_water = burial <= 0
        pieces = 1 if is_water else math.ceil((base - above) / (_SURFACE_THICKNESS + _THICKENING * burial))
        if pieces:
            step = (base - above) / pieces
            edges += [*(above + count * step for count in range(1, pieces)), base]
    return np.array(edges)


def _graded_cuts(top: float, base: float, surface_thickness: float, sensitivity_depth: float) -> np.ndarray:
    """The boundaries of thinner layers from one burial to another (km), which thicken with depth."""
    thickening = _THICKENING if top < sensitivity_depth else _DEEP_THICKENING
    offset = surface_thickness / thickening
    pieces = max(round(np.log((base + offset) / (top + offset)) / thickening), 1)
    return np.geomspace(top + offset, base + offset, pieces + 1) - offset


def _means_between(stack: np.ndarray, bounds: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The stack's mean vp, vs and density between `edges`, for as many intervals as it reaches into."""
    integral = np.vstack([np.zeros(3), np.cumsum(stack[:, [THICKNESS]] * stack[:, _ELASTIC], axis=0)])
    reached = np.minimum(edges, bounds[-1])
    totals = np.diff([np.interp(reached, bounds, column) for column in integral.T]).T
    spans = np.diff(reached)
    return totals[spans > 0] / spans[spans > 0, None]


def _quality(loss: np.ndarray) -> np.ndarray:
    return np.divide(1, loss, out=np.full(len(loss), np.nan), where=loss > 0)


@dataclass(frozen=True)
class Column:
    """Water, crust and mantle as layers. Their depths are worked out once, so a change of thickness needs a new column.

    Attributes
    ----------
    layers
        Rows of thickness (km), vp and vs (km/s), density (g/cm³), 1/Qp and 1/Qs. The last is the half-space.
    top
        The depth of the first layer's top, km. It is negative on land.
    mantle
        The row of the first layer below the Moho.
    moho_error
        The standard deviation of the Moho's depth (km), if the starting model that the column comes from knows it.
    scale
        Of the data that it is to be inverted for.
    """

    layers: np.ndarray
    top: float
    mantle: int
    moho_error: float | None = None
    scale: ProblemScale = ProblemScale()  # noqa: RUF009 (it is frozen)

    @classmethod
    def from_stack(
        cls,
        stack: np.ndarray,
        top: float,
        moho: float,
        moho_error: float | None = None,
        reference: str = "ak135",
        attenuation: bool = True,
        deepest: float = CORE_DEPTH,
    ) -> Self:
        """Cut a stack into thin layers, and continue it with a reference mantle.

        Parameters
        ----------
        stack
            Rows of thickness, vp, vs and density. It may end in the crust or in the mantle.
        top, moho
            The depths of the stack's top and of the Moho, km.
        moho_error
            The standard deviation of the Moho's depth, km, if it is known.
        reference
            "ak135" or "prem".
        attenuation
            Whether the layers have Q.
        deepest
            The depth that the waves reach, km.
        """
        stack = stack[stack[:, THICKNESS] > 0]
        if not len(stack) or not np.isfinite([top, moho, *stack.ravel()]).all() or not stack[:, VS].any():
            raise UnusableError("the starting model has no rock here")
        bounds = top + np.append(0, np.cumsum(stack[:, THICKNESS]))
        floor = bounds[np.argmax(stack[:, VS] > 0)]
        moho = max(moho, floor + _THINNEST_CRUST)

        crust_edges = _crust_edges(bounds, floor, moho)
        bottom = max(deepest, _MIN_BASE) + _HALF_SPACE_MARGIN
        mantle_edges = _MANTLE_EDGES[(moho + _THINNEST_LID < _MANTLE_EDGES) & (bottom > _MANTLE_EDGES)]
        edges = np.append(crust_edges, mantle_edges)
        middles = np.append((edges[1:] + edges[:-1]) / 2, edges[-1] + _HALF_SPACE_MARGIN / 2)
        mantle = len(crust_edges) - 1

        # Begin with the reference mantle at every depth, then put the stack's own values wherever it has them.
        layers = np.column_stack([np.append(np.diff(edges), 0), smooth_mantle(reference, middles)])
        from_stack = (middles < bounds[-1]) | (np.arange(len(middles)) < mantle)
        stack_rows = np.minimum(np.searchsorted(bounds, middles) - 1, len(stack) - 1)
        values = stack[stack_rows, _ELASTIC]
        stack_has_mantle = bounds[-1] > moho + _SAME_DEPTH
        if stack_has_mantle:
            means = _means_between(stack, bounds, edges[mantle:])
            values[mantle : mantle + len(means)] = means
            last = max(np.flatnonzero(from_stack)[-1], mantle)
            contrast = values[last] - layers[last, _ELASTIC]
            fading = np.clip(1 - (middles - middles[last]) / _FADE, 0, 1)
            layers[~from_stack, _ELASTIC] += fading[~from_stack, None] * contrast
        layers[from_stack, _ELASTIC] = values[from_stack]

        layers[:mantle, _INVERSE_Q] = _CRUST_INVERSE_Q
        layers[layers[:, VS] == 0, _INVERSE_Q] = 0
        if not attenuation:
            layers[:, _INVERSE_Q] = 0
        return cls(layers, float(top), mantle, moho_error)

    def at_scale(self, scale: ProblemScale) -> Self:
        """The same Earth, with its crust cut as finely as data of this `scale` need."""
        if not scale.is_local:
            return replace(self, scale=scale)
        local = _LOCAL_SURFACE_THICKNESS * scale.shortest_wavelength
        surface_thickness = np.exp(scale.between(np.log(_UNCUT_SURFACE_THICKNESS), np.log(local)))
        burial = self.edges - self.floor
        pieces = [[thickness] for thickness in self.thickness]
        for index in range(self.rock, self.mantle):
            cuts = _graded_cuts(burial[index], burial[index + 1], surface_thickness, scale.sensitivity_depth)
            pieces[index] = list(np.diff(cuts))
        counts = [len(of_layer) for of_layer in pieces]
        layers = np.repeat(self.layers, counts, axis=0)
        layers[:, THICKNESS] = np.concatenate(pieces)
        return replace(self, layers=layers, mantle=sum(counts[: self.mantle]), scale=scale)

    @property
    def senses_moho(self) -> bool:
        """Whether the data are sensitive to the Moho."""
        return self.moho - self.floor <= self.scale.sensitivity_depth

    @property
    def thickness(self) -> np.ndarray:
        return self.layers[:, THICKNESS]

    @property
    def vp(self) -> np.ndarray:
        return self.layers[:, VP]

    @property
    def vs(self) -> np.ndarray:
        return self.layers[:, VS]

    @property
    def density(self) -> np.ndarray:
        return self.layers[:, DENSITY]

    @property
    def qp(self) -> np.ndarray:
        """NaN where there is no attenuation."""
        return _quality(self.layers[:, P_LOSS])

    @property
    def qs(self) -> np.ndarray:
        """NaN where there is no attenuation."""
        return _quality(self.layers[:, S_LOSS])

    @cached_property
    def edges(self) -> np.ndarray:
        """Depth of the top of each layer."""
        return self.top + np.cumsum(self.thickness) - self.thickness

    @cached_property
    def middles(self) -> np.ndarray:
        return self.edges + self.thickness / 2

    @cached_property
    def in_crust(self) -> np.ndarray:
        """Whether each layer lies above the Moho."""
        return np.arange(len(self.layers)) < self.mantle

    @cached_property
    def rock(self) -> int:
        """The first solid layer."""
        return int(np.argmax(self.vs > 0))

    @cached_property
    def floor(self) -> float:
        """Depth of the land surface or sea floor."""
        return float(self.edges[self.rock])

    @cached_property
    def moho(self) -> float:
        return float(self.edges[self.mantle])

    @property
    def is_ice(self) -> np.ndarray:
        return (self.vs > 0) & (self.density < ICE_DENSITY)

    @property
    def ice_thickness(self) -> float:
        return float(self.thickness[self.is_ice].sum())

    @property
    def basement(self) -> float:
        """Depth of the first layer that is as fast as crystalline rock."""
        return float(self.edges[np.argmax((self.vs >= SEDIMENT_VS) | ~self.in_crust)])

    @property
    def sediment_thickness(self) -> float:
        """From the surface, the sea floor or the bed of the ice down to the basement, km."""
        return max(self.basement - self.floor - self.ice_thickness, 0.0)

    def stretch(self) -> np.ndarray:
        """The change in each thickness for each km that the Moho sinks.

        Water, ice and sediments keep theirs. So does the upper crust of a local model, or short waves would move the
        Moho to thin it.
        """
        crystalline = self.in_crust & (self.vs >= SEDIMENT_VS)
        crystalline[self.mantle - 1] = True
        in_lid = ~self.in_crust & (self.edges < max(_STRETCH_TO, self.moho + _LEAST_STRETCHED))
        growing = np.where(crystalline, self.thickness, 0)
        is_upper = self.edges + self.thickness < self.floor + _FIXED_CRUST * (self.moho - self.floor)
        growing[is_upper] *= 1 - self.scale.locality
        shrinking = np.where(in_lid, self.thickness, 0)
        return growing / growing.sum() - shrinking / shrinking.sum()

    def sampler(self, depth: np.ndarray) -> np.ndarray:
        """The matrix from layer values to values at `depth` (km), whose rows are NaN in water and air.

        Crustal layers are uniform. In the mantle, values run straight between layer middles, but not across a
        discontinuity.
        """
        edges = self.edges
        middles = self.middles
        layer = np.maximum(np.searchsorted(edges, depth + _ROUNDING) - 1, 0)
        neighbour = np.where(depth > middles[layer], np.minimum(layer + 1, len(edges) - 1), np.maximum(layer - 1, 0))

        crossed = edges[np.maximum(layer, neighbour)]
        both_in_mantle = np.minimum(layer, neighbour) >= self.mantle
        at_discontinuity = (abs(crossed[:, None] - DISCONTINUITIES) <= 0.1).any(axis=1)
        smooth = both_in_mantle & (neighbour != layer) & ~at_discontinuity

        apart = middles[neighbour] - middles[layer]
        neighbour_weight = np.divide(depth - middles[layer], apart, out=np.zeros(len(depth)), where=smooth)
        matrix = np.zeros((len(depth), len(edges)))
        rows = np.arange(len(depth))
        matrix[rows, neighbour] = neighbour_weight
        matrix[rows, layer] = 1 - neighbour_weight
        matrix[depth < self.floor - _ROUNDING] = np.nan
        return matrix
