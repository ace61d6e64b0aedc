"""Cholesky factors of the normal matrix Q = GᵀWG + P: a dense one, and a sparse one for short paths.

The sparse factor is multifrontal (Duff & Reid, 1983), ordered by nested dissection (George, 1973). SciPy's sparse LU
does not serve: it is several times slower to apply, and gives no variances. These come from selected inversion
(Takahashi et al., 1973), which finds Q⁻¹ only where the factor has entries.
"""

import functools
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from austomo.support.jit import compiled


@dataclass(frozen=True)
class Matrices:
    """The part of a least-squares problem that depends on neither the weights nor the damping.

    Attributes
    ----------
    kernel
        G, from the unknowns to the data.
    precision
        P. At any damping it has these entries, in this order.
    output
        S, from the unknowns to the values whose variance is wanted.
    positions
        Of each unknown, roughly, as a row of Cartesian coordinates. They affect only the speed.
    """

    kernel: sparse.csr_array
    precision: sparse.csr_array
    output: sparse.csr_array
    positions: np.ndarray

    @property
    def size(self) -> int:
        """The number of unknowns."""
        return self.kernel.shape[1]


def compact(matrix: sparse.sparray) -> sparse.csr_array:
    """As compressed rows with 32-bit indices, which take less memory and are all that the loops are compiled for."""
    rows = sparse.csr_array(matrix, dtype=float)
    indices = rows.indices.astype(np.int32, copy=False)
    return sparse.csr_array((rows.data, indices, rows.indptr.astype(np.int32, copy=False)), rows.shape)


def normal_matrix(kernel: sparse.csr_array, weights: np.ndarray, dtype: type = np.float64) -> np.ndarray:
    """At least the upper triangle of GᵀWG, dense, for a `kernel` G whose rows have sorted columns."""
    normal: np.ndarray = np.zeros((kernel.shape[1], kernel.shape[1]), dtype)
    is_full = np.diff(kernel.indptr) > 300  # for such rows, as of a Fourier series, a dense product is faster
    _add_outer_products(normal, kernel.indptr, kernel.indices, kernel.data, np.where(is_full, 0.0, weights))

    full_rows = np.flatnonzero(is_full & (weights > 0))
    for first in range(0, len(full_rows), 2000):  # bounds the memory
        rows = full_rows[first : first + 2000]
        part = kernel[rows]
        columns = np.flatnonzero(np.bincount(part.indices))
        weighted = part[:, columns].toarray() * np.sqrt(weights[rows, None])
        normal[np.ix_(columns, columns)] += weighted.T @ weighted
    return normal


@compiled
def _add_outer_products(
    normal: np.ndarray, pointers: np.ndarray, columns: np.ndarray, values: np.ndarray, weights: np.ndarray
) -> None:
    """Add w g gᵀ for each row g of G, to a strip of `normal` at a time, which stays in the processor's cache.

    Unsigned indices spare the test for a negative one.
    """
    strip = 128
    next_entry = pointers.copy()
    for strip_start in range(0, len(normal), strip):
        for row in range(len(weights)):
            entry = next_entry[row]
            end = pointers[row + 1] if weights[row] > 0 else entry
            while entry < end and columns[entry] < strip_start + strip:
                weighted = weights[row] * values[entry]
                line = np.uint32(columns[entry])
                for other in range(np.uint64(entry), np.uint64(end)):
                    normal[line, np.uint32(columns[other])] += weighted * values[other]
                entry += 1
            next_entry[row] = entry


_SINGLE_PRECISION_FROM = 1500  # unknowns


