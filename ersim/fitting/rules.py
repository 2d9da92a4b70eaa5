"""The dispatch rules that a log gives away."""

import pandas as pd

from ersim._support.formatting import clock, count
from ersim.fitting.draft import DraftSettings
from ersim.model.city import City
from ersim.model.settings import Rules

_FEWEST_RUNS = 5
_JUST_CLEARED_S = 60
_SETTLED_S = (600, 1800)
_QUEUED_SHARE = 0.002


def fit_rules(runs: pd.DataFrame, city: City, draft: DraftSettings) -> None:
    """Draft which unit is sent, when it is free again, and what happens with none free."""
    stated, rules = draft.stated_at("rules") or {}, draft.table("rules")
    if "dispatch" not in stated:
        if any(district.running_order for district in city.districts):
            draft.assume("rules", dispatch="running-order")
            draft.note("assumed", "rules", "Units are sent by the districts' running orders.")
        else:
            draft.note("assumed", "rules", "The free unit that would arrive first is sent.")
    first = ~runs.duplicated(["row", "vehicle"])
    held_s = runs["start_s"] - runs["received_s"]
    held = first & (held_s > held_s[first & runs["rested"]].quantile(0.9) + _JUST_CLEARED_S)
    at_once = runs["idle_s"].between(0, _JUST_CLEARED_S)
    if "free_again" not in stated:
        settled = runs["idle_s"].between(*_SETTLED_S).sum()
        expected = settled * _JUST_CLEARED_S / (_SETTLED_S[1] - _SETTLED_S[0])
        # A held call goes out at once under either rule, if it is near the unit's station.
        if (at_once & ~held).sum() >= max(_FEWEST_RUNS, expected / 2):
            rules["free_again"] = "on-clearing"
            text = f"{count(at_once.sum(), 'run')} began within a minute of the last"
            draft.note("fitted", "rules", f"Units can be sent as soon as they clear: {text}.")
        else:
            draft.note("assumed", "rules", "A unit is free again once it is back in its station.")
    if "no_unit_free" not in stated:
        signs = (_queued_calls(held[first], each[first]) for each in (at_once, ~runs["rested"]))
        if waited := next(filter(None, signs), 0):
            rules["no_unit_free"] = "queue"
            text = f"With no unit free a call waits, as {count(waited, 'call')} did."
            draft.note("fitted", "rules", text)
        else:
            after = clock(stated.get("mutual_aid_s", Rules().mutual_aid_s))
            draft.note("assumed", "rules", f"With no unit free, mutual aid arrives in {after}.")
    if "goal_s" not in stated:
        text = f"A call is late if no unit arrives within {clock(Rules().goal_s)} of its receipt."
        draft.note("assumed", "rules", text)


def _queued_calls(held: pd.Series, just_free: pd.Series) -> int:
    """Calls held unusually long and then given to a unit just free; 0 if chance explains it."""
    waited = int((held & just_free).sum())
    by_chance = held.sum() * just_free[~held].mean()
    return waited if waited >= max(_FEWEST_RUNS, _QUEUED_SHARE * len(held), 2 * by_chance) else 0
