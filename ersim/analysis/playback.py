"""One simulated day, retraced for the map. It decides nothing: every time is the engine's."""

from dataclasses import dataclass, field
from datetime import date
from enum import IntEnum

import numpy as np

from ersim.analysis.outcomes import Outcomes
from ersim.analysis.routes import Routes
from ersim.arrays import Floats, Ints, Records
from ersim.errors import InputError
from ersim.model.clock import DAY_S, local_day, utc_s
from ersim.model.describing import period_line
from ersim.prepare.draws import Luck, Source
from ersim.progress import Monitor
from ersim.travel.layout import Place
from ersim.travel.network import times_to_bases_s
from ersim.travel.trips import on_the_way

NO_CALL = -1
_EPOCH = date(1970, 1, 1)

CALL_SPAN = np.dtype(
    [
        ("row", "i8"),
        ("x", "f8"),
        ("y", "f8"),
        ("received_s", "f8"),
        ("reached_s", "f8"),
        ("ended_s", "f8"),
    ]
)


class Activity(IntEnum):
    IN_STATION = 0
    TURNING_OUT = 1
    TO_CALL = 2
    DIVERTED = 3
    """To a call, from outside its station."""
    ON_SCENE = 4
    TO_HOSPITAL = 5
    AT_HOSPITAL = 6
    WAITING = 7
    RETURNING = 8
    OFF_DUTY = 9

    @property
    def label(self) -> str:
        return self.name.replace("_", " ").capitalize()


@dataclass(frozen=True, eq=False)
class Frame:
    """By unit, in the order of the roster."""

    xy: Floats
    activity: Ints
    call: Ints
    """The row of the log that it is working on, or NO_CALL."""


@dataclass(eq=False)
class _Track:
    points: list[Floats] = field(default_factory=list)
    """Blocks of rows of time, x and y. Between rows the unit moves evenly."""
    changes: list[tuple[float, int, int]] = field(default_factory=list)
    """When it takes up each activity, and for which call."""


class Playback:
    """Times are seconds since 1970 in UTC, from `from_s` to `until_s`."""

    def __init__(
        self, day_s: Floats, tracks: list[_Track], off_duty_s: list[Floats], calls: Records
    ) -> None:
        self.from_s, self.until_s = map(float, day_s)
        self.calls = calls
        """A `CALL_SPAN` for each call open in the day. It ends when its last unit leaves it."""
        # The units' days are laid end to end, so that one search finds them all.
        self._shift_s = np.arange(len(tracks)) * 2.0 * DAY_S - self.from_s
        points, changes, spells = [np.zeros((1, 3)) - 1], [np.zeros((0, 3))], [np.zeros(0)]
        for track, off_s, shift_s in zip(tracks, off_duty_s, self._shift_s, strict=True):
            shift = np.array([shift_s, 0, 0])
            points.append(_within(np.concatenate(track.points), day_s) + shift)
            own = np.array(track.changes)
            own[:, 0] = np.clip(np.maximum.accumulate(own[:, 0]), day_s[0], day_s[1] + 1)
            changes.append(own + shift)
            spells.append(np.clip(off_s.ravel(), day_s[0], day_s[1] + 1) + shift_s)
        self._time_s, self._x, self._y = np.concatenate(points).T.copy()
        self._change_s, self._activity, self._call = np.concatenate(changes).T.copy()
        self._duty_change_s = np.concatenate(spells)

    def positions_at(self, time_s: float) -> Frame:
        at_s = min(max(time_s, self.from_s), self.until_s) + self._shift_s
        xy = np.column_stack([np.interp(at_s, self._time_s, each) for each in (self._x, self._y)])
        change = np.searchsorted(self._change_s, at_s, side="right") - 1
        activity = self._activity[change].astype(int)
        off_duty = np.searchsorted(self._duty_change_s, at_s, side="right") % 2 == 1
        activity[off_duty & (activity == Activity.IN_STATION)] = Activity.OFF_DUTY
        return Frame(xy, activity, self._call[change].astype(int))

    def calls_at(self, time_s: float) -> Records:
        """The `CALL_SPAN` of each call that is open."""
        return self.calls[(self.calls["received_s"] <= time_s) & (time_s < self.calls["ended_s"])]


