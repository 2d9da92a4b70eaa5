"""Scoring plans on one stretch of the log."""

import math
import threading
from collections.abc import Sequence
from functools import lru_cache
from itertools import chain

import numpy as np

from ersim._support.arrays import Floats, Ints, Records
from ersim.cluster.serialization import SentOnce
from ersim.engine.layout import RUN, Fleet, State, World
from ersim.engine.loop import advance
from ersim.engine.scoring import OUTCOME, RewardWeights, score
from ersim.engine.simulation import routing_scratch, starting_state
from ersim.model.settings import Reward
from ersim.prepare.cache import Cache
from ersim.prepare.cards import Card
from ersim.prepare.fleet import with_crews
from ersim.prepare.world import Prepared, prepare, reward_weights
from ersim.studies.optimize.plans import Plan
from ersim.studies.optimize.replay import Bench, Recording, Tally, record, try_orders
from ersim.studies.optimize.significance import Gain, is_losing, paired_gain

_SAVED_UNITS = 400_000
_CALLS_TO_STEADY = 16_000
_MOST_DRAWS = 16
_LAP_ENDS = [40, 120, 360, 1080, 3240]


class PlanEvaluator(SentOnce):
    """Runs plans on some rows of the log, from idle units. Threads can share it."""

    def __init__(self, prepared: Prepared, calls: range, weights: RewardWeights) -> None:
        self.prepared, self.calls, self.weights = prepared, calls, weights
        self.received_s: Floats = prepared.city.calls.received_s[calls.start : calls.stop]
        self._world = _only(prepared.world, calls)._replace(
            card_of_site=(prepared.tables.district_of_site + 1).astype(np.uint32)
        )
        card_of_call = self._world.card_of_site[self._world.calls["site"]]
        self.calls_of_district = [
            np.flatnonzero(card_of_call == district + 1)
            for district in range(len(prepared.city.districts))
        ]
        self._scratch = threading.local()
        self._fleet = lru_cache(64)(self._fleet_of)
        self._ranks = lru_cache(8)(self.ranks_of)

    def __reduce__(self) -> tuple[type["PlanEvaluator"], tuple[Prepared, range, RewardWeights]]:
        return PlanEvaluator, (self.prepared, self.calls, self.weights)

    def reward(self, plan: Plan) -> float:
        """The mean over calls."""
        world, bench = self.world_of(plan), self.bench()
        advance(world, self.start(world), bench.runs, bench.via_s, 0, math.inf)
        total = score(world.calls, bench.runs, bench.goal_s, self.weights, bench.outcomes)
        return total / len(self.calls)

    def outcomes(self, plan: Plan) -> Records:
        """An `OUTCOME` for each call, in the log's order."""
        self.reward(plan)
        return self.bench().outcomes.copy()

    def world_of(self, plan: Plan) -> World:
        fleet = self._fleet(plan.crews)._replace(home=np.array(plan.homes, np.int32))
        return self._world._replace(fleet=fleet, card_rank=self._ranks(((), *plan.cards)))

    def ranks_of(self, cards: Sequence[Card]) -> Ints:
        """Each station's place on each card."""
        stations = len(self.prepared.city.stations)
        ranks = np.full((len(cards), stations), stations, np.int32)
        lengths = np.array([len(card) for card in cards])
        row = np.repeat(np.arange(len(cards)), lengths)
        place = np.arange(len(row)) - (np.cumsum(lengths) - lengths)[row]
        ranks[row, [station for card in cards for station in card]] = place
        return ranks

    def start(self, world: World) -> State:
        state = starting_state(world)
        if not world.rules.queue:
            return state
        # Room for every need, so that a run never has to stop for a longer queue.
        if not hasattr(self._scratch, "queue"):
            room = len(world.needs) + world.rules.most_needs
            self._scratch.queue = np.empty((*state.queue_size.shape, room), np.int64)
        return state._replace(queue=self._scratch.queue)

    def bench(self) -> Bench:
        """This thread's own."""
        if not hasattr(self._scratch, "bench"):
            world = self._world
            self._scratch.bench = Bench(
                runs=np.empty(len(world.needs), RUN),
                via_s=routing_scratch(world),
                outcomes=np.empty(len(world.calls), OUTCOME),
                goal_s=self.prepared.goal_s[self.calls.start : self.calls.stop],
                weights=self.weights,
            )
        bench: Bench = self._scratch.bench
        return bench

    def _fleet_of(self, crews: tuple[frozenset[str], ...]) -> Fleet:
        return with_crews(self._world.fleet, crews, self.prepared.workload.vehicles)


