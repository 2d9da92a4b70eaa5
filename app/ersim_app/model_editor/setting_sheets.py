"""The tables of call types, times, rules and speeds."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from ersim._support.formatting import distance
from ersim.evaluation.measures import MEASURES
from ersim.fitting.draft import SettingKey, value_at
from ersim.model.roads import DEFAULT_CLASS_KPH
from ersim.model.settings import AMBULANCE
from ersim.project.model_changes import ModelChange
from ersim_app.model_editor import formats
from ersim_app.model_editor.formats import CLOCK, DURATION, NUMBER, PERCENT, CellFormat, one_of
from ersim_app.model_editor.sheets import Sheet, SheetCell, ShownModel, nested

_Row = tuple[str, CellFormat, str, str]
"""A title, a format, the setting's dotted key, and what it means."""

_DISPATCH = one_of({"nearest": "Nearest free unit", "running-order": "By running order"})
_NONE_FREE = one_of({"mutual-aid": "Mutual aid", "queue": "The call waits"})
_FREE = one_of({"at-station": "Back in its station", "on-clearing": "As soon as it clears"})
_TRAVEL = one_of(
    {
        "roads": "By road",
        "taxicab": "On a grid",
        "straight-line": "In a straight line",
        "rand": "By the RAND formula",
    }
)
_RULES: tuple[_Row, ...] = (
    ("Call processing", DURATION, "timing.call_processing_s", "From receipt until units are sent"),
    ("Turnout", DURATION, "timing.turnout_s", "Until a unit leaves its station"),
    ("Dispatch", _DISPATCH, "rules.dispatch", "Which unit is sent"),
    ("With no unit free", _NONE_FREE, "rules.no_unit_free", "The most urgent is served first"),
    ("Mutual aid arrives in", CLOCK, "rules.mutual_aid_s", "From receipt of the call"),
    ("A unit is free again", _FREE, "rules.free_again", "When it can take another call"),
    ("Wait after clearing", CLOCK, "rules.wait_after_clearing_s", "It can be sent meanwhile"),
    ("Longest drive", CLOCK, "rules.max_travel_s", "A unit that is farther away is not sent"),
)
_REWARD: tuple[_Row, ...] = (
    ("First response", NUMBER, "reward.first_response_weight", "Points lost for each minute"),
    ("Full response", NUMBER, "reward.full_response_weight", "Points lost for each minute"),
    ("Within the goal", NUMBER, "reward.time_bonus", "Points won"),
    ("Short of units", NUMBER, "reward.short_penalty", "Points lost if mutual aid is needed"),
)
_MEASURE = one_of({key: measure.label for key, measure in MEASURES.items()})
_CALLS = one_of({"urgent": "Urgent calls", "all": "All calls"})
_HEADLINE: tuple[_Row, ...] = (
    ("Measure", _MEASURE, "headline.measure", "It leads the results"),
    ("Taken over", _CALLS, "headline.calls", "Urgent calls are those of the top priority"),
)
_UNITS = one_of({"km": "Kilometres", "mi": "Miles"})
_IF_EMPTY = {"rules.max_travel_s": "no limit"}


def call_types(view: ShownModel) -> Sheet:
    """Return the sheet of each call type's needs and priority, and the log's types in it."""
    return _by_call_type(
        view,
        ("Needs", formats.NEEDS, "needs", ""),
        ("Priority", formats.WHOLE, "priority", ""),
        ("Log types", formats.WORDS, "log_types", "its own name"),
        ("Log priorities", formats.WORDS, "log_priorities", "any"),
    )


def call_times(view: ShownModel) -> Sheet:
    """Return the sheet of times by call type."""
    return _by_call_type(
        view,
        ("Processing", DURATION, "call_processing_s", "as the city"),
        ("Turnout", DURATION, "turnout_s", "as the city"),
        ("On scene", DURATION, "on_scene_s", ""),
        ("Scatter", PERCENT, "travel_scatter", "as the city"),
    )


def transports(view: ShownModel) -> Sheet:
    """Return the sheet of transports, for the call types that need an ambulance."""
    sheet = _by_call_type(
        view,
        ("Transported", PERCENT, "transport_share", ""),
        ("At hospital", DURATION, "at_hospital_s", ""),
        ("Destinations", formats.DESTINATIONS, "destinations", "the nearest"),
    )
    kinds = view.city.settings.call_types
    return replace(sheet, rows=[row for row in sheet.rows if AMBULANCE in kinds[row[0].text].needs])


def vehicle_times(view: ShownModel) -> Sheet:
    """Return the sheet of times by call type and vehicle."""
    rows = []
    for name, kind in view.city.settings.call_types.items():
        for vehicle in dict.fromkeys(kind.needs):
            path, whose = ("call_types", name, "vehicles", vehicle), f"of {vehicle} at {name}"
            times = [
                view.setting(f"{title} {whose}", DURATION, *path, key, if_empty="as the call type")
                for title, key in (("turnout", "turnout_s"), ("time on scene", "on_scene_s"))
            ]
            speed = view.setting(f"speed {whose}", PERCENT, *path, "travel_speed_factor", usual=1)
            delay = view.setting(f"delay {whose}", DURATION, *path, "delay_s", if_empty="none")
            scatter = view.setting(
                f"scatter {whose}", PERCENT, *path, "travel_scatter", if_empty="as the call type"
            )
            rows.append([SheetCell(name), SheetCell(vehicle), *times, speed, delay, scatter])
    return Sheet(["Call type", "Vehicle", "Turnout", "On scene", "Speed", "Delay", "Scatter"], rows)