class DenseCholesky:
    """For small problems, and where long paths couple most of the unknowns.

    The unknowns of the output are ordered last. Their variance then needs only the last block of the factor.

    Attributes
    ----------
    order
        The original number of each unknown of the factor.
    output
        S, on the unknowns of that last block.
    """

    def __init__(self, matrices: Matrices):
        is_output = np.bincount(matrices.output.indices, minlength=matrices.size) > 0
        self.order = np.argsort(is_output, kind="stable")
        self.output = matrices.output[:, np.flatnonzero(is_output)]
        self._kernel = compact(matrices.kernel[:, self.order].sorted_indices())
        self._rank = np.argsort(self.order)
        row, column = matrices.precision.tocoo().coords
        self._entries_of_precision = self._rank[row] * matrices.size + self._rank[column]

    def normal_matrix(self, weights: np.ndarray, dtype: type = np.float64) -> np.ndarray:
        return normal_matrix(self._kernel, weights, dtype)

    def factor(self, weights: np.ndarray, precision: sparse.csr_array) -> "DenseFactor":
        """A large factor is in single precision, which is twice as fast, if that recovers a known solution."""
        if len(self.order) >= _SINGLE_PRECISION_FROM:
            known = np.random.default_rng(0).random(len(self.order))  # both smooth, in its mean, and rough
            of_data = (weights * (self._kernel @ known[self.order])) @ self._kernel
            try:
                factor = self.factor_with(self.normal_matrix(weights, np.float32), precision)
                if abs(factor.solve(of_data[self._rank] + precision @ known) - known).max() < 3e-4:
                    return factor
                del factor  # frees its memory
            except np.linalg.LinAlgError:
                pass
        return self.factor_with(self.normal_matrix(weights), precision)

    def factor_with(self, normal: np.ndarray, precision: sparse.csr_array) -> "DenseFactor":
        """The factor from a `normal_matrix`, which is overwritten."""
        np.add.at(normal.reshape(-1), self._entries_of_precision, precision.data)
        lower, _ = linalg.cho_factor(normal.T, lower=True, overwrite_a=True, check_finite=False)
        return DenseFactor(self, lower)


class DenseFactor:
    """Q = L Lᵀ. What lies above the diagonal of `lower` means nothing."""

    def __init__(self, cholesky: DenseCholesky, lower: np.ndarray):
        self._order = cholesky.order
        self._output = cholesky.output
        self.lower = lower

    @functools.cached_property
    def _covariance_root(self) -> np.ndarray:
        """L⁻ᵀ for the last block of L. The unknowns of the output have the covariance L⁻ᵀ L⁻¹."""
        first = len(self.lower) - self._output.shape[1]
        inverse, _ = linalg.get_lapack_funcs("trtri", [self.lower])(self.lower[first:, first:], lower=True)
        return np.triu(inverse.T)

    def _forward_substitution(self, vectors: np.ndarray) -> np.ndarray:
        ordered = vectors[self._order].astype(self.lower.dtype)
        return linalg.solve_triangular(self.lower, ordered, lower=True, check_finite=False)

    def solve(self, vectors: np.ndarray) -> np.ndarray:
        forward = self._forward_substitution(vectors)
        solution = np.empty(vectors.shape)
        solution[self._order] = linalg.solve_triangular(self.lower, forward, "T", lower=True, check_finite=False)
        return solution

    def solve_for_output(self, vectors: np.ndarray) -> np.ndarray:
        root = self._covariance_root
        return self._output @ (root @ self._forward_substitution(vectors)[-len(root) :])

    def variance(self) -> np.ndarray:
        output = self._output.astype(self.lower.dtype)
        roots = (output[first : first + 1024] @ self._covariance_root for first in range(0, output.shape[0], 1024))
        return np.concatenate([np.einsum("ij,ij->i", root, root) for root in roots], dtype=float)


def bisect(positions: np.ndarray, largest: int) -> np.ndarray:
    """The part of each position, when all are halved along their longest axis until no part has more than `largest`.

    The binary digits of a part's number are its sides of the cuts, the first cut first.
    """
    part = np.zeros(len(positions), int)
    order = np.arange(len(positions))
    count = 1
    while len(positions) > count * largest:
        ordered = positions[order]
        starts = np.searchsorted(part[order], np.arange(count))
        extent = np.maximum.reduceat(ordered, starts) - np.minimum.reduceat(ordered, starts)
        along_longest = positions[np.arange(len(positions)), extent.argmax(axis=1)[part]]
        order = np.lexsort([along_longest, part])
        middles = (starts + np.append(starts[1:], len(positions))) // 2
        part[order] = 2 * part[order] + (np.arange(len(positions)) >= middles[part[order]])
        count *= 2
    return part


