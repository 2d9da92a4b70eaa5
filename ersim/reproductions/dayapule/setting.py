"""The paper's rules and fleets laid over a city, and its stress test of generated calls."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ersim._support.arrays import Floats
from ersim._support.formatting import METRES_PER_MILE
from ersim.errors import InputError
from ersim.evaluation.holdout import HoldoutSplit
from ersim.model.calls import Calls
from ersim.model.city import City, Unit

UNMET_S = 1200.0
FLEETS = {
    5: {"chief": 1, "engine": 1, "ladder": 1, "ambulance": 2},
    8: {"chief": 1, "engine": 2, "ladder": 2, "ambulance": 3},
}

_KPH_PER_MPH = METRES_PER_MILE / 1000
_STRESSED_CALLS = 10_000
_FEWEST_CALLS = 20
_MOST_EXAMPLES = 20_000
# A Weibull cannot fit a gap of nothing, which a log kept to the second or minute has.
_SHORTEST_GAP_S = 0.5
# The paper prints only its first two speeds, and not its wait.
_SETTINGS = {
    "timing": {"call_processing_s": 0, "turnout_s": 0},
    "travel": {
        "model": "taxicab",
        "speed_kph": 42 * _KPH_PER_MPH,
        "speed_bands": [{"under_m": 5 * METRES_PER_MILE, "speed_kph": 38 * _KPH_PER_MPH}],
    },
    "rules": {
        "dispatch": "nearest",
        "no_unit_free": "mutual-aid",
        "mutual_aid_s": UNMET_S,
        "free_again": "at-station",
        "wait_after_clearing_s": 600,
    },
}


def as_in_the_paper(city: City, fleet: int) -> City:
    """Return the city with the paper's rules and its fleet of 5 or 8 units.

    Each unit has one vehicle, and stands where the city's roster first has that vehicle.
    """
    units = [
        Unit(name=f"{vehicle.title()} {number}", station=home, vehicles=(vehicle,))
        for vehicle, count in FLEETS[fleet].items()
        for homes in [[unit.station for unit in city.units if vehicle in unit.vehicles]]
        for number, home in enumerate(homes[:count], start=1)
    ]
    return replace(city, units=tuple(units), settings=city.settings.changed(_SETTINGS))


def stressed(city: City, seed: int) -> City:
    """Return the city with generated calls that come twice as often as its earlier half's."""
    model, from_s = fit_stressed(HoldoutSplit(city.calls).earlier), city.calls.received_s[0]
    return replace(city, calls=sample_stressed(model, _STRESSED_CALLS, from_s, seed=seed))


@dataclass(frozen=True, eq=False)
class StressedModel:
    """The stress test's demand: Gaussian places, Weibull gaps and a learnt call type."""

    centre_xy: Floats
    spread_xy_m: Floats
    gap_shape: float
    gap_scale_s: float
    kinds: pd.DataFrame
    """Each `type` and `priority` that occur together."""
    classifier: Any
    """From place and gap to a row of `kinds`. None if there is only one."""


def fit_stressed(calls: Calls) -> StressedModel:
    """Fit the stress test's model to a log.

    The call type is a logistic regression on splines, in place of the paper's adaptive ones.
    """
    from sklearn.linear_model import LogisticRegression
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import SplineTransformer

    unbroken = ~np.isin(calls.received_s[1:], calls.gaps_s[:, 1])
    rows = (1 + np.flatnonzero(unbroken))[-_MOST_EXAMPLES:]
    gaps_s = np.maximum(calls.received_s[rows] - calls.received_s[rows - 1], _SHORTEST_GAP_S)
    if len(rows) < _FEWEST_CALLS or not np.ptp(gaps_s):
        raise InputError(
            f"Stressed demand is learned from more than {_FEWEST_CALLS} calls at uneven times. "
            "Import a longer log."
        )
    shape, _, scale_s = stats.weibull_min.fit(gaps_s, floc=0)
    labels = calls.table[["type", "priority"]].iloc[rows]
    kind = labels.groupby(["type", "priority"], sort=False, observed=True).ngroup().to_numpy()
    classifier = None
    if kind.max():
        classifier = make_pipeline(SplineTransformer(), LogisticRegression(max_iter=1000))
        classifier.fit(_features(calls.xy[rows], gaps_s), kind)
    return StressedModel(
        centre_xy=calls.xy.mean(axis=0),
        spread_xy_m=calls.xy.std(axis=0),
        gap_shape=float(shape),
        gap_scale_s=float(scale_s),
        kinds=labels.drop_duplicates(ignore_index=True),
        classifier=classifier,
    )


def sample_stressed(
    model: StressedModel, count: int, from_s: float, *, factor: float = 2.0, seed: int = 0
) -> Calls:
    """Return a generated log whose calls come `factor` times as often as the model's."""
    random = np.random.default_rng(seed)
    xy = random.normal(model.centre_xy, model.spread_xy_m, (count, 2))
    gaps_s = model.gap_scale_s * random.weibull(model.gap_shape, count)
    kind = np.zeros(count, np.int64)
    if model.classifier is not None:
        # Drawn by its chances: the likeliest type alone would make nearly every call medical.
        up_to = model.classifier.predict_proba(_features(xy, gaps_s)).cumsum(axis=1)
        kind = (up_to[:, :-1] < random.random((count, 1))).sum(axis=1)
    key = np.arange(count)
    table = pd.DataFrame(
        {
            "key": key,
            "call": pd.Series(key).astype("str").radd("generated-"),
            "received_s": from_s + np.cumsum(gaps_s) / factor,
            "x": xy[:, 0],
            "y": xy[:, 1],
        }
    )
    return Calls(table.join(model.kinds.iloc[kind].reset_index(drop=True)))


def _features(xy: Floats, gaps_s: Floats) -> Floats:
    return np.column_stack([xy, np.log1p(gaps_s)])
