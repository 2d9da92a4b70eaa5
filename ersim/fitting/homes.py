"""Where units are based, from where they run."""

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from ersim._support.arrays import Floats, Ints
from ersim.fitting.runs import span_s
from ersim.model.city import City, positions
from ersim.model.names import match_station

_CANDIDATES = 6
_FEWEST_TIMED_RUNS = 5
_MOST_TIMED_RUNS = 500
# Keeps one call in a quiet area from looking like all of that area's work.
_PRIOR_RUNS = 3
_BUSY_SHARE = 0.5


class Homes:
    """Gives out places in the open stations. Stations are indices of `names`."""

    def __init__(self, city: City, runs: pd.DataFrame) -> None:
        stations = [station for station in city.stations if not station.closed]
        self.names = [station.name for station in stations]
        self._room = np.array([np.inf if s.capacity is None else s.capacity for s in stations])
        self._station_xy, self._call_xy = positions(stations), city.calls.xy
        self._area = cKDTree(self._station_xy).query(self._call_xy)[1]
        by_vehicle = runs[["row"]].groupby(runs["vehicle"], observed=True)
        self._work = {vehicle: self._by_area(own) for vehicle, own in by_vehicle}
        self._rows = {vehicle: own["row"].to_numpy() for vehicle, own in by_vehicle}

    def preferences(self, runs: pd.DataFrame, vehicle: str) -> Ints:
        """The stations by how likely each is to be the home of the unit that made these runs."""
        counts = self._by_area(runs)
        # By its share of each area's work: a busy neighbour's area may give it more runs in all.
        share = counts / (self._work[vehicle] + _PRIOR_RUNS)
        order = np.argsort(-share, kind="stable")
        likely = order[:_CANDIDATES][share[order[:_CANDIDATES]] >= share.max() / 2]
        best = self._named_in_log(runs)
        if best is None:
            best = self._best_timed(runs, likely)
        return np.asarray(np.r_[best, order[order != best]])

    def work_near(self, station: int, vehicle: str, *, from_row: int) -> int:
        """The runs of this vehicle into a station's area, from one call of the log onward."""
        rows = self._rows[vehicle]
        return int((self._area[rows[rows >= from_row]] == station).sum())

    def take(self, preferences: Ints) -> int | None:
        """The first of these stations with room for one more unit."""
        station = next((int(each) for each in preferences if self._room[each] >= 1), None)
        if station is not None:
            self._room[station] -= 1
        return station

    def post(self, runs: pd.DataFrame, count: int) -> list[int]:
        """Stations for units with no home. Each in turn most shortens the trips to their calls."""
        demand = self._by_area(runs)
        served = np.flatnonzero(demand)
        xy, area = self._call_xy[runs["row"]], self._area[runs["row"]]
        middles = np.column_stack([np.bincount(area, axis)[served] for axis in xy.T])
        apart_m = cdist(middles / demand[served, None], self._station_xy)
        posts: list[int] = []
        for _ in range(count):
            trips_m = [
                demand[served] @ _expected_trip_m(apart_m[:, [*posts, station]])
                for station in range(len(self.names))
            ]
            if (post := self.take(np.argsort(trips_m, kind="stable"))) is not None:
                posts.append(post)
        return posts

    def _by_area(self, runs: pd.DataFrame) -> Ints:
        return np.bincount(self._area[runs["row"]], minlength=len(self.names))

    def _named_in_log(self, runs: pd.DataFrame) -> int | None:
        counts = runs["station"].value_counts().drop("", errors="ignore")
        if not counts.sum() or counts.iloc[0] < 0.8 * counts.sum():
            return None  # a column that varies gives each call's area, not the unit's home
        name = match_station(counts.index[0], self.names)
        return None if name is None else self.names.index(name)

    def _best_timed(self, runs: pd.DataFrame, stations: Ints) -> int:
        """The station from which the unit's times rise most steadily with distance."""
        time_s = span_s(runs, "start_s", "arrived_s")[runs["rested"]].dropna()[:_MOST_TIMED_RUNS]
        if len(time_s) < _FEWEST_TIMED_RUNS or len(stations) == 1 or time_s.nunique() == 1:
            return int(stations[0])
        apart_m = cdist(self._call_xy[runs["row"][time_s.index]], self._station_xy[stations])
        fit = pd.DataFrame(apart_m).rank().assign(time=time_s.rank().to_numpy()).corr()["time"]
        # The leading station keeps its place unless another is better by more than chance.
        fit = fit.to_numpy()[:-1] + (stations == stations[0]) * 0.5 / np.sqrt(len(time_s))
        return int(stations[np.argmax(np.nan_to_num(fit, nan=-1))])


def _expected_trip_m(apart_m: Floats) -> Floats:
    """By area: the nearest post answers unless its unit is busy, then the next, and so on."""
    chance = _BUSY_SHARE ** np.arange(apart_m.shape[1])
    return np.asarray(np.sort(apart_m, axis=1) @ chance)