def rules(view: ShownModel) -> Sheet:
    """Return the sheet of city-wide times and dispatch rules."""
    return _listed(view, _RULES)


def headline(view: ShownModel) -> Sheet:
    """Return the sheet of the headline measure and its calls."""
    return _listed(view, _HEADLINE)


def reward(view: ShownModel) -> Sheet:
    """Return the sheet of the reward's weights."""
    return _listed(view, _REWARD)


def travel(view: ShownModel) -> Sheet:
    """Return the sheet of travel settings, for the travel model in use."""
    settings = view.city.settings
    unit, model = settings.display.distance_unit, settings.travel.model
    speed = formats.speed(unit)
    own = {
        "roads": [("Speed off the road", speed, "travel.off_road_kph", "From a road to the call")],
        "rand": [],
    }.get(model, [("Speed", speed, "travel.speed_kph", "Of a trip that is in no band below")])
    sheet = _listed(
        view,
        [
            ("Distances in", _UNITS, "display.distance_unit", "On the map and in reports"),
            ("Travel", _TRAVEL, "travel.model", "How a trip's time is worked out"),
            ("Start-up delay", CLOCK, "travel.start_up_s", "Time lost in getting going"),
            ("Scatter", PERCENT, "travel.scatter", "How much one trip differs from the next"),
            ("All speeds", PERCENT, "travel.speed_factor", "Scales every speed"),
            ("Without siren", PERCENT, "travel.no_siren_factor", "Of the speed with it"),
            *own,
        ],
    )
    bands, path = view.values["travel"]["speed_bands"], ("travel", "speed_bands")

    def change(place: int, text: str) -> ModelChange:
        changed = [*bands]
        changed[place] = bands[place] | {"speed_kph": speed.read(text)}
        return ModelChange(f"Set a band's speed to {text}", nested(path, changed))

    for place, band in enumerate(bands if model in ("taxicab", "straight-line") else ()):
        value = SheetCell(
            speed.show(band["speed_kph"]), view.source(path), change=partial(change, place)
        )
        title = f"Speed under {distance(band['under_m'], unit)}"
        sheet.rows.append([SheetCell(title), value, SheetCell("Of the whole trip")])
    return sheet


def road_speeds(view: ShownModel) -> Sheet:
    """Return the sheet of speeds by road class."""
    speed, rows = formats.speed(view.city.settings.display.distance_unit), []
    for name, kph in DEFAULT_CLASS_KPH.items():
        title = f"the speed of {name} roads"
        rows.append(
            [
                SheetCell(name.capitalize()),
                view.setting(title, PERCENT, "travel", "class_factors", name, usual=1),
                view.setting(title, speed, "travel", "class_kph", name, usual=kph),
                view.setting(title, speed, "travel", "no_siren_class_kph", name, if_empty="scaled"),
            ]
        )
    return Sheet(["Road class", "Driven at", "Where a road has no limit", "Without siren"], rows)


def hour_speeds(view: ShownModel) -> Sheet:
    """Return the sheet of speeds by hour of the day."""
    path: SettingKey = ("travel", "hour_factors")
    factors = value_at(view.values, path) or [1.0] * 24

    def change(hour: int, text: str) -> ModelChange:
        changed = [*factors[:hour], PERCENT.read(text), *factors[hour + 1 :]]
        return ModelChange(f"Set the speed at {hour:02d}:00 to {text}", nested(path, changed))

    plain = SheetCell("", view.source(path))
    rows = [
        [
            SheetCell(f"{hour:02d}:00 to {hour + 1:02d}:00"),
            replace(plain, text=PERCENT.show(factor), change=partial(change, hour)),
        ]
        for hour, factor in enumerate(factors)
    ]
    return Sheet(["Hour", "Speed"], rows)


def _by_call_type(view: ShownModel, *columns: tuple[str, CellFormat, str, str]) -> Sheet:
    rows = [
        [
            SheetCell(name),
            *(
                view.setting(f"'{title}' of {name}", form, "call_types", name, key, if_empty=empty)
                for title, form, key, empty in columns
            ),
        ]
        for name in view.city.settings.call_types
    ]
    return Sheet(["Call type", *(column[0] for column in columns)], rows)


def _listed(view: ShownModel, listed: Iterable[_Row]) -> Sheet:
    rows = [
        [
            SheetCell(title),
            view.setting(f"'{title}'", form, *key.split("."), if_empty=_IF_EMPTY.get(key, "")),
            SheetCell(meaning),
        ]
        for title, form, key, meaning in listed
    ]
    return Sheet(["Setting", "Value", "Meaning"], rows)
