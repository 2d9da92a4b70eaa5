"""Grouping the log's types and priorities into call types."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ersim._support.arrays import Ints
from ersim._support.formatting import listing, natural_key
from ersim.fitting.classes import Classifier, is_coded
from ersim.fitting.draft import DraftSettings, Values
from ersim.fitting.priorities import Priorities
from ersim.model.calls import Calls, call_type_of
from ersim.model.settings import ANY_LOG_TYPE, ENGINE, Settings

FALLBACK = "Any other call"

_FEWEST_CALLS = 5
_MOST_NAMED_TYPES = 30
_MATCHING_KEYS = ("log_types", "log_priorities")

Wordings = Mapping[tuple[str, str], int]
"""How many calls have each pair of type and priority."""


def group_calls(
    calls: Calls, priorities: Priorities, classifier: Classifier, draft: DraftSettings
) -> Ints:
    """Draft the call types, stated ones first, and return each call's place among them."""
    wordings = calls.table.groupby(["type", "priority"], observed=True).size().to_dict()
    usual = _usual_groups(wordings, priorities, classifier, shared=set())
    # A stated type that only amends one of the usual ones keeps that one's calls.
    stated = {
        name: {key: own[key] for key in _MATCHING_KEYS if key in own}
        for name, own in (draft.stated_at("call_types") or {}).items()
        if name not in usual or any(key in own for key in _MATCHING_KEYS)
    }
    claims = _matching_only(stated)
    left = {pair: n for pair, n in wordings.items() if not call_type_of(pair[0], pair[1], claims)}
    shared = {log_type.casefold() for log_type, _ in wordings.keys() - left}
    groups = stated | _usual_groups(left, priorities, classifier, shared=shared)
    if groups.keys() == (described := draft.stated_at("call_types") or {}).keys():
        groups = {name: groups[name] for name in described}
    else:
        groups.setdefault(FALLBACK, {"log_types": [ANY_LOG_TYPE]})
    groups |= {name: {} for name in draft.stated_at("call_types") or {} if name not in groups}
    type_of_call = calls.classify(_matching_only(groups))
    level = _by_call(calls.table["priority"], priorities.levels)
    for index, (name, group) in enumerate(groups.items()):
        own = level[type_of_call == index]
        usual_level = int(np.bincount(own).argmax()) if len(own) else 1
        draft.table("call_types")[name] = {"priority": usual_level} | group
        if not (priorities.observed and len(own)):
            draft.assume("call_types", name, priority=usual_level)
        if not len(own) and name != FALLBACK and ANY_LOG_TYPE not in group.get("log_types", ()):
            text = f"The settings describe '{name}', but no call in the log is of that type."
            draft.note("warning", "call types", text)
    return type_of_call


def name_list(names: Sequence[str]) -> str:
    """Return a few names in quotation marks, for a note."""
    return listing((f"'{name}'" for name in names), most=4)


def _by_call(column: pd.Series, values: Mapping[str, int]) -> Ints:
    by_code = np.array([values.get(name, 1) for name in column.cat.categories])
    return np.asarray(by_code[column.cat.codes])


def _matching_only(groups: Mapping[str, Values]) -> Settings:
    filler = {"needs": [ENGINE], "on_scene_s": 0}
    call_types = {name: group | filler for name, group in groups.items()}
    return Settings.read({"call_types": call_types}, source="The settings")


def _usual_groups(
    wordings: Wordings, priorities: Priorities, classifier: Classifier, *, shared: set[str]
) -> dict[str, Values]:
    """A call type for each common log type, and each class of the rest, at each urgency.

    Some priorities of the `shared` log types belong to stated call types.
    """
    totals: Counter[str] = Counter()
    spelling: dict[str, str] = {}
    for (log_type, _), calls in wordings.items():
        totals[spelling.setdefault(log_type.casefold(), log_type)] += calls
    common = [name for name, calls in totals.most_common() if calls >= _FEWEST_CALLS]
    named = [name for name in common if name and not is_coded(name)][:_MOST_NAMED_TYPES]
    members: dict[str, dict[int, list[str]]] = defaultdict(lambda: defaultdict(list))
    taken = {name.casefold() for name in (*named, FALLBACK)}
    for log_type, priority in sorted(wordings, key=lambda pair: -wordings[pair]):
        title = log_type = spelling[log_type.casefold()]
        if log_type not in named or log_type == FALLBACK:
            title = classifier.class_of(log_type).name if log_type else "Unclassified"
            title += " (other types)" if log_type and (named or title.casefold() in taken) else ""
        members[title][priorities.levels[priority]].append(log_type)
    groups: dict[str, Values] = {}
    for title, by_level in members.items():
        for level, log_types in sorted(by_level.items()):
            group: Values = {"log_types": sorted(set(log_types), key=natural_key)}
            name = title
            if len(by_level) > 1 or shared & {each.casefold() for each in log_types}:
                wording = [each for each, own in priorities.levels.items() if own == level]
                wording = [p for p in wording if any((t, p) in wordings for t in log_types)]
                group["log_priorities"] = wording or list(priorities.levels)
                name += f", priority {'/'.join(each or 'blank' for each in wording[:3])}"
            groups[name] = group
    return groups
