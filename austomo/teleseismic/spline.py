"""The volume beneath the array, and the cubic B-spline that holds its velocity anomalies."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse

from austomo.geo.grid import Region
from austomo.geo.marching import Axes
from austomo.geo.sphere import KM_PER_DEGREE
from austomo.support import limits
from austomo.support.errors import InputError

NODES = 2_000_000  # the most in a volume
_BYTES_PER_NODE = 2e3
_HIGHEST_LATITUDE = 80.0  # degrees; nearer a pole, even steps of longitude are far from even in km
_ROUNDING = 1e-9  # node spacings; a face that lies on a node must not gain another


def basis(gap: np.ndarray) -> np.ndarray:
    """The uniform cubic B-spline at `gap` spacings from its node: 2/3 at 0, 1/6 at 1, and 0 from 2 on."""
    return (np.maximum(2 - abs(gap), 0) ** 3 - 4 * np.maximum(1 - abs(gap), 0) ** 3) / 6


@dataclass(frozen=True)
class Volume:
    """Nodes `spacing` km apart over a region, from sea level to `bottom` km, and one more beyond each face.

    A vector of node values is an array on (depth, latitude, longitude), flattened.
    """

    region: Region
    bottom: float
    spacing: float

    def __post_init__(self) -> None:
        if max(-self.region.south, self.region.north) > _HIGHEST_LATITUDE:
            raise InputError(f"teleseismic tomography needs a region within {_HIGHEST_LATITUDE:g}° of the equator")
        if self.spacing > self.bottom / 2:
            raise InputError(f"a node_spacing of {self.spacing:g} km needs a max_depth of at least twice that")
        cure = "Use a larger node_spacing (km) or a smaller region."
        limits.refuse_above(NODES, float(np.prod(self._counts())), "velocity nodes", _BYTES_PER_NODE, cure)

    @property
    def step(self) -> np.ndarray:
        """Between nodes: km, degrees of latitude, degrees of longitude."""
        middle_latitude = self.region.centre[0]
        km_per_unit = np.array([1, KM_PER_DEGREE, KM_PER_DEGREE * np.cos(np.radians(middle_latitude))])
        return self.spacing / km_per_unit

    @property
    def origin(self) -> np.ndarray:
        """Depth (km), latitude and longitude of the first node."""
        return np.array([0, self.region.south, self.region.west]) - self.step

    def _counts(self) -> np.ndarray:
        """Nodes along each axis, as floats, which an absurd spacing cannot overflow."""
        far_corner = np.array([self.bottom, self.region.north, self.region.east])
        steps_to_corner = np.ceil((far_corner - self.origin) / self.step - _ROUNDING)
        return steps_to_corner + 2  # the first node, and the one beyond the far face

    @property
    def shape(self) -> tuple[int, ...]:
        """Nodes in depth, latitude and longitude."""
        return tuple(map(int, self._counts()))

    @property
    def depth(self) -> np.ndarray:
        """Of each level of nodes, km."""
        return self.spacing * (np.arange(self.shape[0]) - 1.0)

    def _among_nodes(self, axes: Axes) -> list[np.ndarray]:
        """The axes of a grid as fractional indices of the nodes."""
        return [(axis - origin) / step for axis, origin, step in zip(axes, self.origin, self.step, strict=True)]

    def evaluate(self, nodes: np.ndarray, axes: Axes) -> np.ndarray:
        """The spline with these node values, on a grid. It fades to zero outside the volume."""
        values = nodes.reshape(self.shape)
        # Each pass sums over the nodes of the first axis and appends the grid's, so three restore the order.
        for index, count in zip(self._among_nodes(axes), self.shape, strict=True):
            weights = basis(index - np.arange(count)[:, None])
            values = np.tensordot(values, weights, (0, 0))
        return values

    def interpolate(self, values: np.ndarray, axes: Axes) -> np.ndarray:
        """Values at the nodes, interpolated linearly onto a grid."""
        index = np.meshgrid(*self._among_nodes(axes), indexing="ij")
        return ndimage.map_coordinates(values.reshape(self.shape), index, float, order=1)

    def second_differences(self) -> sparse.csr_array:
        """The matrix that gives m[i − 1] − 2 m[i] + m[i + 1] of the nodes m, along each of the three axes in turn."""
        index = np.arange(np.prod(self.shape)).reshape(self.shape)
        identity = sparse.eye_array(index.size, format="csr")
        blocks = []
        for axis in range(3):
            line = np.moveaxis(index, axis, 0)
            before, middle, after = (identity[part.ravel()] for part in (line[:-2], line[1:-1], line[2:]))
            blocks.append(before - 2 * middle + after)
        return sparse.vstack(blocks, format="csr")
