"""A stack of uniform layers over a half-space."""

import numpy as np
from numpy.typing import ArrayLike

from austomo.geo.sphere import EARTH_RADIUS
from austomo.support.arguments import checked_call
from austomo.support.errors import InputError

# The columns of an array of layers, as the solver takes it. The last two are 1/Qp and 1/Qs.
THICKNESS, VP, VS, DENSITY, P_LOSS, S_LOSS = range(6)


class LayerError(InputError):
    """A layer that is not physical. `index` counts from 0."""

    def __init__(self, index: int, cause: str):
        super().__init__(f"layer {index + 1}: {cause}")
        self.index, self.cause = index, cause


class LayeredModel:
    """A 1-D Earth: uniform layers, from the top down, over a half-space.

    Parameters
    ----------
    thickness : array_like
        Of each layer, km. The half-space's is ignored, and may be left out.
    vp, vs : array_like
        P and S velocities, km/s. `vs = 0` is water, which must lie on top.
    density : array_like
        In g/cm³.
    qs, qp : array_like, optional
        Quality factors; 0 or infinity means no attenuation. With `qs`, velocities are those at 1 s and fall with
        period, and `qp` defaults to no bulk attenuation.

    Attributes
    ----------
    spherical : bool or None
        Whether the file that it was read from says that the Earth is spherical, or flat. None if it says neither.

    Examples
    --------
    >>> import austomo
    >>> austomo.LayeredModel([3, 32], vp=[4.6, 6.4, 8.1], vs=[2.6, 3.7, 4.6], density=[2.4, 2.8, 3.35])
    LayeredModel(2 layers, 35 km, over a half-space)
    """

    spherical: bool | None = None

    @checked_call
    def __init__(
        self,
        thickness: ArrayLike,
        vp: ArrayLike,
        vs: ArrayLike,
        density: ArrayLike,
        qs: ArrayLike | None = None,
        qp: ArrayLike | None = None,
    ):
        try:
            count = np.size(vs)
            layers = np.zeros((count, 6))
            given = np.atleast_1d(np.asarray(thickness, float))
            if count == 0 or len(given) not in (count, count - 1):
                raise ValueError
            layers[:-1, THICKNESS] = given[: count - 1]
            for column, values in {VP: vp, VS: vs, DENSITY: density, P_LOSS: qp, S_LOSS: qs}.items():
                if values is not None:
                    layers[:, column] = np.asarray(values, float)
        except (TypeError, ValueError):
            raise InputError("thickness, vp, vs and density must each hold one number for each layer") from None
        _check(layers)
        quality = layers[:, P_LOSS:]
        layers[:, P_LOSS:] = np.divide(1.0, quality, out=np.zeros_like(quality), where=quality > 0)
        if qp is None:  # with no bulk attenuation, 1/Qp = (4/3) (Vs/Vp)² / Qs
            layers[:, P_LOSS] = 4 / 3 * (layers[:, VS] / layers[:, VP]) ** 2 * layers[:, S_LOSS]
        self._layers = layers

    @property
    def thickness(self) -> np.ndarray:
        """Thickness of each layer, km; 0 for the half-space."""
        return self._column(THICKNESS)

    @property
    def vp(self) -> np.ndarray:
        """P velocity of each layer, km/s."""
        return self._column(VP)

    @property
    def vs(self) -> np.ndarray:
        """S velocity of each layer, km/s."""
        return self._column(VS)

    @property
    def density(self) -> np.ndarray:
        """Density of each layer, g/cm³."""
        return self._column(DENSITY)

    @property
    def qp(self) -> np.ndarray:
        """Qp of each layer; infinite where there is no attenuation."""
        with np.errstate(divide="ignore"):
            return 1 / self._column(P_LOSS)

    @property
    def qs(self) -> np.ndarray:
        """Qs of each layer; infinite where there is no attenuation."""
        with np.errstate(divide="ignore"):
            return 1 / self._column(S_LOSS)

    def _column(self, index: int) -> np.ndarray:
        view = self._layers[:, index]
        view.flags.writeable = False
        return view

    def __len__(self) -> int:
        return len(self._layers)

    def __repr__(self) -> str:
        return f"LayeredModel({len(self) - 1} layers, {self.thickness.sum():g} km, over a half-space)"


def layer_array(model: LayeredModel) -> np.ndarray:
    """The solver's form of a model: rows of thickness, vp, vs, density, 1/Qp and 1/Qs."""
    return model._layers


def _check(layers: np.ndarray) -> None:
    thickness, vp, vs, density, qp, qs = layers.T
    under_rock = np.maximum.accumulate(vs) > 0
    under_rock[-1] = True
    rules = [
        (
            thickness,
            (thickness >= 0) & (np.cumsum(thickness) < EARTH_RADIUS),
            "thickness {:g} is negative or passes the Earth's centre; give km",
        ),
        (vp, (vp > 0) & (vp <= 20), "vp {:g} is outside 0–20 km/s; if it is in m/s, divide by 1000"),
        (vs, (vs == 0) | (vs >= 0.01) & (vs <= 12), "vs {:g} is outside 0.01–12 km/s; if it is in m/s, divide by 1000"),
        (vs, vp > vs * 2 / np.sqrt(3), "vs {:g} is too near or above vp for a solid; are the two swapped?"),
        (vs, (vs > 0) | ~under_rock, "vs {:g} is water, which must lie above all the rock"),
        (
            density,
            (density > 0) & (density <= 20),
            "density {:g} is outside 0–20 g/cm³; if it is in kg/m³, divide by 1000",
        ),
        (qs, (qs == 0) | (qs >= 5), "qs {:g} is below 5; give Q, not 1/Q"),
        (qp, (qp == 0) | (qp >= 5), "qp {:g} is below 5; give Q, not 1/Q"),
    ]
    for values, fine, cause in rules:
        if not fine.all():
            index = int(np.argmin(fine))
            raise LayerError(index, cause.format(values[index]))


def subdivide(layers: np.ndarray, thickest: float) -> tuple[np.ndarray, np.ndarray]:
    """Cut layers evenly so that none exceeds `thickest` km. Also gives the parent of each new layer."""
    pieces = np.maximum(np.ceil(layers[:, THICKNESS] / thickest), 1).astype(int)
    parent = np.repeat(np.arange(len(layers)), pieces)
    fine = layers[parent]
    fine[:, THICKNESS] /= pieces[parent]
    return fine, parent
