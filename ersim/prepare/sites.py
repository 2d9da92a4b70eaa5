"""The distinct places that units are sent to. Calls at one address share a row of each table."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from ersim._support.arrays import Floats, Ints, Records
from ersim.model.calls import Calls
from ersim.model.city import Hospital, positions
from ersim.travel.graph import RoadGraph, distinct_points
from ersim.travel.network import locate

NO_DISTRICT = -1


@dataclass(frozen=True, eq=False)
class Sites:
    """The distinct `PLACE` records of calls and hospitals, and each call's and hospital's index."""

    places: Records
    of_call: Ints
    of_hospital: Ints

    @cached_property
    def xy(self) -> Floats:
        """The position of each site."""
        return np.column_stack([self.places["x"], self.places["y"]])

    @cached_property
    def call_count(self) -> Ints:
        """How many calls each site has."""
        return np.bincount(self.of_call, minlength=len(self.places))


def find_sites(calls: Calls, hospitals: Sequence[Hospital], graph: RoadGraph | None) -> Sites:
    """Return the sites of some calls and hospitals, attached to the roads if there are any."""
    site, xy = distinct_points(np.concatenate([calls.xy, positions(hospitals)]))
    return Sites(locate(xy, graph), site[: len(calls)], site[len(calls) :])


def inside(shape: shapely.Geometry, xy: Floats) -> Ints:
    """Return the indices of the points in a shape or on its edge."""
    west, south, east, north = shape.bounds
    x, y = xy.T
    near = np.flatnonzero((x >= west) & (x <= east) & (y >= south) & (y <= north))
    # On a copy, because a prepared geometry must not be shared between threads.
    prepared = shapely.from_wkb(shape.wkb)
    shapely.prepare(prepared)
    return np.asarray(near[shapely.intersects_xy(prepared, x[near], y[near])])