class Stretch(SentOnce):
    """Some rows of the log under one or more draws of luck. The first is the scenario's own."""

    def __init__(
        self, prepared: Prepared, rows: range, reward: Reward, cache: Cache, *, steady: bool
    ) -> None:
        """One change reshuffles all that follows in a busy city, so a `steady` short stretch is
        replayed with other turnout, travel and scene times, and the rewards are averaged."""
        draws = min(_CALLS_TO_STEADY // len(rows), _MOST_DRAWS) if steady else 1
        others = (
            prepare(prepared.city, seed=prepared.seed + more, cache=cache)
            for more in range(1, draws)
        )
        self.trials = [
            PlanEvaluator(each, rows, reward_weights(reward)) for each in chain([prepared], others)
        ]
        self.rewards = lru_cache(4)(self._rewards)

    def __getstate__(self) -> list[PlanEvaluator]:
        return self.trials

    def __setstate__(self, trials: list[PlanEvaluator]) -> None:
        self.trials, self.rewards = trials, lru_cache(4)(self._rewards)

    def reward(self, plan: Plan) -> float:
        return sum(trial.reward(plan) for trial in self.trials) / len(self.trials)

    def gain(self, after: Plan, before: Plan) -> Gain:
        return paired_gain(self.rewards(after), self.rewards(before), self.trials[0].received_s)

    def _rewards(self, plan: Plan) -> Floats:
        return np.asarray(
            np.mean([trial.outcomes(plan)["reward"] for trial in self.trials], axis=0)
        )


class RecordedRun:
    """A plan's run, against which other cards are scored by partial replay. For one thread."""

    def __init__(
        self, trial: PlanEvaluator, plan: Plan, *, saved_units: int = _SAVED_UNITS
    ) -> None:
        """`saved_units` bounds the memory. With fewer, spells start earlier and end later."""
        self._trial, self._plan = trial, plan
        world = trial.world_of(plan)
        self._world = world._replace(card_rank=world.card_rank.copy())
        self._state = trial.start(world)
        stride = len(trial.calls) * len(plan.homes) // saved_units + 1
        self._recording = Recording(
            runs=np.empty(len(world.needs), RUN),
            reward=np.empty(len(trial.calls)),
            saved_at=np.empty(len(trial.calls), np.int64),
            slot=np.empty(len(trial.calls), np.int64),
            units=np.empty(
                (len(trial.calls) // stride + 1, len(plan.homes)), self._state.units.dtype
            ),
        )
        record(self._world, self._state, trial.bench(), self._recording, stride)

    def tally(self, district: int, cards: Sequence[Card], *, racing: bool = False) -> Tally:
        """What each of the cards would gain as the district's, in total reward.

        When `racing`, a card that is clearly losing is tallied no further.
        """
        count, own_calls = len(cards), self._trial.calls_of_district[district]
        tally = Tally(*np.zeros((2, count)), *np.zeros((2, count), np.int64))
        ranks = self._trial.ranks_of([*cards, self._plan.cards[district]])
        places = np.zeros((ranks.shape[1], 64 * math.ceil(count / 64)), np.int32)
        places[:, :count] = ranks[:count].T
        ahead = np.packbits(places[:, None] < places, axis=-1, bitorder="little").view(np.int64)
        sets = np.empty((2, ahead.shape[2]), np.int64)
        run = self._world, self._state, self._trial.bench(), self._recording
        for lap in filter(len, np.split(own_calls, _LAP_ENDS if racing else [])):
            try_orders(*run, lap, ranks, ahead, sets, tally)
            tally.replayed_to[is_losing(tally)] = len(self._trial.calls)
        return tally


def _only(world: World, rows: range) -> World:
    """The world with those rows of the log alone, whose outcomes are numbered from the first."""
    own = (world.calls["log_row"] >= rows.start) & (world.calls["log_row"] < rows.stop)
    calls, needs = world.calls[own], world.needs[own[world.needs["call"]]]
    calls["log_row"] -= rows.start
    calls["first_need"] = np.cumsum(calls["need_count"]) - calls["need_count"]
    needs["call"] = np.repeat(np.arange(len(calls)), calls["need_count"])
    return world._replace(calls=calls, needs=needs)
