"""How long decisions will take, reckoned without a clock so that a seed always gives one answer."""

from ersim._support.progress import Monitor
from ersim.engine.simulation import Simulation, Stop
from ersim.policies.dispatch.baselines import nearest_first
from ersim.policies.dispatch.hindsight.policy import Hindsight, Planner
from ersim.policies.dispatch.hindsight.search import Searcher
from ersim.policies.dispatch.policy import Moment
from ersim.policies.rollout import decision_state
from ersim.prepare.world import Prepared

_STAGE = "Sizing up the search"
_PILOT_CALLS = 200
_PILOT_S = 3.0
_PILOT_EVERY = 5
_FUTURE_S = 2e-5
_MILP_S = 0.015


def decision_s(policy: Hindsight, earlier: Prepared, monitor: Monitor) -> float:
    """Roughly the mean, on one core. The search's is from a pilot on some earlier calls."""
    options, planner = policy.options, Planner(policy, earlier)
    if not isinstance(planner.solver, Searcher):
        return min(_MILP_S * options.futures * options.look_ahead**2, options.time_limit_s)
    simulation, efforts_s = Simulation(nearest_first(earlier.world)), list[float]()
    while len(efforts_s) < _PILOT_CALLS and sum(efforts_s) < _PILOT_S:
        if simulation.advance(stop_at=[Stop.AT_CALL]) != Stop.AT_CALL:
            break
        if simulation.call % _PILOT_EVERY == 0:
            monitor.step(_STAGE, len(efforts_s), _PILOT_CALLS)
            planner.decide(Moment(decision_state(simulation, earlier), simulation.call))
            efforts_s.append(planner.solver.effort_s)
    return sum(efforts_s) / len(efforts_s) + _FUTURE_S * options.futures
