"""Broad classes of call, from NFIRS codes, NERIS types or plain words, and their defaults."""

import re
from typing import NamedTuple

from ersim.fitting.vehicles import LADDER
from ersim.model.settings import AMBULANCE, ENGINE


class CallClass(NamedTuple):
    """A broad class of call, and the patterns of the NFIRS codes and the words that mean it.

    `needs` and `on_scene_s` stand in where the log does not show them.
    """

    name: str
    nfirs: str
    words: str
    needs: tuple[str, ...]
    on_scene_s: float


MEDICAL = CallClass(
    "Medical",
    r"3[0-2]\d",
    r"medic|\bems\b|ambulance|cardiac|chest|breath|sick|injur|trauma|stroke|seizure|overdose"
    r"|unconscious|\bfalls?\b|collision|accident|crash|\bmv[ac]\b|\baid\b",
    (AMBULANCE,),
    1200,
)
OTHER = CallClass("Other", r"[689]\d\d", r"^noemerg|^lawenforce|good intent", (ENGINE,), 900)

# The first that fits wins: a fire alarm is an alarm, and a medical alarm is medical.
_CLASSES = (
    MEDICAL,
    CallClass("Alarm", r"7\d\d", r"alarm|detector|\bafa\b", (ENGINE,), 600),
    CallClass(
        "Building fire",
        r"11[12]|12\d",
        r"(structure|building|house|dwelling|residential|commercial).*fire|fire.*(struct|build)",
        (ENGINE, ENGINE, LADDER),
        3600,
    ),
    OTHER,
    CallClass("Rescue", r"3\d\d", r"rescue|extricat|trapped", (ENGINE,), 1800),
    CallClass("Hazard", r"[24]\d\d", r"haz|\bgas\b|spill|leak|explosion|wires?\b", (ENGINE,), 1800),
    CallClass("Service", r"5\d\d", r"pubserv|service|assist|lock", (ENGINE,), 900),
    CallClass("Fire", r"1\d\d", r"fire|smoke|burn", (ENGINE,), 1500),
)
_NFIRS_CODE = re.compile(r"(\d{3})\d?(?:\.0|[a-z])?(?:\W.*)?")
_NERIS_TYPE = re.compile(r"(fire|hazsit|medical|pubserv|rescue|noemerg|lawenforce)\s*(\|\||:).*")


def is_coded(log_type: str) -> bool:
    """Return whether a type is one of the hundreds that NFIRS and NERIS tell apart."""
    text = log_type.strip().casefold()
    return bool(_NFIRS_CODE.fullmatch(text) or _NERIS_TYPE.fullmatch(text))


def class_of(log_type: str) -> CallClass:
    """Return the class of one of the log's call types."""
    text = log_type.strip().casefold()
    if code := _NFIRS_CODE.fullmatch(text):
        return next((each for each in _CLASSES if re.fullmatch(each.nfirs, code[1])), OTHER)
    if (neris := _NERIS_TYPE.fullmatch(text)) and not re.search("structure_fire|alarm", text):
        text = neris[1]
    return next((each for each in _CLASSES if re.search(each.words, text)), OTHER)
