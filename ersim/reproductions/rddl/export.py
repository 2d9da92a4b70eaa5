"""Writes the files of an RDDL export, with notes on how they differ from the project."""

import json
import textwrap
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field

from ersim._support.files import replacing
from ersim._support.formatting import clock, count, percent
from ersim._support.progress import Monitor
from ersim.errors import InputError, OutputError
from ersim.evaluation.outcomes import run
from ersim.model.base import Record, Share
from ersim.model.city import City
from ersim.model.scenario import TODAY, Scenario
from ersim.policies.dispatch.baselines import without_cards
from ersim.prepare.cache import Cache
from ersim.prepare.other_calls import with_calls
from ersim.prepare.world import DEFAULT_SEED, Prepared, prepare
from ersim.reproductions.rddl.domain import DOMAIN
from ersim.reproductions.rddl.instance import (
    CallSequence,
    InstanceWriter,
    calls_to_replay,
    calls_to_sample,
)
from ersim.reproductions.rddl.simplification import simplify
from ersim.studies.dispatch.options import DispatchOptions


class RddlOptions(Record):
    """What can be chosen about an export."""

    calls: Annotated[int, Field(ge=1, le=20_000)] = 240
    """How many to replay, which is also the horizon of both instances."""
    theta: Share = 0.5
    """The weight of the full response in a call's cost. The first response has the rest."""
    may_hold_back: bool = False

    @classmethod
    def of_study(cls, options: DispatchOptions) -> Self:
        """Return those that the dispatch study's options ask for."""
        values = {"theta": options.theta, "may_hold_back": options.hold_back}
        calls = {"calls": options.calls} if options.calls else {}
        return cls.read(values | calls, source="The export")


@dataclass(frozen=True)
class RddlExport:
    """The files that were written, and what their reader must be told."""

    files: tuple[Path, ...]
    notes: tuple[str, ...]
    """What the files hold."""
    stand_ins: tuple[str, ...]
    """Each thing that the encoding cannot hold, a colon, and what stands in for it."""

    def lines(self) -> list[str]:
        """Return all that must be shown to whoever exports."""
        return _in_words(self.notes, self.stand_ins)

    def as_dict(self) -> dict[str, Any]:
        """Return the JSON of `ersim dispatch --rddl`."""
        files = [str(path) for path in self.files]
        return {"files": files, "notes": list(self.notes), "stand_ins": list(self.stand_ins)}


def write_rddl(
    city: City,
    folder: Path,
    options: RddlOptions | None = None,
    start: Scenario = TODAY,
    *,
    seed: int = DEFAULT_SEED,
    cache: Cache | None = None,
    monitor: Monitor | None = None,
) -> RddlExport:
    """Write a domain, an instance that replays calls, one that samples them, a key and notes."""
    options, monitor = options or RddlOptions(), monitor or Monitor()
    real = prepare(city, start, seed=seed, cache=cache, monitor=monitor)
    simple, stand_ins = simplify(real)
    if not simple.units:
        raise InputError("No unit is ever on duty, so there is nothing to plan for. Add units.")
    monitor.step("Writing RDDL")
    plan = prepare(simple, seed=seed)
    replay, (stock, whole_days) = calls_to_replay(plan, options.calls), calls_to_sample(plan)
    writer = InstanceWriter(plan, [replay, stock])
    notes = _notes(plan, replay, stock, options)
    kinds = [kind for kind in simple.settings.call_types.values() if kind.transport_share]
    if any(kind.transport_share < 1 or len(kind.destinations) > 1 for kind in kinds):
        stand_ins.append(
            "Transport by chance: each call's transport and hospital are drawn once and are part "
            "of its code, so an RDDL planner knows them when it dispatches."
        )
    if not whole_days:
        stand_ins.append(
            "A log with no whole day in its earlier half: parts of days are sampled as whole days, "
            "so sampled calls come too seldom."
        )
    if stand_ins:
        notes.append(_effect(real, plan, replay))

    lines = _in_words(notes, stand_ins)
    reward_facts = {"THETA": options.theta, "MAY-HOLD-BACK": options.may_hold_back}
    key = writer.key() | {"crs": city.crs}
    texts = {
        "domain.rddl": DOMAIN,
        **{
            f"{name}.rddl": _as_comment(lines)
            + writer.instance(name, sequence, replay, reward_facts)
            for name, sequence in (("replay", replay), ("sampled", stock))
        },
        "rddl-key.json": json.dumps(key, indent=2, ensure_ascii=False) + "\n",
        "rddl-notes.txt": "\n".join(lines) + "\n",
    }
    monitor.step("Writing RDDL")
    _write_all(folder, texts)
    return RddlExport(tuple(folder / name for name in texts), tuple(notes), tuple(stand_ins))


def _notes(
    plan: Prepared, replay: CallSequence, stock: CallSequence, options: RddlOptions
) -> list[str]:
    whole = len(replay.calls) == len(plan.city.calls)
    held = len(np.union1d(replay.calls, stock.calls))
    noun = "generated call" if plan.city.origin.generated else "call"
    return [
        f"These files hold the exact positions, times of day and types of {count(held, noun)}. "
        "Share them only as you would share the call log.",
        f"replay.rddl plays {count(len(replay.calls), 'call')} in order: "
        f"{'the whole log' if whole else 'the first of the later half'}. They are all in the file, "
        "so a planner that reads it knows the future. Plan on sampled.rddl, which draws each next "
        f"call from {count(stock.days, 'day')} of the earlier half.",
        f"The reward is minus ({1 - options.theta:g} * first response + {options.theta:g} * full "
        "response) in minutes. A need that no unit fills takes "
        f"{clock(plan.world.rules.mutual_aid_s)}. The project's own reward, goals and priorities "
        "are not used.",
        f"Holding back a needed unit is {'allowed' if options.may_hold_back else 'off'}.",
    ]


def _effect(real: Prepared, plan: Prepared, replay: CallSequence) -> str:
    log = real.city.calls
    calls = log.select(np.isin(np.arange(len(log)), plan.world.calls["log_row"][replay.calls]))
    before, after = (run(without_cards(with_calls(each, calls))).calls for each in (real, plan))
    return (
        "Sending the nearest units to the replayed calls, the mean first response is "
        f"{clock(before['first_response_s'].mean())} in the project and "
        f"{clock(after['first_response_s'].mean())} in the export. Short calls are "
        f"{percent(before['short'].mean())} and {percent(after['short'].mean())}."
    )


def _in_words(notes: Iterable[str], stand_ins: Iterable[str]) -> list[str]:
    lost = [f"- {each}" for each in stand_ins]
    lead = "What the encoding cannot hold, and what stands in for it:"
    return [*notes, *([lead, *lost] if lost else ["Nothing else differs from the project."])]


def _as_comment(lines: Iterable[str]) -> str:
    """In ASCII, and with no line break of a planner's left to end the comment."""
    plain = (" ".join(line.encode("ascii", "replace").decode().split()) for line in lines)
    return "".join(f"// {part}\n" for line in plain for part in textwrap.wrap(line, 97))


def _write_all(folder: Path, texts: Mapping[str, str]) -> None:
    """No file is replaced until all are drafted."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OutputError(
            f"Cannot make the folder {folder}: {error.strerror or error}. Choose another."
        ) from error
    with ExitStack() as drafts:
        for name, text in texts.items():
            drafts.enter_context(replacing(folder / name)).write_text(text, encoding="utf-8")
