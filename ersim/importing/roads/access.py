"""Whether an engine may use a road: OpenStreetMap's access and barrier tags, and status fields."""

import pandas as pd

from ersim.importing.roads.fields import Fields

# The first of these that is tagged decides.
_NARROWEST_FIRST = ("motorcar", "motor_vehicle", "vehicle", "access")
_HEAVY = ("psv", "bus", "hgv")
ACCESS_TAGS = (*_NARROWEST_FIRST, *_HEAVY, "emergency")
WAY_TAGS = (
    *("highway", "name", "ref", "junction", "bridge", "tunnel", "layer", "area", "service"),
    *("oneway", "oneway:emergency", "oneway:motor_vehicle", "route", "impassable", "status"),
    *("maxspeed", "maxspeed:forward", "maxspeed:backward", "surface", "smoothness", "tracktype"),
    *ACCESS_TAGS,
    *(f"{user}:{side}" for user in _NARROWEST_FIRST for side in ("forward", "backward")),
)
BARRIER_TAGS = ("barrier", "bollard", *ACCESS_TAGS)

_LET_IN = ("yes", "designated", "destination", "official", "permissive", "private")
_IN_THE_WAY = (
    "block jersey_barrier bollard planter debris log fence wall retaining_wall guard_rail ditch "
    "cable_barrier tank_trap hedge cycle_barrier motorcycle_barrier stile horse_stile kissing_gate "
    "turnstile full-height_turnstile wicket_gate bus_trap sump_buster"
)
_BOLLARDS_THAT_MOVE = ("removable", "rising", "foldable", "flexible")


def for_emergencies(fields: Fields) -> pd.Series:
    """Return whether each row is tagged as open to emergency vehicles."""
    tag = fields.tag
    named = (tag("service") == "emergency_access") | (_access(fields) == "emergency")
    return tag("emergency").isin(_LET_IN) | named


def for_motors(fields: Fields) -> pd.Series:
    """Return whether each row is tagged as open to every motor vehicle, as a path may be."""
    return _access(fields, users=_NARROWEST_FIRST[:2]).isin(["yes", "designated"])


def barred(fields: Fields, side: str = "") -> pd.Series:
    """Return whether each row is closed, or only to traffic that runs `forward` or `backward`.

    Engines use private roads and bus lanes, but not what is closed to all motor vehicles.
    """
    tag = fields.tag
    # OSMnx lists the values of the ways that it merged.
    closed = _access(fields, side).str.contains(r"(?:^|;\s*)no(?:;|$)") & ~_excepted(fields)
    impassable = tag("smoothness").str.contains("impassable|very_horrible")
    return closed | impassable | (tag("impassable") == "yes") | (tag("emergency") == "no")


def blocks(barriers: Fields, ways: Fields) -> pd.Series:
    """Return whether each barrier stops an engine on the way in the same row. Crews open gates."""
    kind = barriers.tag("barrier")
    moves = barriers.tag("bollard").isin(_BOLLARDS_THAT_MOVE)
    moves |= kind.isin(["bollard", "bus_trap", "sump_buster"]) & _excepted(ways)
    passed = (
        moves | _excepted(barriers) | _access(barriers, users=_NARROWEST_FIRST[:2]).isin(_LET_IN)
    )
    stopped = (kind.isin(_IN_THE_WAY.split()) | barred(barriers)) & ~passed
    stopped &= ~(kind.str.contains("gate$") & for_emergencies(ways))
    return stopped | (barriers.tag("emergency") == "no")


def _excepted(fields: Fields) -> pd.Series:
    excepted = for_emergencies(fields) | (fields.tag("highway") == "busway")
    for user in _HEAVY:
        excepted |= fields.tag(user).isin(_LET_IN)
    return excepted


def _access(fields: Fields, side: str = "", users: tuple[str, ...] = _NARROWEST_FIRST) -> pd.Series:
    access = fields[""]
    for user in users:
        for key in dict.fromkeys([user + side, user]):
            if any(fields.called(key.replace("_", ""))):
                access = access.mask(access == "", fields.tag(key))
    return access