def calls_by_day(outcomes: Outcomes) -> dict[date, int]:
    """The local days that can be played, and how many calls each has."""
    city = outcomes.city
    days, counts = np.unique(local_day(city.calls.received_s, city.timezone), return_counts=True)
    return dict(zip(days.astype("datetime64[D]").tolist(), counts.tolist(), strict=True))


def play_day(outcomes: Outcomes, day: date, monitor: Monitor | None = None) -> Playback:
    """Slow, since it finds routes: call it off the GUI thread."""
    city, monitor = outcomes.city, monitor or Monitor()
    midnights_s = ((day - _EPOCH).days + np.array([0.0, 1.0])) * DAY_S
    day_s = utc_s(midnights_s, city.timezone)
    if day_s[1] <= city.calls.received_s[0] or day_s[0] > city.calls.received_s[-1]:
        raise InputError(f"The log has no {day}. Choose a day from {period_line(city)}.")
    retracer, tracks = _Retracer(outcomes), []
    for unit in range(len(city.units)):
        monitor.step("Retracing the day", unit, len(city.units))
        tracks.append(retracer.track(unit, day_s))
    return Playback(day_s, tracks, outcomes.prepared.off_duty_s, retracer.spans(day_s))


def _within(points: Floats, span_s: Floats) -> Floats:
    """The part of a track between two times."""
    time_s = np.maximum.accumulate(points[:, 0])
    ends = np.column_stack([span_s, *(np.interp(span_s, time_s, each) for each in points.T[1:])])
    inner = np.column_stack([time_s, points[:, 1:]])[(span_s[0] < time_s) & (time_s < span_s[1])]
    return np.concatenate([ends[:1], inner, ends[1:]])


def _timed(route: Floats, from_s: float, until_s: float) -> Floats:
    share = route[:, 0] / (route[-1, 0] or 1)
    return np.column_stack([from_s + share * (until_s - from_s), route[:, 1:]])


def _place(places: Records, index: int) -> Place:
    return Place(*places[index].item())


