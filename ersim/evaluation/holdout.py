"""The holdout split: methods learn from the earlier half of a log, and are judged on the later."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ersim.model.calls import Calls
from ersim.prepare.other_calls import with_calls
from ersim.prepare.world import Prepared


@dataclass(frozen=True, eq=False)
class HoldoutSplit:
    """A call log cut in two by time. An odd call goes to the earlier half."""

    calls: Calls

    @property
    def first_later_row(self) -> int:
        """The row at which the later half starts, which is also the earlier half's length."""
        return (len(self.calls) + 1) // 2

    @property
    def earlier_rows(self) -> slice:
        """Picks the earlier half from any array with a row for each call."""
        return slice(0, self.first_later_row)

    @property
    def later_rows(self) -> slice:
        """Picks the later half from any array with a row for each call."""
        return slice(self.first_later_row, len(self.calls))

    @property
    def later_from_s(self) -> float:
        """When the first call of the later half was received."""
        return float(self.calls.received_s[self.first_later_row])

    def first_row_from(self, later_from_s: float) -> int:
        """Return the row that cuts this log at another's `later_from_s`, as for one with growth.

        Where that would leave nothing to learn from, the log is cut in half.
        """
        return int(np.searchsorted(self.calls.received_s, later_from_s)) or self.first_later_row

    @cached_property
    def earlier(self) -> Calls:
        """The calls to learn from."""
        return self.calls.select(np.arange(len(self.calls)) < self.first_later_row)

    @cached_property
    def later(self) -> Calls:
        """The held-out calls, to report on."""
        return self.calls.select(np.arange(len(self.calls)) >= self.first_later_row)


def split_plan(prepared: Prepared) -> tuple[Prepared, Prepared]:
    """Return a plan on the earlier half of its calls alone, and on the later half alone."""
    split = HoldoutSplit(prepared.city.calls)
    return with_calls(prepared, split.earlier), with_calls(prepared, split.later)
