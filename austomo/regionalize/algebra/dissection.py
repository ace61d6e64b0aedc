"""An order of the unknowns in which a Cholesky factor stays sparse: nested dissection (George, 1973).

The map is halved again and again. At each cut, the unknowns that join its two sides are set aside, to be eliminated
after both. Each set of unknowns that are eliminated together, with the later ones that it is joined to, is a front.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from austomo.regionalize.algebra.problem import Structure

_SMALLEST_PART = 80  # unknowns, at most, in a part that is not halved again


def halved(places: np.ndarray, largest: int) -> np.ndarray:
    """The part of each place, when all are halved along their longest axis until none has more than `largest`.

    The binary digits of a part's number are its sides of the cuts, the first cut first.
    """
    part = np.zeros(len(places), int)
    order = np.arange(len(places))
    count = 1
    while len(places) > count * largest:
        in_order = places[order]
        starts = np.searchsorted(part[order], np.arange(count))
        extent = np.maximum.reduceat(in_order, starts) - np.minimum.reduceat(in_order, starts)
        along_longest = places[np.arange(len(places)), extent.argmax(axis=1)[part]]
        order = np.lexsort([along_longest, part])
        middles = (starts + np.append(starts[1:], len(places))) // 2
        in_upper_half = np.arange(len(places)) >= middles[part[order]]
        part[order] = 2 * part[order] + np.where(in_upper_half, 1, 0)
        count *= 2
    return part


@dataclass(frozen=True)
class Front:
    """Unknowns are numbered in the order of their elimination.

    Attributes
    ----------
    own
        Those that are eliminated here.
    members
        Those, and then the later ones that they are joined to.
    parent
        The front that eliminates the first of the later ones, or None. It has them all as members.
    """

    own: slice
    members: np.ndarray
    parent: int | None

    @property
    def count(self) -> int:
        """Of its own unknowns."""
        return self.own.stop - self.own.start

    @property
    def later(self) -> np.ndarray:
        return self.members[self.count :]


class Dissection:
    """The fronts of one problem.

    Attributes
    ----------
    order
        For each unknown as it is eliminated, its place as it was given.
    new_place
        The inverse of that.
    fronts
        Each comes before its parent.
    """

    def __init__(self, structure: Structure):
        joins = _joins(structure)
        self._front_of = _front_numbers(joins, structure.places)
        self.order = np.argsort(self._front_of, kind="stable")
        self.new_place = np.argsort(self.order).astype(np.int32)
        self.fronts = self._fronts(joins)

    @property
    def operations(self) -> float:
        """The multiplications that a factor takes."""
        return sum(len(front.members) ** 3 - len(front.later) ** 3 for front in self.fronts) / 6

    def first_front(self, rows: sparse.csr_array) -> np.ndarray:
        """For each row, the first front that eliminates one of its unknowns. That has them all as members."""
        first = np.zeros(rows.shape[0], int)
        has_entries = np.diff(rows.indptr) > 0
        first[has_entries] = np.minimum.reduceat(self._front_of[rows.indices], rows.indptr[:-1][has_entries])
        return first

    def _fronts(self, joins: sparse.csr_array) -> list[Front]:
        stops = np.cumsum(np.bincount(self._front_of))
        rows = np.arange(joins.shape[0], dtype=np.int32)
        entries = np.ones(len(rows), np.float32), (self.first_front(joins).astype(np.int32), rows)
        joined = sparse.csr_array(entries, (len(stops), len(rows))) @ joins

        fronts: list[Front] = []
        inherited: list[list[np.ndarray]] = [[] for _ in stops]
        for number, stop in enumerate(stops.tolist()):
            start = fronts[-1].own.stop if fronts else 0
            by_rows = self.new_place[joined.indices[joined.indptr[number] : joined.indptr[number + 1]]]
            members = np.unique(np.concatenate([np.arange(start, stop, dtype=np.int32), by_rows, *inherited[number]]))
            later = members[stop - start :]
            parent = int(self._front_of[self.order[later[0]]]) if len(later) else None
            if parent is not None:
                inherited[parent].append(later)
            fronts.append(Front(slice(start, stop), members, parent))
        return fronts


def _joins(structure: Structure) -> sparse.csr_array:
    """Rows of ones, each on unknowns that are all joined: by a path, a shown value, or an entry of the prior."""
    pairs = np.column_stack(sparse.triu(structure.prior, 1).coords).ravel()
    rows = [structure.kernel, structure.shown]
    columns = np.concatenate([*(matrix.indices for matrix in rows), pairs], dtype=np.int32)
    lengths = np.concatenate([[0], *(np.diff(matrix.indptr) for matrix in rows), np.full(len(pairs) // 2, 2)])
    entries = np.ones(len(columns), np.float32), columns, np.cumsum(lengths, dtype=np.int32)
    return sparse.csr_array(entries, (len(lengths) - 1, structure.size))


def _front_numbers(joins: sparse.csr_array, places: np.ndarray) -> np.ndarray:
    """The front that eliminates each unknown."""
    part = halved(places, _SMALLEST_PART)
    height = np.zeros(len(part), int)  # 0 for an unknown that stays in its part, and most for one of the first cut
    by_unknown = joins.T
    for cut in range(int(part.max()).bit_length(), 0, -1):
        side = (part >> (cut - 1)) % 2
        is_left, is_right = ((height == 0) & (side == which) for which in (0, 1))
        # Of each row that crosses the cut, the side with the fewer unknowns is set aside.
        on_left, on_right = joins @ is_left, joins @ is_right
        height[is_left & (by_unknown @ (on_left <= on_right) > 0)] = cut
        height[is_right & (by_unknown @ (on_right < on_left) > 0)] = cut

    # What a cut sets aside follows the last of the parts on its two sides, and any later cuts there.
    last_part = part | (2**height - 1)
    _, front = np.unique(last_part * (height.max() + 1) + height, return_inverse=True)
    return front.astype(np.int32)
