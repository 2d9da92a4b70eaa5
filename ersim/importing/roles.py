"""What a column can stand for in each kind of file, and the names by which it is known.

Names are patterns over `headings.squash`, the likeliest first.
"""

from dataclasses import dataclass
from typing import Literal

from ersim.importing.options import FileKind


@dataclass(frozen=True)
class ColumnRole:
    """What a column can stand for: its label, the headings that suggest it, and its content."""

    label: str
    names: tuple[str, ...] = ()
    content: Literal["any", "identifier", "name", "category", "number", "time", "position"] = "any"


# A Shapefile cuts names to ten letters.
_ID = "(number|numbe?|num?|numero|nummer|nbr|no|nr|id|identifier|key|code|ref|reference)"
ANY_ID = f"{_ID}|nerisid|internalid"
_CALL = "(call|incident|inci?|event|cad|run|dispatch|alarm|case|report|einsatz|intervention)"
_UNIT = (
    "(unit|apparatus|app|resource|vehicle|appliance|truck|ambulance|company|rescuesquad|rig"
    "|fahrzeug|vehicule|unidad)"
)
_STATION = (
    "(fire|ems|ambulance)?(station|stn|sta|house|hall|caserne|wache|base|depot|post|estacion)"
)
_HOSPITAL = "(hospital|hosp|hopital|facility|destination)"
_DISTRICT = "(district|dist|zone|area|beat|box|firstdue|stationground|territory|sector)"
_KIND = "(type|typ|kind|class|category)"
_WORDS = "(desc|description|descr|name|text)"
_NAME = "(name|nom|nombre|naam|label|title)"
_FINAL = "(final|primary|main)"
_PRIORITY = "(priority|prio|pri|priorite|prioritat|urgency|severity|acuity)"

_POSITION = {
    "x": ColumnRole("Longitude or easting", content="position"),
    "y": ColumnRole("Latitude or northing", content="position"),
    "position": ColumnRole("Position in one cell", content="position"),
}
_STATUS = {"status": ColumnRole("Open or closed")}
_CALL_NUMBER = ColumnRole(
    "Call number",
    (
        rf"(ems|fire|cad|master|im)?{_CALL}{{1,2}}(internal|neris)?{_ID}",
        rf"{_CALL}|{_ID}{_CALL}",
        rf".*(call|incident|event){_ID}",
        ANY_ID,
    ),
    "identifier",
)
_RESPONSE = {
    "unit": ColumnRole(
        "Unit",
        (
            rf"(reported|responding|assigned)?{_UNIT}({_ID}|name|callsign)?|callsign|radioname",
            rf"(first|primary|firstarriving|firstin){_UNIT}({_ID}|name)?|.*unit(neris)?id(reported)?",
            rf"{_UNIT}{{2}}({_ID}|name)|.*callsign",
            r"(responding|assigned|dispatched)?units(dispatched|assigned|sent)?",
        ),
        "category",
    ),
    "unit_type": ColumnRole(
        "Kind of unit", (rf"{_UNIT}{{1,2}}{_KIND}{_WORDS}?", rf".*{_UNIT}{_KIND}code"), "category"
    ),
    "station": ColumnRole(
        "Unit's station",
        (
            rf"(first.*)?(home|unit|apparatus|deployedfrom|responding){_STATION}(name)?",
            rf"(home|unit|apparatus|deployedfrom|responding)?{_STATION}({_ID}|name)?",
        ),
        "category",
    ),
    "hospital": ColumnRole(
        "Hospital",
        (
            rf"(destination|receiving|transport)?{_HOSPITAL}(name)?|transportedto",
            rf"(hospital|destination){_ID}",
        ),
        "category",
    ),
    "dispatched": ColumnRole("Time dispatched", content="time"),
    "en_route": ColumnRole("Time en route", content="time"),
    "arrived": ColumnRole("Time on scene", content="time"),
    "left_scene": ColumnRole("Time left for hospital", content="time"),
    "at_hospital": ColumnRole("Time at hospital", content="time"),
    "cleared": ColumnRole("Time free again", content="time"),
}


