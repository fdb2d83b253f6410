"""Edge-corrected sums over triples, on a grid of distances."""

import math

import numpy as np

from pointstat.common.arrays import FloatArray, IntArray
from pointstat.common.compiled import compiled
from pointstat.common.errors import position, warn
from pointstat.geometry.integrals.triple_overlap import TripleOverlap
from pointstat.neighbours.bins import add_to_bins, make_bins, remove_after
from pointstat.neighbours.pairs import Pairs
from pointstat.neighbours.triples import Triples, TripleSearch
from pointstat.summaries.pairs.edge_corrections import LARGEST_WEIGHT, invert_with_cap
from pointstat.summaries.triples.correlation_table import CorrelationTable, look_up


class TripleSum:
    """The weighted sum over triples, each put where its longer arm is binned."""

    def __init__(
        self,
        search: TripleSearch,
        table: CorrelationTable,
        overlap: TripleOverlap | None,
        weights: FloatArray,
    ) -> None:
        self.search, self.table, self.overlap = search, table, overlap
        self.weights, self.was_capped = weights[search.order], False

    def total(
        self, edges: FloatArray, stops: IntArray | None, n_jobs: int | None
    ) -> FloatArray:
        """Sum over the ordered triples within each of `edges`."""
        bins = make_bins(edges)
        stops = None if stops is None else stops[self.search.order]

        def add(pairs: Pairs, out: FloatArray) -> None:
            for triples in self.search.triples(pairs):
                centre, _, distance = triples.pairs
                weight = self._weight_by_arm(triples)
                if stops is not None:
                    remove_after(bins, distance, weight, centre, stops, out)
                add_to_bins(bins, distance, weight, out)

        sums = self.search.sum(add, len(edges) + 1, n_jobs)[:-1]
        if self.was_capped:
            warn(
                f"Some translation edge weights were capped at {LARGEST_WEIGHT:.0f}, "
                "so z is too low at the largest distances. Use a smaller r_max."
            )
        # Each two arms were met once, and stand for both orders. Removals by the border
        # correction can leave a rounding error below 0.
        return 2 * np.maximum(sums.cumsum(), 0)

    def _weight_by_arm(self, triples: Triples) -> FloatArray:
        (centre, neighbour, distance), offsets, one, other = triples
        edge = np.ones(len(one))
        if self.overlap is not None:
            edge = self.overlap(offsets, one, other)
            if invert_with_cap(edge):
                self.was_capped = True
        g_arms = look_up(self.table, distance)
        g_bases = look_up(self.table, _base_lengths(offsets, one, other))
        ends = self.weights.take(neighbour)
        totals = _add_to_longer_arm(distance, ends, g_arms, one, other, edge, g_bases)
        if not np.isfinite(totals).all():
            self._refuse_zero(triples, g_arms, g_bases)
        return totals * self.weights.take(centre)

    def _refuse_zero(
        self, triples: Triples, g_arms: FloatArray, g_bases: FloatArray
    ) -> None:
        (centre, _, distance), offsets, one, other = triples
        g = np.stack([g_arms[one], g_arms[other], g_bases])
        sides = [distance[one], distance[other], _base_lengths(offsets, one, other)]
        side, triple = np.unravel_index(np.argmin(g), g.shape)
        raise ValueError(
            f"pair_correlation is {g[side, triple]:g} at the distance "
            f"{sides[side][triple]:.4g}, but two points that far apart lie near "
            f"{position(self.search.points[centre[one[triple]]])}, and z divides by g. "
            "Give a g that allows the data, or leave it out to estimate it."
        )


@compiled
def _base_lengths(offsets: FloatArray, one: IntArray, other: IntArray) -> FloatArray:
    """Return the distance between the two neighbours of each triple."""
    total = np.zeros(len(one))
    for axis in range(offsets.shape[1]):
        for triple in range(len(one)):
            gap = offsets[one[triple], axis] - offsets[other[triple], axis]
            total[triple] += gap * gap
    for triple in range(len(one)):
        total[triple] = math.sqrt(total[triple])
    return total


@compiled
def _add_to_longer_arm(
    distance: FloatArray,
    weight: FloatArray,
    g_arms: FloatArray,
    one: IntArray,
    other: IntArray,
    edge: FloatArray,
    g_bases: FloatArray,
) -> FloatArray:
    totals = np.zeros(len(distance))
    for triple in range(len(one)):
        first, second = one[triple], other[triple]
        # Both arms are within t once the longer is. So triples are summed by that arm,
        # and only the pairs need binning.
        longer = first if distance[first] > distance[second] else second
        g = g_arms[first] * g_arms[second] * g_bases[triple]
        totals[longer] += edge[triple] * weight[first] * weight[second] / g
    return totals
