"""A simplified plan as the objects and facts of an instance."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ersim.engine.transport import transport_slot
from ersim.model.durations import median_s
from ersim.model.settings import AMBULANCE, VehicleTimes
from ersim.prepare.workload import usual_times
from ersim.prepare.world import Prepared
from ersim.reproductions.rddl.domain import NAME
from ersim.reproductions.rddl.sequences import CallSequence

_LONGEST_NAME = 30


class Role(NamedTuple):
    vehicle: str
    transporting: bool = False
    """True only where it must be told from another ambulance at the same call."""


class Nature(NamedTuple):
    """A nature code: a call type, and whether and where its patient is taken."""

    call_type: str
    transported: bool
    hospital: str


def identifier(prefix: str, number: int, name: str = "") -> str:
    """Unique by its number, whatever the name, of which only plain letters and digits remain."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    return "-".join([f"{prefix}{number}", *re.findall("[a-z0-9]+", plain[:_LONGEST_NAME])])


class Encoding:
    """Its instances have the same responders, roles and codes, so one policy serves them all."""

    def __init__(self, plan: Prepared, sequences: Iterable[CallSequence]) -> None:
        self.plan = plan
        calls = np.unique(np.concatenate([each.calls for each in sequences]))
        self.nature_of_call = {int(call): self._nature(call) for call in calls}
        self.natures = {
            nature: identifier("c", number, f"{nature.call_type} {nature.hospital}")
            for number, nature in enumerate(sorted(set(self.nature_of_call.values())), 1)
        }
        roles = dict.fromkeys(role for each in self.natures for role in self.roles_of(each))
        self.roles = {
            role: identifier("r", number, "transporting " * role.transporting + role.vehicle)
            for number, role in enumerate(roles, 1)
        }
        self.units = {
            unit: identifier("u", number, unit.name)
            for number, unit in enumerate(plan.city.units, 1)
        }

    def roles_of(self, nature: Nature) -> list[Role]:
        """One for each need in turn."""
        kind = self.plan.city.settings.call_types[nature.call_type]
        roles = [Role(vehicle) for vehicle in kind.needs]
        if nature.transported and kind.needs.count(AMBULANCE) > 1:
            roles[transport_slot(kind)] = Role(AMBULANCE, transporting=True)
        return roles

    def key(self) -> dict[str, Any]:
        """What each identifier stands for."""
        return {
            "responders": {
                name: {"unit": unit.name, "station": unit.station}
                for unit, name in self.units.items()
            },
            "roles": {name: role._asdict() for role, name in self.roles.items()},
            "codes": {
                name: nature._asdict()
                | {"needs": [self.roles[role] for role in self.roles_of(nature)]}
                for nature, name in self.natures.items()
            },
        }

    def instance(
        self, name: str, sequence: CallSequence, start: CallSequence, aims: Mapping[str, float]
    ) -> str:
        """It begins with the first call of `start`, and has as many steps as that has calls."""
        bands = len(self.plan.world.ways.speeds.band_under_m)
        objects = {
            "responder": self.units.values(),
            "role": self.roles.values(),
            "nature": self.natures.values(),
            "band": _numbered("b", bands),
            "call": _numbered("k", len(sequence.calls)),
        }
        facts = [
            *(_fact(each, value) for each, value in aims.items()),
            *self._travel_facts(),
            *self._unit_facts(),
            *(fact for nature in self.natures for fact in self._nature_facts(nature)),
            *self._call_facts(sequence),
        ]
        lines = [
            f"non-fluents {name}-facts {{",
            f"  domain = {NAME};",
            *_block("objects", (f"{of} : {{{', '.join(all_)}}};" for of, all_ in objects.items())),
            *_block("non-fluents", facts),
            "}",
            "",
            f"instance {name} {{",
            f"  domain = {NAME};",
            f"  non-fluents = {name}-facts;",
            *_block("init-state", self._first_state(start)),
            f"  max-nondef-actions = {self.plan.world.rules.most_needs};",
            f"  horizon = {len(start.calls)};",
            "  discount = 1.0;",
            "}",
        ]
        return "\n".join(lines) + "\n"

    def _nature(self, index: int) -> Nature:
        plan, call = self.plan, self.plan.world.calls[index]
        call_type = list(plan.city.settings.call_types)[plan.workload.type_of_call[call["log_row"]]]
        needs = call["first_need"] + np.arange(call["need_count"])
        transports = needs[plan.workload.stages["to_hospital_s"][needs] >= 0]
        if not (len(transports) and plan.city.hospitals):
            return Nature(call_type, bool(len(transports)), "")
        there = plan.tables.sites.of_hospital == plan.world.needs["clear_site"][transports[0]]
        return Nature(call_type, True, plan.city.hospitals[there.argmax()].name)

    def _travel_facts(self) -> Iterator[str]:
        rules, speeds = self.plan.world.rules, self.plan.world.ways.speeds
        yield _fact("DELTA", rules.mutual_aid_s)
        yield _fact("MAX-DRIVE", rules.max_travel_s)
        yield _fact("START-UP", rules.start_up_s)
        yield _fact("NO-SIREN-FACTOR", self.plan.city.settings.travel.no_siren_factor)
        limits_m = pairwise([0.0, *speeds.band_under_m])
        bands = _numbered("b", len(speeds.band_under_m))
        for band, (from_m, under_m), pace in zip(bands, limits_m, speeds.band_s_per_m, strict=True):
            yield _fact("FROM", from_m, band)
            if np.isfinite(under_m):
                yield _fact("UNDER", under_m, band)
            yield _fact("PACE", pace / speeds.siren_factor, band)

    def _unit_facts(self) -> Iterator[str]:
        yield from self._homes("HOME-X", "HOME-Y")
        for unit, name in self.units.items():
            for role, role_name in self.roles.items():
                if role.vehicle in unit.vehicles:
                    yield _fact("CAN-FILL", True, name, role_name)

    def _homes(self, x: str, y: str) -> Iterator[str]:
        for name, home in zip(self.units.values(), self.plan.world.fleet.home, strict=True):
            station = self.plan.city.stations[home]
            yield f"{_fact(x, station.x, name)} {_fact(y, station.y, name)}"

    def _nature_facts(self, nature: Nature) -> Iterator[str]:
        """Every time is fixed by now, so that its median is the time itself."""
        settings, code = self.plan.city.settings, self.natures[nature]
        kind, roles = settings.call_types[nature.call_type], self.roles_of(nature)
        own = kind.call_processing_s
        processing = settings.timing.call_processing_s if own is None else own
        yield _fact("PROCESSING", median_s(processing), code)
        yield _fact("WAIT", median_s(usual_times(settings, kind, kind.needs[0])["wait_s"]), code)
        for hospital in self.plan.city.hospitals:
            if hospital.name == nature.hospital:
                yield f"{_fact('DEST-X', hospital.x, code)} {_fact('DEST-Y', hospital.y, code)}"
        for role, required in Counter(roles).items():
            usual_s = {
                key: median_s(each)
                for key, each in usual_times(settings, kind, role.vehicle).items()
            }
            transports = nature.transported and role == roles[transport_slot(kind)]
            factor = kind.vehicles.get(role.vehicle, VehicleTimes()).travel_speed_factor
            values = {
                "REQUIRED": required,
                "TURNOUT": usual_s["turnout_s"] + usual_s["delay_s"],
                "DRIVE-SCALE": 1 / factor,
                "STAY": usual_s["on_scene_s"] + transports * median_s(kind.at_hospital_s),
                "GOES-ON": transports and bool(nature.hospital),
            }
            yield from (_fact(each, values[each], code, self.roles[role]) for each in values)

    def _call_facts(self, sequence: CallSequence) -> Iterator[str]:
        yield _fact("DAYS", sequence.days)
        after_s = np.r_[0.0, sequence.time_s]
        for place, name in enumerate(_numbered("k", len(sequence.calls))):
            x, y, code = self._call(sequence.calls[place])
            order = ("AFTER", after_s[place]) if sequence.days else ("NUMBER", place + 1)
            values = [order, ("TIME", sequence.time_s[place]), ("CALL-X", x), ("CALL-Y", y)]
            facts = (_fact(each, value, name) for each, value in values)
            yield " ".join([*facts, _fact("CODE", True, name, code)])

    def _first_state(self, start: CallSequence) -> Iterator[str]:
        x, y, code = self._call(start.calls[0])
        yield from (_fact("x", x), _fact("y", y), _fact("t", start.time_s[0]))
        yield _fact("code", True, code)
        yield from self._homes("last-x", "last-y")

    def _call(self, index: int) -> tuple[float, float, str]:
        x, y = self.plan.city.calls.xy[self.plan.world.calls["log_row"][index]]
        return x, y, self.natures[self.nature_of_call[int(index)]]


def _numbered(prefix: str, total: int) -> list[str]:
    return [identifier(prefix, number) for number in range(1, total + 1)]


def _fact(name: str, value: float, *objects: str) -> str:
    """RDDL has no exponents, and tells a real number by its point."""
    if isinstance(value, int):
        text = str(value).lower()
    else:
        text = np.format_float_positional(value, trim="0")
    return f"{name}({', '.join(objects)}) = {text};" if objects else f"{name} = {text};"


def _block(name: str, lines: Iterable[str]) -> list[str]:
    return [f"  {name} {{", *(f"    {line}" for line in lines), "  };"]
