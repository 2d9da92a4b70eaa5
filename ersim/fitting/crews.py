"""Volunteer and on-call crews: which units have one, their turnout, and how often none musters."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ersim._support.arrays import Floats
from ersim._support.formatting import clock, count, listing, natural_key, percent
from ersim.fitting.draft import DraftSettings
from ersim.fitting.runs import span_s
from ersim.fitting.times import ENOUGH_TIMES, FEWEST_TIMES, empirical, hour_effects
from ersim.model.city import Unit
from ersim.model.clock import HOUR_S, hour_of_week
from ersim.model.durations import median_s
from ersim.model.settings import Crew

ON_CALL = "on-call"

# No crew that waits in its station usually takes this long to leave it.
_ON_CALL_TURNOUT_S = 180
_LONGEST_TURNOUT_S = HOUR_S / 2
_HOUR_SD = 0.15
# Unless this share of arrivals have a time en route, its lack does not show that nobody left.
_RECORDED_SHARE = 0.8
_PRIOR_RUNS = 10
_HOURS_ALIKE = 1.5


def crews_of_units(runs: pd.DataFrame, stated: Sequence[Unit] | None) -> dict[str, str]:
    """Return the on-call crew of each of the log's units that has one.

    A `stated` roster says which they are. Otherwise their slow turnout shows it.
    """
    names = [str(name) for name in runs["unit"].cat.categories if name]
    if stated is not None:
        crews = {unit.name.casefold(): unit.crew for unit in stated if unit.crew}
        return {name: crews[name.casefold()] for name in names if name.casefold() in crews}
    turnout_s = _turnout_s(runs).groupby(runs["unit"], observed=True).agg(["median", "count"])
    slow = turnout_s[
        (turnout_s["median"] >= _ON_CALL_TURNOUT_S) & (turnout_s["count"] >= FEWEST_TIMES)
    ]
    return {name: ON_CALL for name in names if name in slow.index}


def did_not_muster(runs: pd.DataFrame) -> pd.Series:
    """Return which runs are an on-call crew's that was called out and never left."""
    called = runs["crew"] != ""
    recorded = (
        runs["en_route_s"][called & runs["arrived_s"].notna()].notna().mean() >= _RECORDED_SHARE
    )
    return (
        called
        & runs["en_route_s"].isna()
        & runs["arrived_s"].isna()
        & ~runs["transported"]
        & recorded
    )


def fit_crews(
    runs: pd.DataFrame, units_crews: Mapping[str, str], timezone: str, draft: DraftSettings
) -> None:
    """Draft each crew in `units_crews`, which is by unit, from its runs or else by default."""
    for name in dict.fromkeys(units_crews.values()):
        own, crew = runs[runs["crew"] == name], draft.table("crews", name)
        units = listing(
            sorted((u for u in units_crews if units_crews[u] == name), key=natural_key), most=6
        )
        hour = hour_of_week(own["received_s"].to_numpy(), timezone) % 24
        turnout_s = _turnout_s(own).to_numpy()
        timed = turnout_s > 0
        if timed.sum() < FEWEST_TIMES:
            draft.assume("crews", name, turnout_s=Crew().turnout_s)
            if not draft.stated_at("crews", name):
                text = (
                    f"The crew '{name}' ({units}) takes {clock(median_s(Crew().turnout_s))} to "
                    "turn out, and always musters: the log does not show it."
                )
                draft.note("assumed", "times", text)
            continue
        factors: Floats = np.ones(24)
        if timed.sum() >= ENOUGH_TIMES and not draft.stated_at("crews", name, "turnout_s"):
            logs = np.log(turnout_s[timed] / np.median(turnout_s[timed]))
            factors = np.exp(hour_effects(logs, hour[timed], float(logs.std()) or 0.01, _HOUR_SD))
            crew["turnout_hour_factors"] = factors.round(3).tolist()
        crew["turnout_s"] = empirical((turnout_s / factors[hour])[timed])
        text = (
            f"The crew '{name}' ({units}) turns out in a median of "
            f"{clock(float(np.median(turnout_s[timed])))}, over {count(int(timed.sum()), 'run')}."
        )
        if (failed := did_not_muster(own).to_numpy()).any():
            crew["no_muster_share"] = _by_hour(failed, hour).round(3).tolist()
            # The dispatcher gave up when the unit was stood down, or once nearly all have left.
            waited_s = span_s(own[failed], "start_s", "cleared_s", HOUR_S)
            given_up_s = (
                waited_s.median() if waited_s.count() else np.quantile(turnout_s[timed], 0.95)
            )
            crew["give_up_s"] = float(max(round(given_up_s), 1))
            text += f" Nobody musters for {percent(failed.mean())} of its call-outs."
        draft.note("fitted", "times", text)


def _turnout_s(runs: pd.DataFrame) -> pd.Series:
    return span_s(runs, "dispatched_s", "en_route_s", _LONGEST_TURNOUT_S).where(runs["rested"])


def _by_hour(failed: np.ndarray, hour: np.ndarray) -> Floats:
    """The share at each hour, with its neighbours', and drawn toward the whole day's."""
    apart = np.abs((np.arange(24)[:, None] - np.arange(24) + 12) % 24 - 12)
    near = np.exp(-((apart / _HOURS_ALIKE) ** 2) / 2)
    failures, runs = (near @ np.bincount(hour, each, 24) for each in (failed, None))
    return np.asarray((failures + _PRIOR_RUNS * failed.mean()) / (runs + _PRIOR_RUNS))
