"""A city's model as tables: its call types, times, travel, rules and roster."""

from ersim._support.formatting import METRES_PER_MILE, clock
from ersim._support.table import CLOCK, COUNT, Column, Columns, Table, written_as
from ersim.fitting.classes import classes_of_city
from ersim.model.city import City
from ersim.model.durations import Duration, median_s
from ersim.model.roads import DEFAULT_CLASS_KPH
from ersim.model.settings import CallType, Settings, VehicleTimes


def model_tables(city: City) -> list[Table]:
    """Return tables of call types, times by vehicle, travel, rules and units. Times are medians."""
    return [_call_types(city), _vehicles(city.settings), _travel(city), _rules(city), _roster(city)]


def _median_s(*choices: Duration | None) -> float:
    """The median of the first that is set."""
    return median_s(next(choice for choice in choices if choice is not None))


def _call_types(city: City) -> Table:
    settings, classes = city.settings, classes_of_city(city)
    type_of_call = city.calls.classify(settings)
    columns: Columns = [
        "Call type",
        "Class",
        "Needs",
        Column("Calls", COUNT),
        Column("Priority", written_as("{:.0f}")),
        Column("Processing", CLOCK),
        Column("Transported", written_as("{:.0%}", "share")),
        Column("At hospital", CLOCK),
    ]
    rows = [
        (
            name,
            classes[name].name,
            _needs(kind),
            int((type_of_call == index).sum()),
            kind.priority,
            _median_s(kind.call_processing_s, settings.timing.call_processing_s),
            kind.transport_share,
            _median_s(kind.at_hospital_s) if kind.transport_share else None,
        )
        for index, (name, kind) in enumerate(settings.call_types.items())
    ]
    return Table("Call types", columns, rows)


def _needs(kind: CallType) -> str:
    counts = {vehicle: kind.needs.count(vehicle) for vehicle in kind.needs}
    return ", ".join(name if n == 1 else f"{name} × {n}" for name, n in counts.items())


def _vehicles(settings: Settings) -> Table:
    columns: Columns = [
        "Call type",
        "Vehicle",
        Column("Turnout", CLOCK),
        Column("Delay", CLOCK),
        Column("Speed", written_as("{:.0%}")),
        Column("On scene", CLOCK),
    ]
    rows = [
        (
            name,
            vehicle,
            _median_s(own.turnout_s, kind.turnout_s, settings.timing.turnout_s),
            _median_s(own.delay_s, 0.0),
            own.travel_speed_factor,
            _median_s(own.on_scene_s, kind.on_scene_s),
        )
        for name, kind in settings.call_types.items()
        for vehicle in dict.fromkeys(kind.needs)
        for own in [kind.vehicles.get(vehicle, VehicleTimes())]
    ]
    return Table("Times by vehicle", columns, rows)


def _travel(city: City) -> Table:
    travel, in_miles = city.settings.travel, city.settings.display.distance_unit == "mi"

    def speed(kph: float) -> str:
        kph *= travel.speed_factor
        return f"{kph * 1000 / METRES_PER_MILE:.0f} mph" if in_miles else f"{kph:.0f} km/h"

    rows: list[tuple[str, str]] = [("Travel", travel.model)]
    if travel.model == "roads" and city.roads is not None:
        classes = set(city.roads.road_class)
        for name, kph in (DEFAULT_CLASS_KPH | travel.class_kph).items():
            factor = travel.class_factors.get(name, 1)
            text = f"{factor * travel.speed_factor:.0%} of its limit, or else {speed(kph * factor)}"
            rows += [(f"Speed, {name}", text)] * (name in classes)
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
    return Table("Travel", ["Setting", "Value"], rows)


def _rules(city: City) -> Table:
    rules = city.settings.rules
    rows = [
        ("Dispatch", rules.dispatch),
        ("With no unit free", rules.no_unit_free),
        ("Mutual aid arrives in", clock(rules.mutual_aid_s)),
        ("Free again", rules.free_again),
        ("Goal", clock(rules.goal_s)),
    ]
    return Table("Rules", ["Rule", "Value"], rows)


def _roster(city: City) -> Table:
    rows = [
        (u.name, u.station, "+".join(u.vehicles), u.hours or "always", "yes" if u.pooled else "no")
        for u in city.units
    ]
    return Table("Roster", ["Unit", "Station", "Vehicles", "Hours", "Pooled"], rows)
