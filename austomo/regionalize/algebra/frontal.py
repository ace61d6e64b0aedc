"""A sparse Cholesky factor made of small dense ones (Duff & Reid, 1983), for paths that are short beside the map.

A front's matrix is [[A, C], [Cᵀ, D]], with A on its own unknowns and D on the later ones. With A = L Lᵀ, it keeps the
panel [L⁻ᵀ, −A⁻¹C], and hands D − CᵀA⁻¹C on to its parent. Variances then need Q⁻¹ only within each front, which is
selected inversion (Takahashi et al., 1973).
"""

from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from austomo.regionalize.algebra.dissection import Dissection, Front
from austomo.regionalize.algebra.problem import Structure
from austomo.regionalize.algebra.products import compact, normal_matrix
from austomo.support.jit import compiled


class _Rows(NamedTuple):
    """Those rows of a matrix that belong to one front: their numbers, and their entries on its members."""

    numbers: np.ndarray
    entries: sparse.csr_array


class _PriorEntries(NamedTuple):
    """Those of P's upper triangle in the rows of one front's own unknowns: which they are, and where they go."""

    numbers: np.ndarray
    row: np.ndarray
    column: np.ndarray


class Frontal:
    """Deals out the rows of a problem among its fronts.

    Attributes
    ----------
    in_parent
        For each front, where its later unknowns are among its parent's members.
    own_starts, member_starts, panel_starts
        Where each front begins among the unknowns, in `members`, and in a factor's values. One more ends the last.
    members
        Those of all the fronts, one after another.
    """

    def __init__(self, structure: Structure, dissection: Dissection):
        self.structure = structure
        self.dissection = dissection
        fronts = dissection.fronts
        self._paths = self.dealt(structure.kernel)
        self._prior = self._dealt_prior()
        self.in_parent = [np.searchsorted(fronts[front.parent or 0].members, front.later) for front in fronts]

        self.members = np.concatenate([front.members for front in fronts])
        self.own_starts = np.cumsum([0, *(front.count for front in fronts)])
        self.member_starts = np.cumsum([0, *(len(front.members) for front in fronts)])
        self.panel_starts = np.cumsum([0, *(front.count * len(front.members) for front in fronts)])

    def dealt(self, matrix: sparse.csr_array) -> dict[int, _Rows]:
        """The rows of the kernel or of what is shown, by the number of their front. Their columns are sorted."""
        first = self.dissection.first_front(matrix)
        numbers = np.argsort(first, kind="stable")
        rows = compact(matrix[numbers])
        rows = sparse.csr_array((rows.data, self.dissection.new_place[rows.indices], rows.indptr), rows.shape)
        rows.sort_indices()

        dealt = {}
        among_members = np.empty(matrix.shape[1], np.int32)
        for number, start, count in zip(*np.unique(first[numbers], return_index=True, return_counts=True), strict=True):
            members = self.dissection.fronts[number].members
            among_members[members] = np.arange(len(members))
            pointers = rows.indptr[start : start + count + 1]
            held = slice(pointers[0], pointers[-1])
            entries = rows.data[held], among_members[rows.indices[held]], pointers - pointers[0]
            dealt[number] = _Rows(numbers[start : start + count], sparse.csr_array(entries, (count, len(members))))
        return dealt

    def _dealt_prior(self) -> list[_PriorEntries]:
        row, column = (self.dissection.new_place[axis] for axis in self.structure.prior.tocoo().coords)
        upper = np.flatnonzero(row <= column)
        upper = upper[np.argsort(row[upper], kind="stable")]
        fronts = self.dissection.fronts
        by_front = np.split(upper, np.searchsorted(row[upper], [front.own.start for front in fronts[1:]]))
        return [
            _PriorEntries(numbers, row[numbers] - front.own.start, np.searchsorted(front.members, column[numbers]))
            for front, numbers in zip(fronts, by_front, strict=True)
        ]

    def inverse(self, weights: np.ndarray, prior: np.ndarray) -> "FrontalInverse":
        inverse = FrontalInverse(self)
        handed_on: dict[int, list[tuple[np.ndarray, np.ndarray]]] = {}
        for number, front in enumerate(self.dissection.fronts):
            matrix = self._own_terms(number, weights, prior)
            for where, from_child in handed_on.pop(number, []):
                _add_upper(matrix, where, from_child)
            remainder = _eliminate(matrix, inverse.panels[number])
            if front.parent is not None:
                handed_on.setdefault(front.parent, []).append((self.in_parent[number], remainder))
        return inverse

    def _own_terms(self, number: int, weights: np.ndarray, prior: np.ndarray) -> np.ndarray:
        """The upper triangle of what a front's own paths and entries of the prior add to Q."""
        if paths := self._paths.get(number):
            matrix = normal_matrix(paths.entries, weights[paths.numbers])
        else:
            size = len(self.dissection.fronts[number].members)
            matrix = np.zeros((size, size))
        entries = self._prior[number]
        matrix[entries.row, entries.column] += prior[entries.numbers]
        return matrix


