"""The RDDL instances: which calls each holds, and a simplified plan as objects and facts."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ersim._support.arrays import Floats, Ints
from ersim.engine.transport import transport_slot
from ersim.evaluation.holdout import HoldoutSplit
from ersim.model.clock import DAY_S, local_day, local_s
from ersim.model.durations import median_s
from ersim.model.settings import AMBULANCE, VehicleTimes
from ersim.prepare.workload import usual_times
from ersim.prepare.world import Prepared
from ersim.reproductions.rddl.domain import NAME

_LONGEST_NAME = 30
_CALLS_TO_SAMPLE = 2400
_FEWEST_DAYS = 7


class CallSequence(NamedTuple):
    """The calls of an instance: a stretch of the log to replay, or past days to sample."""

    calls: Ints
    """Indices of `world.calls`, in order of time."""
    time_s: Floats
    """When units are chosen, from midnight of the first day."""
    days: int = 0
    """How many days are sampled from. 0 is a replay."""


def calls_to_replay(plan: Prepared, most_calls: int) -> CallSequence:
    """Return the first of the later half's calls, or the whole of a log that is no longer."""
    rows, total = plan.world.calls["log_row"], len(plan.city.calls)
    first = 0 if total <= most_calls else HoldoutSplit(plan.city.calls).first_later_row
    calls = np.flatnonzero((rows >= first) & (rows < first + most_calls))
    choose_s = plan.world.calls["choose_s"][calls]
    into_day_s = local_s(choose_s[:1], plan.city.timezone) % DAY_S
    return CallSequence(calls, np.round(choose_s - choose_s[0] + into_day_s, 6))


def calls_to_sample(plan: Prepared) -> tuple[CallSequence, bool]:
    """Return the last whole days of the earlier half, end to end, and whether it has any.

    The first call stands once more at the end, to follow the last day's last.
    """
    log, timezone = plan.city.calls, plan.city.timezone
    calls = np.flatnonzero(plan.world.calls["log_row"] < HoldoutSplit(log).first_later_row)
    day, into_day_s = np.divmod(local_s(plan.world.calls["choose_s"][calls], timezone), DAY_S)
    days = np.arange(day.min() + 1, day.max())
    for gap_s in log.gaps_s:
        first, last = local_day(gap_s, timezone)
        days = days[(days < first) | (days > last)]
    whole = bool(np.isin(day, days).any())
    days = days if whole else np.unique(day)
    wanted_from = np.sort(day[np.isin(day, days)])[-_CALLS_TO_SAMPLE:][0]
    if len(day) > _CALLS_TO_SAMPLE:
        days = days[-max(int((days >= wanted_from).sum()), _FEWEST_DAYS) :]
    kept = np.isin(day, days)
    time_s = np.round(np.searchsorted(days, day[kept]) * DAY_S + into_day_s[kept], 3)
    order = np.argsort(time_s, kind="stable")
    calls, time_s = calls[kept][order], time_s[order]
    again_s = time_s[0] + len(days) * DAY_S
    return CallSequence(np.r_[calls, calls[0]], np.r_[time_s, again_s], len(days)), whole


class RddlRole(NamedTuple):
    """A vehicle that a call needs."""

    vehicle: str
    transporting: bool = False
    """True only where it must be told from another ambulance at the same call."""


class NatureCode(NamedTuple):
    """A nature code: a call type, which of its needs a call has, and where its patient is taken."""

    call_type: str
    transported: bool
    hospital: str
    slots: tuple[int, ...]
    """The places of the call's needs among its type's."""


