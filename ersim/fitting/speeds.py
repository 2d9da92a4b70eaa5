"""Driving speeds, by robust regression on runs that left a known station."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from ersim._support.arrays import Floats, Ints
from ersim._support.formatting import METRES_PER_MILE, clock, count
from ersim.fitting.draft import DraftSettings
from ersim.fitting.times import ENOUGH_TIMES, travel_s
from ersim.model.clock import hour_of_week
from ersim.model.roads import DEFAULT_CLASS_KPH
from ersim.prepare.tables import Tables
from ersim.travel.routing import Router

_MOST_RUNS = 8000
_SHORTEST_S = 10
_USUAL_SCATTER = 0.25
# How far, as a logarithm, a speed is expected to lie from its default, and a class from the rest.
_SPEED_SD, _CLASS_SD, _HOUR_SD = 0.5, 0.15, 0.05
_START_UP_SD_S = 60
_SD_IN_MEDIAN_DEVIATIONS = 1.4826


@dataclass(frozen=True, eq=False)
class _Fit:
    factors: Floats
    start_up_s: float
    hour_factors: Floats
    scatter: float


def fit_speeds(runs: pd.DataFrame, current: Callable[[], Tables], draft: DraftSettings) -> bool:
    """Draft the speeds, start-up time and scatter, and return whether any could be fitted.

    `current` gives the travel tables for the draft as it stands.
    """
    if draft.states_speeds:
        return False
    tables = current()
    trips = _trips(runs, tables)
    if len(trips) < ENOUGH_TIMES:
        _note_defaults(tables, draft)
        return False
    travel, graph = draft.table("travel"), tables.graph
    hour = hour_of_week(trips["received_s"].to_numpy(), tables.city.timezone) % 24
    site, station = tables.sites.of_call[trips["row"]], trips["home"].to_numpy()
    observed_s = trips["travel_s"].to_numpy()
    if graph is None:
        drive_s = tables.response_s[site, station].astype(float)
        fit = _regress(drive_s[:, None], np.zeros(len(site)), observed_s, hour)
        travel["speed_kph"] = round(tables.city.settings.travel.speed_kph * fit.factors[0], 1)
    else:
        classes = [name for name in DEFAULT_CLASS_KPH if name in set(graph.roads.road_class)]
        for _ in range(2):  # new speeds change the fastest routes
            tables = current()
            so_far = [tables.city.settings.travel.class_factors.get(name, 1) for name in classes]
            class_s, off_road_s = _by_class_s(tables, classes, site, station)
            fit = _regress(class_s * so_far, off_road_s, observed_s, hour)
            travel["class_factors"] = dict(zip(classes, fit.factors.round(3).tolist(), strict=True))
    travel["start_up_s"] = float(round(fit.start_up_s))
    travel["hour_factors"] = fit.hour_factors.round(3).tolist()
    travel["scatter"] = round(fit.scatter, 3)
    text = (
        f"Speeds by {'road class and ' if graph else ''}hour, from {count(len(trips), 'run')} out "
        f"of a station, with {clock(fit.start_up_s)} to get going and a scatter of "
        f"{fit.scatter:.0%}."
    )
    draft.note("fitted", "travel", text)
    return True


def _trips(runs: pd.DataFrame, tables: Tables) -> pd.DataFrame:
    """Timed runs from a unit's own station, to urgent calls if there are enough."""
    city = tables.city
    homes = {u.name.casefold(): city.station_names.index(u.station) for u in city.units}
    by_code = [homes.get(name.casefold(), -1) for name in runs["unit"].cat.categories]
    trips = runs.assign(
        home=np.array(by_code, int)[runs["unit"].cat.codes],
        travel_s=travel_s(runs, city.settings.timing),
    )
    trips = trips[trips["rested"] & (trips["travel_s"] >= _SHORTEST_S)]
    if not len(trips):
        return trips
    # With too few units that the roster knows: first arrivals, from the station named or nearest.
    if (trips["home"] >= 0).sum() < ENOUGH_TIMES:
        trips = trips.sort_values("arrived_s", kind="stable").drop_duplicates("row")
        staffed = np.unique(list(homes.values()) or [0])
        nearest = staffed[tables.response_s[:, staffed].argmin(axis=1)]
        named = pd.Index(city.station_names).get_indexer(trips["station"].astype(str))
        trips["home"] = np.where(named >= 0, named, nearest[tables.sites.of_call[trips["row"]]])
    trips = trips[trips["home"] >= 0]
    trips = trips[np.isfinite(tables.response_s[tables.sites.of_call[trips["row"]], trips["home"]])]
    urgent = trips[trips["level"] == trips["level"].min()]
    trips = urgent if len(urgent) >= ENOUGH_TIMES else trips
    return trips.iloc[:: len(trips) // _MOST_RUNS + 1]


def _by_class_s(
    tables: Tables, classes: Sequence[str], site: Ints, station: Ints
) -> tuple[Floats, Floats]:
    """The seconds of each fastest route on each class of road, and off the road."""
    network, places = tables.network, tables.sites.places[site]
    assert network.graph is not None
    edges, edge_class = network.edges, pd.Index(classes).get_indexer(network.graph.roads.road_class)
    router = Router(edges, len(network.graph.node_xy), homeward=False)
    class_s = np.zeros((len(site), len(classes)))
    for home in np.unique(station):
        steps, trip = router.steps(tables.stations[home]), np.flatnonzero(station == home)
        last = edges[places["edge"][trip]]
        nearer = steps["time_s"][last["start"]] <= steps["time_s"][last["end"]]
        node = np.where(nearer | np.isinf(last["backward_s"]), last["start"], last["end"])
        while len(trip):
            on_road = steps["edge"][node] >= 0
            trip, step = trip[on_road], steps[node[on_road]]
            class_s[trip, edge_class[step["edge"]]] += edges["forward_s"][step["edge"]]
            node = step["node"]
    total_s = tables.response_s[site, station].astype(float)
    off_road_m = places["off_road_m"] + tables.stations["off_road_m"][station]
    off_road_s = np.minimum(off_road_m / network.speeds.off_road_mps, total_s)
    # What is left over is the part of a block at each end.
    rest_s = np.maximum(total_s - off_road_s - class_s.sum(axis=1), 0)
    for edge in (places["edge"], tables.stations["edge"][station]):
        class_s[np.arange(len(site)), edge_class[edge]] += rest_s / 2
    return class_s, off_road_s


def _regress(class_s: Floats, fixed_s: Floats, observed_s: Floats, hour: Ints) -> _Fit:
    """Fit log time, as the engine scatters it, with every factor drawn toward its default."""

    def errors(values: Floats) -> Floats:
        drive_s = (class_s * np.exp(-values[1] - values[2:])).sum(axis=1)
        return np.asarray(np.log(observed_s / np.maximum(values[0] + drive_s + fixed_s, 1)))

    prior_sd = np.r_[_START_UP_SD_S, _SPEED_SD, np.full(class_s.shape[1], _CLASS_SD)]
    values = np.r_[1.0, np.zeros(len(prior_sd) - 1)]
    lowest = np.r_[0, np.full(len(prior_sd) - 1, -2.0)]
    highest = np.r_[600, np.full(len(prior_sd) - 1, 2.0)]
    scatter = _USUAL_SCATTER
    by_hour: Floats = np.zeros(24)
    for _ in range(3):
        values = least_squares(
            lambda x, slower, sd: np.r_[(errors(x) - slower) / sd, x / prior_sd],
            values,
            bounds=(lowest, highest),
            loss="soft_l1",
            x_scale=prior_sd,
            args=(by_hour[hour], max(scatter, 0.02)),
        ).x
        by_hour = _hour_effects(errors(values), hour, max(scatter, 0.02))
        deviations = np.abs(errors(values) - by_hour[hour])
        scatter = min(_SD_IN_MEDIAN_DEVIATIONS * float(np.median(deviations)), 1.0)
    return _Fit(np.exp(values[1] + values[2:]), values[0], np.exp(-by_hour), scatter)


def _hour_effects(errors: Floats, hour: Ints, scatter: float) -> Floats:
    """How much longer trips take at each hour. An hour with few runs follows its neighbours."""
    runs = np.bincount(hour, minlength=24)
    medians = pd.Series(errors).groupby(hour).median().reindex(range(24), fill_value=0).to_numpy()
    step = np.eye(24) - np.roll(np.eye(24), 1, axis=1)
    smoothing = (step.T @ step + np.eye(24) / 4) * (scatter / _HOUR_SD) ** 2 * np.pi
    effects = np.linalg.solve(np.diag(runs) + smoothing, runs * medians)
    return np.asarray(effects - np.average(effects, weights=runs))


def _note_defaults(tables: Tables, draft: DraftSettings) -> None:
    settings = tables.city.settings
    if tables.graph is not None:
        text = "Units drive at each road's speed limit, or the usual speed of its class."
    elif settings.display.distance_unit == "mi":
        text = f"Units drive at {settings.travel.speed_kph * 1000 / METRES_PER_MILE:.0f} mph."
    else:
        text = f"Units drive at {settings.travel.speed_kph:.0f} km/h."
    draft.note("assumed", "travel", f"{text} The log has too few timed runs to fit speeds.")