def _eliminate(matrix: np.ndarray, panel: np.ndarray) -> np.ndarray:
    """Fill a front's `panel` from the upper triangle of its `matrix`, and give that of what it hands on."""
    own = len(panel)
    lower, failure = linalg.lapack.dpotrf(matrix[:own, :own].T, lower=True)
    if failure:
        raise np.linalg.LinAlgError("the normal matrix is not positive definite")
    lower_inverse, _ = linalg.lapack.dtrtri(lower, lower=True, overwrite_c=True)
    coupling = lower_inverse @ matrix[:own, own:]
    panel[:, :own] = lower_inverse.T
    panel[:, own:] = -lower_inverse.T @ coupling
    remainder = coupling.T @ coupling
    return np.subtract(matrix[own:, own:], remainder, out=remainder)


class FrontalInverse:
    """Q⁻¹ = U Uᵀ, where U is applied through the `panels`, one for each front."""

    def __init__(self, way: Frontal):
        self._way = way
        self._fronts = way.dissection.fronts
        self._values = np.empty(way.panel_starts[-1])
        pieces = np.split(self._values, way.panel_starts[1:-1])
        self.panels = [piece.reshape(front.count, -1) for piece, front in zip(pieces, self._fronts, strict=True)]

    def times(self, vectors: np.ndarray) -> np.ndarray:
        way = self._way
        work = vectors[way.dissection.order]
        if vectors.ndim == 1:  # too little work for a loop in Python
            _solve_in_place(work, self._values, way.members, way.own_starts, way.member_starts, way.panel_starts)
            return work[way.dissection.new_place]
        for front, panel in zip(self._fronts, self.panels, strict=True):
            spread = panel.T @ work[front.own]
            work[front.own] = spread[: front.count]
            work[front.later] += spread[front.count :]
        return self.root_times(work)

    def shown_times(self, vectors: np.ndarray) -> np.ndarray:
        return self._way.structure.shown @ self.times(vectors)

    def root_times(self, vectors: np.ndarray) -> np.ndarray:
        """U times the columns of `vectors`, which are overwritten. White noise so gets the covariance Q⁻¹."""
        for front, panel in zip(reversed(self._fronts), reversed(self.panels), strict=True):
            vectors[front.own] = panel @ vectors[front.members]
        return vectors[self._way.dissection.new_place]

    def variance(self) -> np.ndarray:
        way = self._way
        shown = way.dealt(way.structure.shown)
        variance = np.empty(way.structure.shown.shape[0])
        children_left = Counter(front.parent for front in self._fronts)
        kept: dict[int, np.ndarray] = {}  # the covariance of each front that has children still to come
        for number, front in reversed(list(enumerate(self._fronts))):
            of_later = np.empty((0, 0))
            if front.parent is not None:
                of_later = _block(kept[front.parent], way.in_parent[number])
                children_left[front.parent] -= 1
                if not children_left[front.parent]:
                    del kept[front.parent]
            covariance = _covariance(front, self.panels[number], of_later)
            if children_left[number]:
                kept[number] = covariance
            if rows := shown.get(number):
                variance[rows.numbers] = np.einsum("ij,ij->i", rows.entries @ covariance, rows.entries.toarray())
        return variance


def _covariance(front: Front, panel: np.ndarray, of_later: np.ndarray) -> np.ndarray:
    """Among a front's members, given that among its later ones."""
    own = front.count
    root, gain = panel[:, :own], panel[:, own:]
    covariance = np.empty((len(front.members), len(front.members)))
    with_later = gain @ of_later
    covariance[:own, :own] = root @ root.T + with_later @ gain.T
    covariance[:own, own:] = with_later
    covariance[own:, :own] = with_later.T
    covariance[own:, own:] = of_later
    return covariance


def _block(matrix: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    return matrix[chosen].take(chosen, axis=1)


@compiled
def _add_upper(matrix: np.ndarray, where: np.ndarray, block: np.ndarray) -> None:
    """Add the upper triangle of a `block` to those rows and columns of a `matrix` that `where` lists."""
    for row in range(len(where)):
        line = np.uint64(where[row])
        for column in range(np.uint64(row), np.uint64(len(where))):
            matrix[line, np.uint64(where[column])] += block[row, column]


@compiled
def _solve_in_place(
    vector: np.ndarray,
    values: np.ndarray,
    members: np.ndarray,
    own_starts: np.ndarray,
    member_starts: np.ndarray,
    panel_starts: np.ndarray,
) -> None:
    """Multiply a `vector` by Uᵀ, a front at a time, and then by U. The other arrays are those of `Frontal`."""
    on_members = np.empty(len(vector))
    for front in range(len(own_starts) - 1):
        own = vector[own_starts[front] : own_starts[front + 1]]
        its_members = members[member_starts[front] : member_starts[front + 1]]
        size = len(its_members)
        for member in range(size):
            on_members[member] = 0.0
        for row in range(len(own)):
            line = values[panel_starts[front] + row * size :]
            value = own[row]
            own[row] = 0.0
            for member in range(size):
                on_members[member] += line[member] * value
        for member in range(size):
            vector[its_members[member]] += on_members[member]

    for front in range(len(own_starts) - 2, -1, -1):
        own = vector[own_starts[front] : own_starts[front + 1]]
        its_members = members[member_starts[front] : member_starts[front + 1]]
        size = len(its_members)
        for member in range(size):
            on_members[member] = vector[its_members[member]]
        for row in range(len(own)):
            line = values[panel_starts[front] + row * size :]
            total = 0.0
            for member in range(size):
                total += line[member] * on_members[member]
            own[row] = total
