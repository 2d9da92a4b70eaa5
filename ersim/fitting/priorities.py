"""Which of a log's priorities are urgent. Agencies number them in both directions."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ersim._support.formatting import listing, natural_key
from ersim.evaluation.holdout import HoldoutSplit
from ersim.fitting.runs import first_response_s
from ersim.model.calls import Calls
from ersim.model.city import Note

_FEWEST_CALLS = 20
# Priorities whose median responses are this close are treated alike.
_SAME_LEVEL_RATIO = 1.15
_MOST_LEVELS = 9
_ROUTINE_WORDS = r"non|low|routine|cold|alpha|omega"
_URGENT_WORDS = r"emerg|urgent|high|hot|immediate|life|echo|delta"


@dataclass(frozen=True)
class Priorities:
    """The urgency of each of a log's priorities. `observed` if its times showed the order."""

    levels: dict[str, int]
    """By the log's wording. 1 is the most urgent."""
    observed: bool

    @property
    def urgent(self) -> list[str]:
        """The log's names for the most urgent level."""
        return [name for name, level in self.levels.items() if level == 1]

    def notes(self) -> list[Note]:
        """Return a note on which priorities are urgent, if there is more than one."""
        if len(self.levels) < 2:
            return []
        names = listing(name or "(blank)" for name in sorted(self.urgent, key=natural_key))
        if self.observed:
            text = f"Priority {names} is urgent: it is answered fastest."
            if len(self.urgent) > 1:
                text = f"Priorities {names} are urgent: they are answered fastest."
            return [Note(kind="fitted", topic="call types", text=text)]
        text = f"Priority {names} is urgent, going by its name: the log's times do not tell."
        return [Note(kind="assumed", topic="call types", text=text)]


def rank_priorities(calls: Calls) -> Priorities:
    """Rank a log's priorities by how fast the earlier half was answered, or else by name."""
    names = sorted(calls.table["priority"].unique(), key=_by_wording)
    earlier = HoldoutSplit(calls).earlier
    times_s = pd.Series(first_response_s(earlier)).groupby(earlier.table["priority"], observed=True)
    medians_s = times_s.median()[times_s.count() >= _FEWEST_CALLS].sort_values(kind="stable")
    if len(medians_s) < 2 or medians_s.iloc[-1] <= medians_s.iloc[0] * _SAME_LEVEL_RATIO:
        levels = {name: min(place, _MOST_LEVELS) for place, name in enumerate(names, 1)}
        return Priorities(levels, observed=False)
    levels, level, fastest_s = {}, 0, -np.inf
    for name, median_s in medians_s.items():
        if median_s > fastest_s * _SAME_LEVEL_RATIO:
            level, fastest_s = min(level + 1, _MOST_LEVELS), median_s
        levels[name] = level
    return Priorities(levels | {name: level for name in names if name not in levels}, observed=True)


def _by_wording(name: str) -> tuple[bool, bool, bool, list[tuple[int, str]]]:
    routine, urgent = (re.search(words, name, re.I) for words in (_ROUTINE_WORDS, _URGENT_WORDS))
    return not name, bool(routine), not urgent, natural_key(name)
