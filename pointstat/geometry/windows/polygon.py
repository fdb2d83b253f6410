"""Polygons, with holes and several parts."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from pointstat.common.arrays import BoolArray, FloatArray, IntArray, read_only
from pointstat.common.checks import as_distances, as_points
from pointstat.common.errors import first_rows, position
from pointstat.common.messages import Code, Keyword, Message
from pointstat.common.threads import run_in_slices
from pointstat.geometry.windows import polygon_edges, polygon_overlap
from pointstat.geometry.windows.box import Box
from pointstat.geometry.windows.mending import untangled
from pointstat.geometry.windows.sample_locations import spread_locations
from pointstat.geometry.windows.window import Window

if TYPE_CHECKING:
    from pointstat.geometry.grids.raster import Raster

_POINTS_PER_TASK = 20_000
_COVER_CELLS, _FEWEST_FOR_COVER = 2**16, 500
_EROSION_LOCATIONS = 250_000
# Intersections take the cube of a coordinate, which must not overflow.
_LARGEST_COORDINATE = 1e100


class Polygon(Window):
    """A region of the plane with straight edges.

    Rings may run either way and need not repeat their first vertex. They may touch
    themselves, as traced outlines do, but not cross. Isotropic
    edge weights are exact. Translation weights come from a table, made on first
    use, that is accurate to 0.1% of the overlap (of a quarter of the area, where
    the overlap is less) for all but one shift in 1,000. An upright rectangle gets
    the exact formulas of a `Box`.

    Parameters
    ----------
    shell : array_like of shape (n, 2), or a shapely Polygon or MultiPolygon
        The outline.
    holes : sequence of array_like
        The outline of each hole.

    Attributes
    ----------
    geometry : shapely.Polygon or shapely.MultiPolygon
        The region as a shapely object.

    Examples
    --------
    >>> import pointstat as ps
    >>> pond = [(1, 1), (2, 1), (2, 2), (1, 2)]
    >>> park = ps.Polygon([(0, 0), (6, 0), (0, 6)], holes=[pond])
    >>> park.area
    17.0
    >>> park.contains([[1.5, 1.5], [3, 3]])
    array([False,  True])
    """

    _tables_for_workers = ("_outline", "_cover", "_overlap_table", "_sorted_depths")

    def __init__(self, shell: Any, holes: Iterable[ArrayLike] = ()) -> None:
        self.geometry = _valid_geometry(shell, list(holes))
        self.bounds = read_only(np.reshape(self.geometry.bounds, (2, 2)).T)
        self.volume = float(self.geometry.area)

    @classmethod
    def from_mask(cls, raster: Raster) -> Polygon:
        """Make the union of the pixels that are neither zero nor missing.

        Examples
        --------
        >>> import pointstat as ps
        >>> mask = ps.Raster([[1, 1], [1, 0]], ps.Box((0, 2), (0, 4)))
        >>> ps.Polygon.from_mask(mask).area
        6.0
        """
        if raster.box.dim != 2:
            raise ValueError(f"A mask must be 2-D, not {raster.box.dim}-D.")
        inside = np.nan_to_num(raster.values) != 0
        if not inside.any():
            raise ValueError("The mask is empty: every pixel is zero or missing.")
        changes = np.diff(np.pad(inside, ((0, 0), (1, 1))).astype(np.int8), axis=1)
        (columns, bottoms), (_, tops) = np.nonzero(changes > 0), np.nonzero(changes < 0)
        # Whole pixel numbers keep the union exact; real coordinates come after.
        runs = shapely.box(columns, bottoms, columns + 1, tops)
        union = shapely.simplify(shapely.union_all(runs), 0)
        corner, sides = raster.box.bounds[:, 0], raster.box.sides
        placed = shapely.transform(union, lambda at: corner + at / inside.shape * sides)
        return cls(placed).with_crs(raster.box.crs)

    def as_box(self) -> Box | None:
        """Return the `Box` that an upright rectangle is, and otherwise None."""
        return self.bounding_box.with_crs(self.crs) if self._is_rectangle else None

    def rings(self) -> list[FloatArray]:
        """Return the closed outlines; holes run clockwise."""
        rings = shapely.get_rings(shapely.get_parts(self.geometry))
        return [shapely.get_coordinates(ring) for ring in rings]

    def eroded_volume(self, r: ArrayLike) -> FloatArray:
        """Return the area at least `r` from the edge, to about 0.1% of the whole."""
        if box := self.as_box():
            return box.eroded_volume(r)
        nearer = np.searchsorted(self._sorted_depths, as_distances(r))
        return np.asarray(self.volume * (1 - nearer / len(self._sorted_depths)))

    @cached_property
    def _sorted_depths(self) -> FloatArray:
        locations = spread_locations(self, _EROSION_LOCATIONS)
        return np.sort(self._boundary_distance(locations))

    @cached_property
    def _is_rectangle(self) -> bool:
        return bool(self.geometry.equals(self.geometry.envelope))

    @cached_property
    def _outline(self) -> polygon_edges.Outline:
        edges = np.vstack([np.hstack([ring[:-1], ring[1:]]) for ring in self.rings()])
        return polygon_edges.index_edges(edges, self.tolerance)

    @cached_property
    def _cover(self) -> polygon_edges.Cover:
        return polygon_edges.cover_of(self._outline, self.bounds, _COVER_CELLS)

    @cached_property
    def _overlap_table(self) -> polygon_overlap.OverlapTable:
        centre = np.tile(self.bounds.mean(axis=1), 2)
        return polygon_overlap.tabulate_overlap(self._outline.edges - centre)

    def _for_each_point(self, fill: Any, points: FloatArray, dtype: type) -> Any:
        outline, points = self._outline, np.require(points, requirements=["C", "W"])
        out: np.ndarray = np.empty(len(points), dtype)
        run_in_slices(
            lambda part: fill(outline, points[part], out[part]),
            len(out),
            _POINTS_PER_TASK,
        )
        return out

    def _contains(self, points: FloatArray) -> BoolArray:
        is_worthwhile = len(points) > _FEWEST_FOR_COVER or "_cover" in vars(self)
        cover = self._cover if is_worthwhile else polygon_edges.NO_COVER
        fill = partial(polygon_edges.contained, cover)
        return self._for_each_point(fill, points, bool)

    def _boundary_distance(self, points: FloatArray) -> FloatArray:
        return self._for_each_point(polygon_edges.boundary_distances, points, float)

    def _set_covariance(self, offsets: FloatArray) -> FloatArray:
        if box := self.as_box():
            return box._set_covariance(offsets)
        offsets = np.require(offsets, requirements=["C", "W"])
        return self.volume * polygon_overlap.overlap_shares(
            self._overlap_table, offsets
        )

    def _sphere_fractions(
        self,
        points: FloatArray,
        clearance: FloatArray,
        index: IntArray,
        radii: FloatArray,
        out: FloatArray,
    ) -> None:
        polygon_edges.circle_fractions(
            self._outline, points, clearance, index, radii, out
        )

    @property
    def _prefers_grouped_centres(self) -> bool:
        return True

    @cached_property
    def _binary(self) -> bytes:
        return bytes(self.geometry.wkb)

    def _identity(self) -> Hashable:
        return self.bounding_box._identity() if self._is_rectangle else self._binary

    def __getstate__(self) -> dict[str, object]:
        # The tables are large and quick to make again.
        kept = ("geometry", "bounds", "volume", "crs")
        return {name: getattr(self, name) for name in kept}

    def __repr__(self) -> str:
        parts, rings = shapely.get_num_geometries(self.geometry), self.rings()
        vertices = sum(len(ring) - 1 for ring in rings)
        return (
            f"Polygon({vertices} vertices, {parts} part(s), "
            f"{len(rings) - parts} hole(s), area {self.volume:.6g})"
        )


def _valid_geometry(shell: Any, holes: list[ArrayLike]) -> Any:
    """Return the region in a normal form: the inside is on the left of each edge."""
    if not isinstance(shell, shapely.Geometry):
        geometry = shapely.Polygon(_ring(shell), [_ring(hole) for hole in holes])
    elif holes:
        raise ValueError("holes= goes with vertices; a shapely polygon has its own.")
    else:
        geometry = shapely.force_2d(shell)
    if geometry.geom_type not in ("Polygon", "MultiPolygon"):
        raise ValueError(
            f"A window must be a Polygon or MultiPolygon, not a {geometry.geom_type}."
        )
    if np.abs(shapely.get_coordinates(geometry)).max(initial=0) > _LARGEST_COORDINATE:
        raise ValueError(f"The outline has a vertex beyond {_LARGEST_COORDINATE:g}.")
    if not geometry.is_valid:
        reason, geometry = shapely.is_valid_reason(geometry), untangled(geometry)
        if geometry is None:
            is_finite = "coordinate" not in reason.lower()
            code = "invalid outline" if is_finite else None
            raise ValueError(Message(_explain_invalid(reason), code=code))
    if geometry.area <= 0:
        raise ValueError("The outline encloses no area.")
    if shapely.get_num_geometries(geometry) == 1:
        geometry = shapely.get_geometry(geometry, 0)
    return shapely.reverse(shapely.normalize(shapely.remove_repeated_points(geometry)))


def _ring(vertices: ArrayLike) -> FloatArray:
    ring = as_points(vertices, 2, "The vertices")
    missing = ~np.isfinite(ring).all(axis=1)
    if missing.any():
        raise ValueError(f"The outline has no finite vertex in {first_rows(missing)}.")
    if len(np.unique(ring, axis=0)) < 3:
        raise ValueError(f"An outline needs 3 distinct vertices, not {ring.tolist()}.")
    return ring


def _explain_invalid(reason: str) -> str:
    match = re.fullmatch(r"(.*)\[(\S+) (\S+)\]", reason)
    if match is None:
        return f"The outline is not a valid polygon: {reason}."
    fault, place = match[1].lower(), position([float(match[2]), float(match[3])])
    if "self-intersection" in fault:
        return Message(
            f"The outline crosses itself at {place}. List the vertices in order along "
            "the boundary, or mend it with ",
            Code("read_window(outline, repair=True)", Message(Keyword("repair", True))),
            ".",
        )
    return f"The outline is not a valid polygon: {fault} at {place}."