def _identifier(prefix: str, number: int, name: str = "") -> str:
    """Return an RDDL name, unique by its number, which keeps only plain letters and digits."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    return "-".join([f"{prefix}{number}", *re.findall("[a-z0-9]+", plain[:_LONGEST_NAME])])


class InstanceWriter:
    """Writes instances with the same responders, roles and codes, so one policy serves all."""

    def __init__(self, plan: Prepared, sequences: Iterable[CallSequence]) -> None:
        self.plan = plan
        calls = np.unique(np.concatenate([each.calls for each in sequences]))
        self.nature_of_call = {int(call): self._nature(call) for call in calls}
        self.natures = {
            nature: _identifier("c", number, f"{nature.call_type} {nature.hospital}")
            for number, nature in enumerate(sorted(set(self.nature_of_call.values())), 1)
        }
        roles = dict.fromkeys(role for each in self.natures for role in self.roles_of(each))
        self.roles = {
            role: _identifier("r", number, "transporting " * role.transporting + role.vehicle)
            for number, role in enumerate(roles, 1)
        }
        self.units = {
            unit: _identifier("u", number, unit.name)
            for number, unit in enumerate(plan.city.units, 1)
        }

    def roles_of(self, nature: NatureCode) -> list[RddlRole]:
        """Return the role of each of a nature code's needs in turn."""
        kind = self.plan.city.settings.call_types[nature.call_type]
        roles = [RddlRole(vehicle) for vehicle in kind.needs]
        if nature.transported and kind.needs.count(AMBULANCE) > 1:
            roles[transport_slot(kind)] = RddlRole(AMBULANCE, transporting=True)
        return [roles[slot] for slot in nature.slots]

    def key(self) -> dict[str, Any]:
        """Return what each identifier stands for."""
        return {
            "responders": {
                name: {"unit": unit.name, "station": unit.station}
                for unit, name in self.units.items()
            },
            "roles": {name: role._asdict() for role, name in self.roles.items()},
            "codes": {
                name: {key: each for key, each in nature._asdict().items() if key != "slots"}
                | {"needs": [self.roles[role] for role in self.roles_of(nature)]}
                for nature, name in self.natures.items()
            },
        }

    def instance(
        self,
        name: str,
        sequence: CallSequence,
        start: CallSequence,
        reward_facts: Mapping[str, float],
    ) -> str:
        """Return an instance's text. It has the first call of `start`, and as many steps."""
        bands = len(self.plan.world.ways.speeds.band_under_m)
        objects = {
            "responder": self.units.values(),
            "role": self.roles.values(),
            "nature": self.natures.values(),
            "band": _numbered("b", bands),
            "call": _numbered("k", len(sequence.calls)),
        }
        facts = [
            *(_fact(each, value) for each, value in reward_facts.items()),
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

    def _nature(self, index: int) -> NatureCode:
        plan, call = self.plan, self.plan.world.calls[index]
        call_type = list(plan.city.settings.call_types)[plan.workload.type_of_call[call["log_row"]]]
        needs = call["first_need"] + np.arange(call["need_count"])
        transports = needs[plan.world.needs["to_hospital_s"][needs] >= 0]
        slots = tuple(plan.world.needs["slot"][needs].tolist())
        if not (len(transports) and plan.city.hospitals):
            return NatureCode(call_type, bool(len(transports)), "", slots)
        there = plan.tables.sites.of_hospital == plan.world.needs["clear_site"][transports[0]]
        return NatureCode(call_type, True, plan.city.hospitals[there.argmax()].name, slots)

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

    def _nature_facts(self, nature: NatureCode) -> Iterator[str]:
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
            transports = (
                nature.transported and role == roles[nature.slots.index(transport_slot(kind))]
            )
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
    return [_identifier(prefix, number) for number in range(1, total + 1)]


def _fact(name: str, value: float, *objects: str) -> str:
    """RDDL has no exponents, and tells a real number by its point."""
    if isinstance(value, int):
        text = str(value).lower()
    else:
        text = np.format_float_positional(value, trim="0")
    return f"{name}({', '.join(objects)}) = {text};" if objects else f"{name} = {text};"


def _block(name: str, lines: Iterable[str]) -> list[str]:
    return [f"  {name} {{", *(f"    {line}" for line in lines), "  };"]
