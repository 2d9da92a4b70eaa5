"""A city's model as tables: its call types, times, travel, rules and roster."""

from collections.abc import Sequence

from ersim._support.formatting import METRES_PER_MILE, NO_VALUE, clock
from ersim._support.table import Cell, Table
from ersim.model.city import City
from ersim.model.durations import Duration, median_s
from ersim.model.roads import DEFAULT_CLASS_KPH
from ersim.model.settings import CallType, Settings, VehicleTimes


def model_tables(city: City) -> list[Table]:
    """Call types, their times by vehicle, travel, rules and the roster. Times are medians."""
    return [_call_types(city), _vehicles(city.settings), _travel(city), _rules(city), _roster(city)]


def _time(*choices: Duration | None) -> Cell:
    """The median of the first that is set."""
    time_s = median_s(next(choice for choice in choices if choice is not None))
    return Cell(clock(time_s), time_s)


def _call_types(city: City) -> Table:
    settings = city.settings
    type_of_call = city.calls.classify(settings)
    rows = [
        [
            Cell(name),
            Cell(_needs(kind)),
            Cell(f"{calls:,}", calls),
            Cell(str(kind.priority), kind.priority),
            _time(kind.call_processing_s, settings.timing.call_processing_s),
            Cell(f"{kind.transport_share:.0%}", kind.transport_share),
            _time(kind.at_hospital_s) if kind.transport_share else Cell(NO_VALUE),
        ]
        for index, (name, kind) in enumerate(settings.call_types.items())
        for calls in [int((type_of_call == index).sum())]
    ]
    header = ["Call type", "Needs", "Calls", "Priority", "Processing", "Transported", "At hospital"]
    return Table("Call types", header, rows)


def _needs(kind: CallType) -> str:
    counts = {vehicle: kind.needs.count(vehicle) for vehicle in kind.needs}
    return ", ".join(name if n == 1 else f"{name} × {n}" for name, n in counts.items())


def _vehicles(settings: Settings) -> Table:
    rows = [
        [
            Cell(name),
            Cell(vehicle),
            _time(own.turnout_s, kind.turnout_s, settings.timing.turnout_s),
            _time(own.delay_s, 0.0),
            Cell(f"{own.travel_speed_factor:.0%}", own.travel_speed_factor),
            _time(own.on_scene_s, kind.on_scene_s),
        ]
        for name, kind in settings.call_types.items()
        for vehicle in dict.fromkeys(kind.needs)
        for own in [kind.vehicles.get(vehicle, VehicleTimes())]
    ]
    header = ["Call type", "Vehicle", "Turnout", "Delay", "Speed", "On scene"]
    return Table("Times by vehicle", header, rows)


def _travel(city: City) -> Table:
    travel, in_miles = city.settings.travel, city.settings.display.distance_unit == "mi"

    def speed(kph: float) -> str:
        kph *= travel.speed_factor
        return f"{kph * 1000 / METRES_PER_MILE:.0f} mph" if in_miles else f"{kph:.0f} km/h"

    rows: list[tuple[str, str]] = [("Travel", travel.model)]
    if travel.model == "roads" and city.roads is not None:
        present = set(city.roads.road_class)
        for name, kph in (DEFAULT_CLASS_KPH | travel.class_kph).items():
            factor = travel.class_factors.get(name, 1)
            text = f"{factor * travel.speed_factor:.0%} of its limit, or else {speed(kph * factor)}"
            rows += [(f"Speed, {name}", text)] * (name in present)
    elif travel.model != "rand":
        rows += [
            (f"Speed under {b.under_m:,.0f} m", speed(b.speed_kph)) for b in travel.speed_bands
        ]
        rows.append(("Speed", speed(travel.speed_kph)))
    if factors := travel.hour_factors:
        ends = (f"{f:.0%} at {factors.index(f):02d}:00" for f in (min(factors), max(factors)))
        rows.append(("Speed by hour", " to ".join(ends)))
    rows += [
        ("Speed without siren", f"{travel.no_siren_factor:.0%}"),
        ("Start-up", clock(travel.start_up_s)),
        ("Scatter", f"{travel.scatter:.0%}"),
    ]
    return _plain("Travel", ["Setting", "Value"], rows)


def _rules(city: City) -> Table:
    rules = city.settings.rules
    rows = [
        ("Dispatch", rules.dispatch),
        ("With no unit free", rules.no_unit_free),
        ("Mutual aid arrives in", clock(rules.mutual_aid_s)),
        ("Free again", rules.free_again),
        ("Goal", clock(rules.goal_s)),
    ]
    return _plain("Rules", ["Rule", "Value"], rows)


def _roster(city: City) -> Table:
    rows = [(u.name, u.station, "+".join(u.vehicles), u.hours or "always") for u in city.units]
    return _plain("Roster", ["Unit", "Station", "Vehicles", "Hours"], rows)


def _plain(title: str, header: list[str], rows: Sequence[Sequence[str]]) -> Table:
    return Table(title, header, [list(map(Cell, row)) for row in rows])
