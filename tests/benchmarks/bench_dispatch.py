"""Hindsight dispatch: exact search against the integer program, on the same futures."""

import time

import numpy as np

from ersim.demo import generate_city
from ersim.engine.simulation import Simulation, Stop
from ersim.evaluation.holdout import split_plan
from ersim.policies.dispatch.hindsight.policy import HindsightPlanner, build
from ersim.policies.history import History
from ersim.policies.rollout import decision_state
from ersim.prepare.world import prepare
from ersim.reproductions.dayapule.experiment import VARIANTS
from ersim.reproductions.dayapule.setting import as_in_the_paper
from ersim.studies.dispatch.options import DispatchOptions

OPTIONS = DispatchOptions(futures=5, look_ahead=4, time_limit=120).parameters.hindsight
EVERY = 20


def timed(planner, current, variant):
    """Drawing the futures and solving them. CPU time, which includes the solver's thread."""
    start_s = time.process_time()
    planner.draw_futures(current)
    cost_s = planner.solver.solve(apart=variant == "consensus").cost_s
    return time.process_time() - start_s, cost_s


def main(decisions=21):
    earlier, later = split_plan(prepare(as_in_the_paper(generate_city("town"), 8)))
    history = History(earlier)
    print(f"8 units, 5 futures, look-ahead 4, the paper's rules, {decisions} decisions on the town")
    for variant in VARIANTS:
        planners = [
            HindsightPlanner(
                build(history, variant, OPTIONS.replace(solver=each), may_hold_back=True), later
            )
            for each in ("search", "milp")
        ]
        for planner in planners:
            planner.warm_up(later)
        simulation, found = Simulation(later.world), []
        while len(found) < decisions:
            simulation.advance(stop_at=[Stop.AT_CALL])
            if simulation.call % EVERY == EVERY - 1:
                current = decision_state(simulation, later)
                found.append([timed(planner, current, variant) for planner in planners])
        times_s, costs_s = np.array(found).transpose(2, 0, 1)
        (search_s, milp_s), totals_s = np.median(times_s, axis=0), times_s.sum(axis=0)
        print(
            f"{variant}: search {search_s * 1000:.2f} ms at the median (target 50), MILP "
            f"{milp_s * 1000:.0f} ms; {milp_s / search_s:.0f} times faster (target 100), and "
            f"{totals_s[1] / totals_s[0]:.0f} times in total; objectives differ by at most "
            f"{np.ptp(costs_s, axis=1).max():.3f} s"
        )


if __name__ == "__main__":
    main()
