"""The simple dispatch policies that others are measured against."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ersim.engine.layout import NO_UNIT, State, World
from ersim.engine.simulation import routing_scratch
from ersim.policies.dispatch.method import DispatchMethod
from ersim.policies.dispatch.policy import Decide, DispatchChoice
from ersim.policies.dispatch.queries import drive_times, units_by_rules
from ersim.policies.layout import DecisionState
from ersim.prepare.cards import card_ranks
from ersim.prepare.world import Prepared


class RuleDispatcher:
    """Says which units a world's own rules would send, without sending them."""

    def __init__(self, world: World) -> None:
        self._world, self._via_s = world, routing_scratch(world)
        self._units = np.empty(world.rules.most_needs, np.int64)
        self._kept_s = np.empty((world.rules.most_needs, 2))

    def units(self, state: State) -> list[int]:
        """Return the unit for each need of the call at hand, or NO_UNIT."""
        needs = units_by_rules(self._world, state, self._via_s, self._units, self._kept_s)
        return list(self._units[:needs].tolist())


def nearest_first(world: World) -> World:
    """Return the same world without its running orders."""
    return world._replace(
        card_of_site=np.zeros_like(world.card_of_site), card_rank=np.zeros_like(world.card_rank[:1])
    )


def without_cards(prepared: Prepared) -> Prepared:
    """Return the same plan without its running orders."""
    return replace(prepared, world=nearest_first(prepared.world))


def roles_of(world: World, call: int, units: Sequence[int]) -> frozenset[tuple[int, int]]:
    """Return which units go to a call, each with the vehicle that it takes.

    Which of two like needs a unit fills makes no difference to the set.
    """
    vehicles = world.needs["vehicle"][world.calls["first_need"][call] :][: len(units)].tolist()
    return frozenset(role for role in zip(units, vehicles, strict=True) if role[0] >= 0)


@dataclass(frozen=True)
class Nearest:
    """Sends the free unit that would arrive first."""

    def start(self, run: Prepared) -> Decide:
        return lambda current, call: DispatchChoice()


@dataclass(frozen=True)
class RunningOrders:
    """Follows the districts' running orders, whether or not the project's rules do."""

    def world(self, run: Prepared) -> World:
        """Return the run's world with its cards, by which the engine itself dispatches."""
        # Cards in order of drive time could come out differently on this part of the log.
        if run.city.settings.rules.dispatch == "running-order":
            return run.world
        card_of_site = (run.tables.district_of_site + 1).astype(np.uint32)
        return run.world._replace(card_of_site=card_of_site, card_rank=card_ranks(run.tables))

    def start(self, run: Prepared) -> Decide:
        cards = RuleDispatcher(self.world(run))
        return lambda current, call: DispatchChoice(cards.units(current.state))


@dataclass(frozen=True)
class NearestOrRandom:
    """Sends the nearest unit, or any free one if that is out, as in Dayapule et al. (2018)."""

    def start(self, run: Prepared) -> Decide:
        random, via_s = np.random.default_rng(run.seed), routing_scratch(run.world)
        drive_s = np.empty(len(run.city.units))

        def decide(current: DecisionState, call_index: int) -> DispatchChoice:
            world, state = current.world, current.state
            call, now_s = world.calls[call_index], state.cursor["clock_s"][0]
            drive_times(world, state, via_s, drive_s)
            left = state.units["home_s"] > now_s
            left |= np.isfinite(drive_s)  # which leaves out the units that are off duty
            from_post_s = world.response_s[call["site"], state.units["post"]]
            units, by_chance = [], False
            for vehicle in world.needs["vehicle"][call["first_need"] :][: call["need_count"]]:
                able = left & (world.fleet.carries[:, vehicle] > 0)
                free = np.flatnonzero(able & np.isfinite(drive_s))
                if not len(free):
                    units.append(NO_UNIT)
                    continue
                unit = free[drive_s[free].argmin()]
                if (from_post_s[able & np.isinf(drive_s)] < drive_s[unit]).any():
                    unit, by_chance = random.choice(free), True
                units.append(int(unit))
                left[unit] = False
            return DispatchChoice(units if by_chance else ())

        return decide


NEAREST = DispatchMethod(
    "Nearest available",
    "Sends the free unit that would arrive first.",
    learn=lambda history, parameters, monitor: Nearest(),
    is_baseline=True,
    is_default=True,
)
RUNNING_ORDERS = DispatchMethod(
    "Running orders",
    "Follows the districts' running orders.",
    learn=lambda history, parameters, monitor: RunningOrders(),
    is_baseline=True,
)
NEAREST_OR_RANDOM = DispatchMethod(
    "Nearest, else random",
    "Sends the nearest unit or, if that is out, any free one.",
    learn=lambda history, parameters, monitor: NearestOrRandom(),
    is_baseline=True,
)