class _Retracer:
    def __init__(self, outcomes: Outcomes) -> None:
        prepared = outcomes.prepared
        self._outcomes, self._runs, self._world = outcomes, outcomes.runs, prepared.world
        self._routes, self._hospitals = Routes(prepared.tables), prepared.tables.to_hospitals()
        self._of_hospital = prepared.tables.sites.of_hospital.tolist()
        self._luck = Luck(prepared.seed, prepared.city.calls.key)
        self._clear_s = self._runs["arrival_s"] + self._world.needs["stay_s"]

    def track(self, unit: int, day_s: Floats) -> _Track:
        world, runs, routes, ways = self._world, self._runs, self._routes, self._world.ways
        own = np.flatnonzero(runs["unit"] == unit)
        own = own[np.argsort(runs["sent_s"][own], kind="stable")]
        first, end = np.searchsorted(runs["sent_s"][own], day_s)
        post = int(world.fleet.home[unit])
        station = _place(ways.bases, post)
        from_station = routes.from_place(station)
        track = _Track(
            [np.array([[0.0, station.x, station.y]])], [(0.0, Activity.IN_STATION, NO_CALL)]
        )
        origin, leave_s, home_s = station, -np.inf, -np.inf
        # The run under way at midnight may have set out from the way home of the one before.
        for index in own[max(first - 2, 0) : end]:
            need, (sent_s, arrival_s, _, _) = world.needs[index], runs[index].item()
            call = world.calls[need["call"]]
            row, scene = int(call["log_row"]), _place(world.sites, call["site"])
            if home_s <= sent_s:
                off_s, route = sent_s + need["turnout_s"], from_station(scene)
                track.changes += [(sent_s, Activity.TURNING_OUT, row)]
                track.changes += [(off_s, Activity.TO_CALL, row)]
            else:
                if sent_s > leave_s:
                    origin, _ = on_the_way(
                        ways, origin, post, sent_s - leave_s, home_s - sent_s, -1
                    )
                off_s, route = sent_s, routes.from_place(origin)(scene)
                track.points[-1] = _within(track.points[-1], np.array([0, sent_s]))[1:]
                # The engine's point is on a bent street's chord, and ours on the street.
                route[0, 1:] = track.points[-1][-1, 1:]
                track.changes = [each for each in track.changes if each[0] <= sent_s]
                track.changes += [(sent_s, Activity.DIVERTED, row)]
            track.points.append(_timed(route, off_s, arrival_s))
            track.changes.append((arrival_s, Activity.ON_SCENE, row))
            origin, clear_s = _place(world.sites, need["clear_site"]), self._clear_s[index]
            if need["clear_site"] != call["site"]:
                hospital, left_s, there_s = self._transport(index)
                route = routes.to_base(scene, origin, self._hospitals.steps[hospital])
                track.points.append(_timed(route, left_s, there_s))
                track.changes += [(left_s, Activity.TO_HOSPITAL, row)]
                track.changes += [(there_s, Activity.AT_HOSPITAL, row)]
            leave_s = clear_s + need["wait_s"]
            home_s = leave_s + times_to_bases_s(ways, world.sites[[need["clear_site"]]], post)[0]
            route = routes.to_base(origin, station, ways.steps[post])
            track.points.append(_timed(route, leave_s, home_s))
            track.changes += [
                (clear_s, Activity.WAITING, NO_CALL),
                (leave_s, Activity.RETURNING, NO_CALL),
                (home_s, Activity.IN_STATION, NO_CALL),
            ]
        return track

    def spans(self, day_s: Floats) -> Records:
        calls, needs, ours = self._world.calls, self._world.needs, self._runs["unit"] >= 0
        done_s = np.where(ours, self._clear_s, self._runs["arrival_s"])
        begun = calls["received_s"][needs["call"]] < day_s[1]
        for index in np.flatnonzero(begun & ours & (done_s > day_s[0])):
            if needs["clear_site"][index] != calls["site"][needs["call"][index]]:
                done_s[index] = self._transport(int(index))[1]
        ended_s = np.maximum.reduceat(done_s, calls["first_need"])
        shown = (calls["received_s"] < day_s[1]) & (ended_s > day_s[0])
        spans = np.zeros(np.count_nonzero(shown), CALL_SPAN)
        rows = spans["row"] = calls["log_row"][shown]
        spans["x"], spans["y"] = self._outcomes.city.calls.xy[rows].T
        spans["received_s"], spans["ended_s"] = calls["received_s"][shown], ended_s[shown]
        spans["reached_s"] = spans["received_s"] + self._outcomes.calls["first_response_s"][rows]
        return spans

    def _transport(self, index: int) -> tuple[int, float, float]:
        """The hospital, when the unit left the scene and when it got there."""
        world, prepared = self._world, self._outcomes.prepared
        need = world.needs[index]
        call = world.calls[[need["call"]]]
        kinds = list(prepared.city.settings.call_types.values())
        kind = kinds[prepared.workload.type_of_call[call["log_row"][0]]]
        # The engine keeps only the whole stay, so the call's own draw is looked up again.
        stay_s = self._luck.seconds(kind.at_hospital_s, Source.AT_HOSPITAL, call["log_row"])[0]
        hospital = self._of_hospital.index(need["clear_site"])
        drive_s = times_to_bases_s(self._hospitals, world.sites[call["site"]], hospital)[0]
        there_s = float(self._clear_s[index] - stay_s)
        return hospital, there_s - float(drive_s), there_s
