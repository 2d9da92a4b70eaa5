"""The city's regions, found by k-means on the places of its calls."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ersim._support.arrays import Floats, Ints
from ersim.model.city import positions
from ersim.policies.move_up.hierarchical.vehicle_calls import calls_needing, calls_per_s
from ersim.policies.move_up.policy import TrainingData
from ersim.solvers.location.greedy import greedy_add

_UNITS_A_REGION = 5
_STARTS = 5
_MOST_PLACED_ON = 5000


@dataclass(frozen=True, eq=False)
class Regions:
    """The region of each site and station, and what each region can hold."""

    of_site: Ints
    of_station: Ints
    site_calls_per_s: Floats
    """By site, from the earlier half's calls for the vehicle."""
    room: Ints
    """By station, for the units that move."""
    most_units: Ints
    """By region: one a station, as in the paper, unless the fleet is too large for that."""

    def __len__(self) -> int:
        return len(self.most_units)

    def total(self, by_site: Floats) -> Floats:
        """Return the sum of a value over each region's sites."""
        return np.asarray(np.bincount(self.of_site, by_site, len(self)), float)

    def stations(self, region: int) -> Ints:
        """Return the region's stations that have room for a movable unit."""
        return np.flatnonzero((self.of_station == region) & (self.room > 0))

    def placement(self, region: int, response_s: Floats) -> Ints:
        """Return Greedy-Add's stations for `most_units`, of which the first k serve for k units.

        No station gets a second unit before all have one.
        """
        sites = np.flatnonzero((self.of_site == region) & (self.site_calls_per_s > 0))
        sites, stations = sites[:: 1 + len(sites) // _MOST_PLACED_ON], self.stations(region)
        drive_s = response_s[np.ix_(sites, stations)].astype(float)
        order = stations[greedy_add(drive_s, self.site_calls_per_s[sites], len(stations))]
        rounds = [order[self.room[order] > housed] for housed in range(self.most_units[region])]
        return np.concatenate(rounds)[: self.most_units[region]]


def region_count(training: TrainingData, wanted: int | None) -> int:
    """Return the number of regions wanted or, if none is, one for every five units."""
    return wanted or max(round(int(training.movable.sum()) / _UNITS_A_REGION), 1)


def find_centres(training: TrainingData, count: int) -> Floats:
    """Return the centres of at most `count` regions, in the city's metres.

    A cluster with no station to post a unit at is shared out among the rest.
    """
    from sklearn.cluster import KMeans
    from threadpoolctl import threadpool_limits

    earlier = training.earlier
    calls = _calls_by_site(training)
    xy = earlier.tables.sites.xy[calls > 0]
    # In order of place, so that the result owes nothing to how the sites are numbered.
    order = np.lexsort(xy.T)
    k_means = KMeans(min(count, len(xy)), n_init=_STARTS, random_state=earlier.seed)
    with threadpool_limits(1, "openmp"):  # more threads would sum in another order
        centres = k_means.fit(xy[order], sample_weight=calls[calls > 0][order]).cluster_centers_
    station_xy = positions(earlier.city.stations)[_room(training) > 0]
    centres = centres[np.unique(cKDTree(centres).query(station_xy)[1])]
    return np.asarray(centres[np.lexsort(centres.T[::-1])])


def regions_around(training: TrainingData, centres: Floats) -> Regions:
    """Return the regions in which each place belongs to the nearest centre."""
    earlier, nearest = training.earlier, cKDTree(centres)
    calls, room, units = (_calls_by_site(training), _room(training), int(training.movable.sum()))
    of_station = nearest.query(positions(earlier.city.stations))[1]
    each = math.ceil(units / np.count_nonzero(room))
    while np.minimum(room, each).sum() < min(units, room.sum()):
        each += 1
    most_units = np.bincount(of_station, np.minimum(room, each), len(centres)).astype(np.int64)
    return Regions(
        of_site=nearest.query(earlier.tables.sites.xy)[1],
        of_station=of_station,
        site_calls_per_s=calls / calls.sum() * calls_per_s(training),
        room=room,
        most_units=np.minimum(most_units, units),
    )


def _calls_by_site(training: TrainingData) -> Ints:
    world = training.earlier.world
    sites = world.calls["site"][calls_needing(world, training)]
    return np.bincount(sites, minlength=len(world.sites))


def _room(training: TrainingData) -> Ints:
    fleet = training.earlier.world.fleet
    staying = np.bincount(fleet.home[~training.movable], minlength=len(fleet.room))
    return np.asarray(np.maximum(fleet.room - staying, 0))
