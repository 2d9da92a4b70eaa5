"""How long the planner will take, from counts of its work and measured costs of each piece."""

import math

import numpy as np

from ersim.model.clock import DAY_S
from ersim.policies.move_up.hierarchical import surrogate
from ersim.policies.move_up.hierarchical.options import HierarchicalOptions
from ersim.policies.move_up.hierarchical.planner import REPLAN_S
from ersim.policies.move_up.hierarchical.racing import FIRST_ROUND
from ersim.policies.move_up.hierarchical.regions import region_count
from ersim.policies.move_up.hierarchical.vehicle_calls import calls_per_s
from ersim.policies.move_up.policy import TrainingData

_SET_UP_S, _FOREST_S, _SIMULATED_CALL_S = 1.5, 0.6, 6e-7
_SEARCH_S, _ROLLOUT_CALL_S, _UNIT_S = 8e-4, 6e-7, 2e-8
# Drawing a chain takes about as long as so many rollouts.
_CHAIN_ROLLOUTS = 3
# One when a unit is sent, one when it clears, and one more after each move.
_SEARCHES_A_CALL = 3


def estimate_s(
    brief: TrainingData, options: HierarchicalOptions, days: float
) -> tuple[float, float]:
    fleet, rate = brief.history.earlier.world.fleet, calls_per_s(brief)
    stations, units = int(np.count_nonzero(fleet.room)), int(brief.movable.sum())
    regions, train_s = min(region_count(brief, options.regions), stations), _SET_UP_S
    if options.high_level == "forest":
        chains = surrogate.TRAINING_CHAINS + surrogate.UNSEEN_CHAINS
        simulated = max(stations, units) * chains * surrogate.CHAIN_CALLS
        train_s += regions * _FOREST_S + simulated * _SIMULATED_CALL_S

    unstaffed = stations - len(np.unique(fleet.home[brief.movable]))
    moves = 1 + units / regions * min(unstaffed / regions + 2, stations / regions - 1)
    is_open = options.borders == "open"
    expected = rate * options.horizon_s * min((1 + is_open) / regions, 1)
    chain_calls = expected / -math.expm1(-expected)
    rollout_s = chain_calls * (_ROLLOUT_CALL_S + _UNIT_S * (units if is_open else units / regions))
    search_s = _SEARCH_S + _rollouts(options, moves, expected) * rollout_s
    searches = days * DAY_S * (_SEARCHES_A_CALL * rate + regions / REPLAN_S)
    return train_s, searches * search_s


def _rollouts(options: HierarchicalOptions, moves: float, expected_calls: float) -> float:
    """In one search. Only a chain of two calls or more has a later decision to search."""
    deep_share = 1 - expected_calls / math.expm1(min(expected_calls, 50))
    tree_size = moves ** min(2 + expected_calls / 2, 8)
    deeper = deep_share * max(min(options.iterations, tree_size) - moves, 0)
    drawn, alive, rollouts = 0, moves, 0.0
    while drawn < options.samples:
        chains = min(max(drawn, FIRST_ROUND), options.samples - drawn)
        rollouts += chains * (alive + deeper + _CHAIN_ROLLOUTS)
        drawn, alive = drawn + chains, 1 + alive / 3
    return rollouts
