"""Setting the reference model up from a city. Only the random draws come from ersim."""

import math
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import shapely
from scipy.stats import norm

from ersim.prepare.workload import DrawKind, RandomStreams
from tests.reference.geography import ByFormula, ByRoad
from tests.reference.model import Call, Department, Need, Rules, Unit

_DAYS_AFTER_LOG = 20


def department_of(city, seed=0):
    """Times run from `origin_s(city)`. Call types must be named as in the log, and cards stated."""
    settings = city.settings
    stations = {each.name: (each.x, each.y) for each in city.stations}
    hospitals = [(each.x, each.y) for each in city.hospitals]
    places = [*stations.values(), *hospitals, *map(tuple, city.calls.xy.tolist())]
    by_road = settings.travel.model == "roads"
    geography = (
        ByRoad(city.roads, settings.travel, places) if by_road else ByFormula(settings.travel)
    )
    units = [
        Unit(each.name, stations[each.station], each.vehicles, _duty_changes(city, each))
        for each in city.units
    ]
    streams = RandomStreams(seed, city.calls.key)
    calls = [_call(city, row, streams, geography, stations) for row in range(len(city.calls))]
    return Department(rules_of(settings), units, calls, geography)


def origin_s(city):
    return city.calls.received_s[0] // 3600 * 3600


def rules_of(settings):
    rules = settings.rules
    return Rules(
        queue=rules.no_unit_free == "queue",
        on_clearing=rules.free_again == "on-clearing",
        mutual_aid_s=rules.mutual_aid_s,
        max_travel_s=math.inf if rules.max_travel_s is None else rules.max_travel_s,
        start_up_s=settings.travel.start_up_s,
    )


def _call(city, row, streams, geography, stations):
    settings, travel = city.settings, city.settings.travel
    kind = settings.call_types[city.calls.table["type"][row]]
    place, received_s, rows = tuple(city.calls.xy[row].tolist()), city.calls.received_s[row], [row]

    def draw(source, *durations, slot=0):
        duration = next(each for each in durations if each is not None)
        return float(streams.seconds(duration, source, rows, slot)[0])

    hour = datetime.fromtimestamp(received_s, ZoneInfo(city.timezone)).hour
    wait_s = kind.wait_after_clearing_s
    needs = []
    for slot, vehicle in enumerate(kind.needs):
        scatter = (
            travel.scatter * norm.ppf(streams.shares(DrawKind.TRAVEL, rows, slot)[0])
            if travel.scatter
            else 0
        )
        needs.append(
            Need(
                vehicle,
                turnout_s=draw(
                    DrawKind.TURNOUT, kind.turnout_s, settings.timing.turnout_s, slot=slot
                ),
                on_scene_s=draw(DrawKind.ON_SCENE, kind.on_scene_s),
                wait_s=settings.rules.wait_after_clearing_s if wait_s is None else wait_s,
                travel_scale=math.exp(scatter) / (travel.hour_factors or [1] * 24)[hour],
            )
        )
    if streams.shares(DrawKind.TRANSPORT, rows)[0] < kind.transport_share:
        ambulance = next(need for need in needs if need.vehicle == "ambulance")
        ambulance.to_and_at_hospital_s = draw(DrawKind.AT_HOSPITAL, kind.at_hospital_s)
        if city.hospitals:
            ambulance.hospital = _hospital(city, kind, place, geography, streams, rows)
            ambulance.to_and_at_hospital_s += geography.return_s(place, ambulance.hospital)

    district = next((d for d in city.districts if d.shape.intersects(shapely.Point(place))), None)
    goals_s = [each.goal_s for each in (kind, district) if each and each.goal_s is not None]
    by_card = district and settings.rules.dispatch == "running-order"
    return Call(
        received_s=received_s - origin_s(city),
        processing_s=draw(
            DrawKind.CALL_PROCESSING, kind.call_processing_s, settings.timing.call_processing_s
        ),
        place=place,
        needs=needs,
        priority=kind.priority,
        card=tuple(stations[name] for name in district.running_order) if by_card else (),
        goal_s=min(goals_s, default=settings.rules.goal_s),
    )


def _hospital(city, kind, place, geography, streams, rows):
    places = [(each.x, each.y) for each in city.hospitals]
    if not kind.destinations:
        return min(places, key=lambda hospital: geography.return_s(place, hospital))
    shares = np.array([kind.destinations.get(each.name, 0) for each in city.hospitals])
    draw = streams.shares(DrawKind.DESTINATION, rows)[0]
    return places[np.argmax(draw < np.cumsum(shares) / shares.sum())]


def _duty_changes(city, unit):
    """Looks at the clock every hour. Reads only `HH:00-HH:00`, and periods on the hour."""
    if not unit.hours and not unit.out_of_service:
        return []
    start = datetime.fromtimestamp(origin_s(city), UTC)
    hours = int(city.calls.received_s[-1] - origin_s(city)) // 3600 + 24 * _DAYS_AFTER_LOG
    periods = [
        [datetime.fromisoformat(side) for side in period.split("/")]
        for period in unit.out_of_service.split(";")
        if period
    ]
    changes = []
    for hour in range(hours):
        local = (start + timedelta(hours=hour)).astimezone(ZoneInfo(city.timezone))
        on_duty = not any(a <= local.replace(tzinfo=None) < b for a, b in periods)
        if unit.hours:
            begins, ends = int(unit.hours[:2]), int(unit.hours[6:8])
            on_duty &= (local.hour - begins) % 24 < (ends - begins) % 24
        if on_duty != (changes[-1][1] if changes else True):
            changes.append((3600.0 * hour, on_duty))
    return changes