def _nested_dissection(cliques: sparse.csr_array, positions: np.ndarray) -> np.ndarray:
    """The front that eliminates each unknown.

    The map is halved again and again. The unknowns that couple the two sides of a cut are its separator, and are
    eliminated after both sides. Each row of `cliques` marks unknowns that are all coupled to each other.
    """
    part = bisect(positions, 80)
    level = np.zeros(len(part), int)  # 0 for an unknown in no separator, and highest for that of the first cut
    for cut in range(int(part.max()).bit_length(), 0, -1):
        side = (part >> (cut - 1)) % 2
        is_left, is_right = ((level == 0) & (side == which) for which in (0, 1))
        # Of each clique that crosses the cut, the side with the fewer unknowns joins the separator.
        on_left, on_right = cliques @ is_left, cliques @ is_right
        level[is_left & (cliques.T @ (on_left <= on_right) > 0)] = cut
        level[is_right & (cliques.T @ (on_right < on_left) > 0)] = cut

    # A separator follows the last of the parts on its two sides, and any later separators there.
    last_part = part | (2**level - 1)
    _, front = np.unique(last_part * (level.max() + 1) + level, return_inverse=True)
    return front.astype(np.int32)


def _cliques(matrices: Matrices) -> sparse.csr_array:
    """Rows of ones on unknowns that are coupled: by a path, by a value of the output, or by an entry of P."""
    pairs = np.column_stack(sparse.triu(matrices.precision, 1).coords).ravel()
    rows = [matrices.kernel, matrices.output]
    columns = np.concatenate([*(matrix.indices for matrix in rows), pairs], dtype=np.int32)
    lengths = np.concatenate([[0], *(np.diff(matrix.indptr) for matrix in rows), np.full(len(pairs) // 2, 2)])
    entries = np.ones(len(columns), np.float32), columns, np.cumsum(lengths, dtype=np.int32)
    return sparse.csr_array(entries, (len(lengths) - 1, matrices.size))


class _Front(NamedTuple):
    """Unknowns that are eliminated together. They are numbered in the order of elimination.

    Attributes
    ----------
    own, pivots
        Those unknowns, and their count.
    members
        Those, and then the `later` ones that they are coupled to.
    parent
        The front that eliminates the first of the later ones, and has them all as members; or None.
    """

    own: slice
    pivots: int
    members: np.ndarray
    later: np.ndarray
    parent: int | None


class SparseCholesky:
    """The ordering and the fronts of a multifrontal factor.

    Attributes
    ----------
    order, rank
        The original number of each unknown as it is eliminated, and the inverse of that.
    fronts
        Each comes before its parent.
    in_parent
        For each front, where its later unknowns are among its parent's members.
    layout
        The members of all the fronts in a row; then where each front begins among the unknowns, among those members,
        and in the values of a factor.
    operations
        The multiplications that a factor takes.
    """

    def __init__(self, matrices: Matrices):
        self.matrices = matrices
        cliques = _cliques(matrices)
        self._front_of = _nested_dissection(cliques, matrices.positions)
        self.order = np.argsort(self._front_of, kind="stable")
        self.rank = np.argsort(self.order).astype(np.int32)
        fronts = self.fronts = self._symbolic_factor(cliques)
        self.in_parent = [np.searchsorted(fronts[front.parent or 0].members, front.later) for front in fronts]

        pivots, sizes = np.array([(front.pivots, len(front.members)) for front in fronts]).T
        starts = (np.append(0, np.cumsum(counts)) for counts in (pivots, sizes, pivots * sizes))
        self.layout = np.concatenate([front.members for front in fronts]), *starts
        self.operations = np.sum(sizes**3.0 - (sizes - pivots) ** 3.0) / 6

    def first_front(self, rows: sparse.csr_array) -> np.ndarray:
        """For each row, the first front that eliminates one of its unknowns. That front has them all as members."""
        first = np.zeros(rows.shape[0], np.int32)
        has_entries = np.diff(rows.indptr) > 0
        first[has_entries] = np.minimum.reduceat(self._front_of[rows.indices], rows.indptr[:-1][has_entries])
        return first

    def _symbolic_factor(self, cliques: sparse.csr_array) -> list[_Front]:
        stops = np.cumsum(np.bincount(self._front_of)).tolist()
        rows = np.arange(cliques.shape[0], dtype=np.int32)
        entries = np.ones(len(rows), np.float32), (self.first_front(cliques), rows)
        coupled = sparse.csr_array(entries, (len(stops), len(rows))) @ cliques

        fronts = []
        fill: list[list[np.ndarray]] = [[] for _ in stops]
        for number, (start, stop) in enumerate(zip([0, *stops], stops, strict=False)):
            neighbours = self.rank[coupled.indices[coupled.indptr[number] : coupled.indptr[number + 1]]]
            members = np.unique(np.concatenate([np.arange(start, stop, dtype=np.int32), neighbours, *fill[number]]))
            later = members[stop - start :]
            parent = int(self._front_of[self.order[later[0]]]) if len(later) else None
            if parent is not None:
                fill[parent].append(later)
            fronts.append(_Front(slice(start, stop), stop - start, members, later, parent))
        return fronts

    def rows_by_front(self, matrix: sparse.csr_array) -> dict[int, tuple[np.ndarray, sparse.csr_array]]:
        """The rows of G or S that belong to each front: their numbers, and their sorted entries on its members."""
        first = self.first_front(matrix)
        numbers = np.argsort(first, kind="stable")
        rows = compact(matrix[numbers])
        rows = sparse.csr_array((rows.data, self.rank[rows.indices], rows.indptr), rows.shape)
        rows.sort_indices()

        by_front = {}
        among_members = np.empty(matrix.shape[1], np.int32)
        for number, start, count in zip(*np.unique(first[numbers], return_index=True, return_counts=True), strict=True):
            members = self.fronts[number].members
            among_members[members] = np.arange(len(members))
            pointers = rows.indptr[start : start + count + 1]
            span = slice(pointers[0], pointers[-1])
            entries = rows.data[span], among_members[rows.indices[span]], pointers - pointers[0]
            by_front[number] = numbers[start : start + count], sparse.csr_array(entries, (count, len(members)))
        return by_front

    @functools.cached_property
    def _paths_by_front(self) -> dict[int, tuple[np.ndarray, sparse.csr_array]]:
        return self.rows_by_front(self.matrices.kernel)

    @functools.cached_property
    def _precision_by_front(self) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """The entries of P's upper triangle in each front's own rows: their numbers, and their row and column there."""
        row, column = (self.rank[axis] for axis in self.matrices.precision.tocoo().coords)
        upper = np.flatnonzero(row <= column)
        upper = upper[np.argsort(row[upper], kind="stable")]
        by_front = np.split(upper, np.searchsorted(row[upper], [front.own.start for front in self.fronts[1:]]))
        return [
            (entries, row[entries] - front.own.start, np.searchsorted(front.members, column[entries]))
            for front, entries in zip(self.fronts, by_front, strict=True)
        ]

    def factor(self, weights: np.ndarray, precision: sparse.csr_array) -> "SparseFactor":
        factor = SparseFactor(self)
        updates: dict[int, list[tuple[np.ndarray, np.ndarray]]] = {}  # from the children of each front
        for number, front in enumerate(self.fronts):
            if number in self._paths_by_front:
                paths, kernel = self._paths_by_front[number]
                matrix = normal_matrix(kernel, weights[paths])
            else:
                matrix = np.zeros((len(front.members), len(front.members)))
            entries, row, column = self._precision_by_front[number]
            matrix[row, column] += precision.data[entries]
            for where, update in updates.pop(number, []):
                _extend_add(matrix, where, update)
            complement = _eliminate(matrix, factor.panels[number])
            if front.parent is not None:
                updates.setdefault(front.parent, []).append((self.in_parent[number], complement))
        return factor


def _eliminate(matrix: np.ndarray, panel: np.ndarray) -> np.ndarray:
    """Eliminate a front's own unknowns from the upper triangle of its `matrix`, [[A, C], [Cᵀ, D]].

    With A = L Lᵀ, this fills the `panel` with [L⁻ᵀ, −A⁻¹C], and gives the Schur complement D − CᵀA⁻¹C.
    """
    own = len(panel)
    lower, failure = linalg.lapack.dpotrf(matrix[:own, :own].T, lower=True)
    if failure:
        raise np.linalg.LinAlgError("the normal matrix is not positive definite")
    lower_inverse, _ = linalg.lapack.dtrtri(lower, lower=True, overwrite_c=True)
    coupling = lower_inverse @ matrix[:own, own:]
    panel[:, :own] = lower_inverse.T
    panel[:, own:] = -lower_inverse.T @ coupling
    product = coupling.T @ coupling
    return np.subtract(matrix[own:, own:], product, out=product)


class SparseFactor:
    """Q⁻¹ = U Uᵀ, where U is applied through the `panels`, one for each front."""

    def __init__(self, cholesky: SparseCholesky):
        self._cholesky = cholesky
        self._fronts = cholesky.fronts
        panel_starts = cholesky.layout[-1]
        self._values = np.empty(panel_starts[-1])
        parts = np.split(self._values, panel_starts[1:-1])
        self.panels = [part.reshape(front.pivots, -1) for part, front in zip(parts, self._fronts, strict=True)]

    def solve(self, vectors: np.ndarray) -> np.ndarray:
        work = vectors[self._cholesky.order]
        if vectors.ndim == 1:  # too little work for a loop in Python
            _solve_in_place(work, self._values, *self._cholesky.layout)
            return work[self._cholesky.rank]
        for front, panel in zip(self._fronts, self.panels, strict=True):
            product = panel.T @ work[front.own]
            work[front.own] = product[: front.pivots]
            work[front.later] += product[front.pivots :]
        return self.root_times(work)

    def solve_for_output(self, vectors: np.ndarray) -> np.ndarray:
        return self._cholesky.matrices.output @ self.solve(vectors)

    def root_times(self, vectors: np.ndarray) -> np.ndarray:
        """U times the columns of `vectors`, which are overwritten. This gives white noise the covariance Q⁻¹."""
        for front, panel in zip(reversed(self._fronts), reversed(self.panels), strict=True):
            vectors[front.own] = panel @ vectors[front.members]
        return vectors[self._cholesky.rank]

    def variance(self) -> np.ndarray:
        """By selected inversion: the covariance among each front's members follows from that of its parent."""
        output = self._cholesky.matrices.output
        output_by_front = self._cholesky.rows_by_front(output)
        variance = np.empty(output.shape[0])
        children_left = Counter(front.parent for front in self._fronts)
        of_parents: dict[int, np.ndarray] = {}
        for number, front in reversed(list(enumerate(self._fronts))):
            of_later = np.empty((0, 0))
            if front.parent is not None:
                where = self._cholesky.in_parent[number]
                of_later = of_parents[front.parent][where].take(where, axis=1)
                children_left[front.parent] -= 1
                if not children_left[front.parent]:
                    del of_parents[front.parent]
            root, gain = np.hsplit(self.panels[number], [front.pivots])
            cross = gain @ of_later
            covariance = np.block([[root @ root.T + cross @ gain.T, cross], [cross.T, of_later]])
            if children_left[number]:
                of_parents[number] = covariance
            if number in output_by_front:
                rows, entries = output_by_front[number]
                variance[rows] = np.einsum("ij,ij->i", entries @ covariance, entries.toarray())
        return variance


@compiled
def _extend_add(matrix: np.ndarray, where: np.ndarray, block: np.ndarray) -> None:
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
    """Multiply a `vector` by Uᵀ, a front at a time, and then by U. The last four are `SparseCholesky.layout`."""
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
