"""All that a policy may learn from: a plan on the earlier half of its calls."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ersim._support.arrays import Floats
from ersim.demand import DemandModel, Spike, fit_demand, sample_calls
from ersim.demand.model import covers_a_day
from ersim.errors import InputError
from ersim.model.clock import DAY_S, HOUR_S, hour_of_week
from ersim.policies.layout import Calendar, Futures, Rollout, ServiceTimes
from ersim.policies.rollout import calendar_from, new_rollout, service_times
from ersim.prepare.cache import lazy
from ersim.prepare.other_calls import with_calls
from ersim.prepare.world import Prepared

_STOCK_CALLS = 200_000
_MOST_STOCK_WEEKS = 2000


@dataclass(frozen=True, eq=False)
class History:
    """A plan on the earlier half of its calls, with the demand and service times fitted to it."""

    earlier: Prepared
    """Its tables also have rows for the places of later calls, where `call_count` is 0."""

    @lazy
    def demand(self) -> DemandModel:
        """The call rates by place and hour. Raises an `InputError` on less than a day of calls."""
        city = self.earlier.city
        if not covers_a_day(city.calls):
            raise InputError(
                "Policies learn from the earlier half of the calls, which covers less than a day. "
                "Import a log of two days or more."
            )
        return fit_demand(city.calls, city.timezone)

    @lazy
    def calendar(self) -> Calendar:
        """The city's offsets from UTC, from the first call on."""
        city = self.earlier.city
        return calendar_from(city.calls.received_s[0], city.timezone)

    @lazy
    def service(self) -> ServiceTimes:
        """The distributions of turnout, on-scene and hospital times."""
        return service_times(self.earlier)

    def under(self, plan: Prepared) -> "History":
        """Return the same calls under another plan, without fitting their demand again."""
        other = History(plan)
        vars(other).update(demand=self.demand, calendar=self.calendar)
        return other

    def sampled(
        self, days: float, *, stream: Sequence[int], rate: float = 1, spikes: Sequence[Spike] = ()
    ) -> Prepared:
        """Return the plan on a generated log that starts when the real one does.

        Each `stream`, such as `(purpose, replication)`, gives other calls and other random draws.
        `rate` multiplies the demand.
        """
        from_s = self.earlier.city.calls.received_s[0]
        seeds = np.random.SeedSequence([self.earlier.seed, len(stream), *stream]).generate_state(2)
        demand = self.demand.scaled(rate)
        calls = sample_calls(demand, from_s, from_s + days * DAY_S, seed=seeds[0], spikes=spikes)
        if not len(calls):
            raise InputError(f"No call is likely in {days:g} days here. Sample a longer time.")
        return with_calls(self.earlier, calls, seed=int(seeds[1]))

    @lazy
    def stock(self) -> Prepared:
        """The pool of sampled calls that futures are drawn from."""
        weeks = np.clip(_STOCK_CALLS // self.demand.calls_an_hour.sum(), 1, _MOST_STOCK_WEEKS)
        return self.sampled(7 * weeks, stream=())

    def futures(self, weight: Floats | None = None) -> Futures:
        """Return the pool of sampled calls, indexed by hour for kernels to draw from.

        `weight`, by index of `stock.world.calls`, scales how often such a call comes: 0 leaves it
        out, and 3 is a spike.
        """
        world, timezone = self.stock.world, self.earlier.city.timezone
        hour = hour_of_week(world.calls["received_s"], timezone)
        by_hour = np.argsort(hour, kind="stable")
        weight = np.ones(len(hour)) if weight is None else weight
        copies = np.diff(np.floor(np.r_[0, np.cumsum(weight[by_hour])] + 0.5)).astype(np.int64)
        rows = np.repeat(by_hour, copies)
        drawn, stocked = np.bincount(hour[rows], minlength=168), np.bincount(hour, minlength=168)
        return Futures(
            calls=world.calls,
            needs=world.needs,
            goal_s=self.stock.goal_s[world.calls["log_row"]],
            rows=rows,
            hour_start=np.r_[0, np.cumsum(drawn)],
            calls_per_s=self.demand.calls_an_hour / HOUR_S * drawn / np.maximum(stocked, 1),
            calendar=self.calendar,
        )

    def rollout(self, run: Prepared, *, most_calls: int) -> Rollout:
        """Return the buffers for looking ahead in one run of this plan, on any calls."""
        return new_rollout(run, self.service, most_calls=most_calls, seed=run.seed)
