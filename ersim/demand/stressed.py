"""The stress test of Dayapule et al. (2018): Gaussian places, Weibull gaps, a learned call type."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ersim._support.arrays import Floats
from ersim.errors import InputError
from ersim.model.calls import Calls

_FEWEST_CALLS = 20
_MOST_EXAMPLES = 20_000
# A Weibull cannot fit a gap of nothing, which a log kept to the second or minute has.
_SHORTEST_GAP_S = 0.5


@dataclass(frozen=True, eq=False)
class StressedModel:
    centre_xy: Floats
    spread_xy_m: Floats
    gap_shape: float
    gap_scale_s: float
    kinds: pd.DataFrame
    """Each `type` and `priority` that occur together."""
    classifier: Any
    """From place and gap to a row of `kinds`. None if there is only one."""


def fit_stressed(calls: Calls) -> StressedModel:
    """The call type is a logistic regression on splines, in place of the paper's adaptive ones."""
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
    """A generated log whose calls come `factor` times as often as the model's."""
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