def _name(noun: str, last_resort: str = "facility|site") -> ColumnRole:
    return ColumnRole(
        "Name",
        (
            noun,
            rf"{noun}{_NAME}|{_NAME}(de|of|du)?(la)?{noun}",
            rf"(common|site|facility|full|short|display)?{_NAME}\d?",
            rf".*{noun}{_ID}|{_ID}(de)?{noun}",
            rf"(?!.*(street|road|city|owner|county|contact|agency|dept)).*{_NAME}.*",
            rf"{_ID}|{last_resort}",
        ),
        "name",
    )


ROLES: dict[FileKind, dict[str, ColumnRole]] = {
    "calls": {
        "call": _CALL_NUMBER,
        "received": ColumnRole("Time received", content="time"),
        "type": ColumnRole(
            "Call type",
            (
                "type",
                rf"{_FINAL}{_CALL}?type|{_CALL}{_FINAL}type|{_CALL}type{_FINAL}",
                rf"(nfirs|neris)?{_CALL}?types?(code|1)?|nfirs(code)?|typeof{_CALL}",
                rf"({_FINAL}|initial|original)?{_CALL}?(type|nature|problem|complaint){_WORDS}?",
                rf"{_CALL}?(nature|problem)(code|of.*)|chiefcomplaint|einsatzart|stichwort",
                rf"{_CALL}?(type)?(category|group|class|classification|kind){_WORDS}?",
                rf".*(call|incident|event)type.*|{_CALL}?(desc|description)",
                ".*complaint.*|title",
            ),
            "category",
        ),
        "priority": ColumnRole(
            "Priority",
            (
                rf"final{_CALL}?{_PRIORITY}(level)?(code)?|{_PRIORITY}final",
                rf"({_CALL}|response)?{_PRIORITY}({_ID}|level|{_WORDS})?",
                r".*(priority|severity|acuity).*|response(mode|code|level)",
            ),
            "category",
        ),
        **_POSITION,
        **_RESPONSE,
        "response_time": ColumnRole(
            "Response time",
            (r"(first.*|total|incident)?(response|attendance)(time)?(in)?(s|sec.*|min.*)?",),
            "number",
        ),
    },
    "responses": {"call": _CALL_NUMBER, **_RESPONSE},
    "stations": {
        "name": _name(_STATION),
        **_POSITION,
        "capacity": ColumnRole("Room for units", ("capacity|(unit|vehicle)capacity|maxunits",)),
        **_STATUS,
    },
    "hospitals": {"name": _name(_HOSPITAL), **_POSITION, **_STATUS},
    "units": {
        "name": _name("(unit|callsign|crew)", f"{_UNIT}{_ID}?"),
        "station": ColumnRole(
            "Station", (rf"(home|assigned)?{_STATION}({_ID}|name)?", "home|location")
        ),
        "vehicles": ColumnRole(
            "Vehicles",
            ("vehicles", rf"{_UNIT}?{_KIND}s?", "vehicle|apparatus|capabilit(y|ies)|role"),
        ),
        "hours": ColumnRole("Hours on duty", ("(duty|shift|staffed)?hours(onduty)?|schedule",)),
        "out_of_service": ColumnRole("Out of service", ("outofservice|oos",)),
        "pooled": ColumnRole("Pooled", ("(is)?pooled(unit)?",)),
        "count": ColumnRole("Number of such units"),
        **_STATUS,
    },
    "districts": {
        "name": _name(f"(fire|response)?{_DISTRICT}"),
        "running_order": ColumnRole(
            "Running order",
            ("(running|run|station|response|dispatch)(order|orde?|or?|card)|stations",),
        ),
        "goal_s": ColumnRole("Response goal", ("(response)?(goal|target)(time)?(s|sec.*|min.*)?",)),
        "position": ColumnRole("Outline as WKT", content="position"),
        **_STATUS,
    },
}
