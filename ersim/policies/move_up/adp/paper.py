"""The policy of Maxwell et al. (2010): greedy for a weighted sum of six basis functions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ersim._support.arrays import Floats
from ersim._support.progress import Monitor
from ersim.demand import Spike
from ersim.evaluation.outcomes import Outcomes
from ersim.model.clock import HOUR_S
from ersim.policies.layout import Futures
from ersim.policies.move_up.adp import micro, micro_run
from ersim.policies.move_up.adp.basis import FUNCTIONS, Basis, Tally
from ersim.policies.move_up.adp.options import AdpOptions
from ersim.policies.move_up.adp.pacing import Pacing, new_ledger, on_request
from ersim.policies.move_up.adp.survey import survey
from ersim.policies.move_up.adp.trainee import Trainee, Trial, counted, finished, roomy_simulation
from ersim.policies.move_up.policy import ON_REQUEST, Decide, DecisionPoint, Move, TrainingData
from ersim.policies.rollout import decision_state, new_rollout
from ersim.prepare.world import Prepared

NAMES = (
    "Baseline",
    "Unreachable calls",
    "Uncovered call rate",
    "Missed call rate",
    "Future uncovered call rate",
    "Future missed call rate",
)
_ZONES = 340
_CONSIDER_EVERY_S = 120.0
_FIRST_THRESHOLD = 0.02
_ASKED_THRESHOLD = 0.002
_MOST_EVENTS_A_NEED = 8
# Near the end of a log the costs to come are cut off. By this many hours, under 1% of them are.
_TAIL_HOURS = 21


class Evidence(NamedTuple):
    """The normal equations for fitting the basis functions to the costs that followed."""

    products: Floats
    with_costs: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class PaperPolicy(Trainee):
    kappa: float
    service_hours: float
    spot_calls_an_hour: Floats
    futures: Futures

    def pacing_by_threshold(self) -> Pacing:
        return Pacing(self.extra_per_s, self.threshold, False, False, _CONSIDER_EVERY_S, 1)

    def greedy(self, run: Prepared) -> micro.Greedy:
        units, zones = len(self.reach.movable), self.reach.calls_an_hour.shape[1]
        most_trials = 1 + max(units, self.reach.nowhere)
        load_hours = self.kappa * self.service_hours
        return micro.Greedy(
            basis=Basis(self.reach, self.spot_calls_an_hour, load_hours, self.urgent_only),
            weights=self.weights,
            samples=self.options.samples,
            to_decision=self.options.look_to == "decision",
            pacing=self.pacing,
            futures=self.futures,
            rollout=new_rollout(run, self.service, most_calls=micro.MOST_CALLS, seed=run.seed),
            tally=Tally(
                hour=np.full(2, -1),
                spot=np.zeros((2, units), np.int64),
                servers=np.zeros((2, zones), np.int64),
                load=np.zeros((2, zones)),
                lost=np.zeros((2, zones)),
                uncovered=np.zeros(2),
                missed=np.zeros(2),
            ),
            trials=micro.Trials(
                moves=np.zeros((most_trials, 2), np.int64),
                cost=np.zeros(most_trials),
                posts=np.zeros(units, np.int64),
                settled=np.zeros(units, bool),
                late_s=np.zeros(units),
                values=np.zeros(FUNCTIONS),
            ),
            ledger=new_ledger(),
        )

    def start(self, run: Prepared, spikes: Sequence[Spike] = ()) -> Decide:
        greedy = self.greedy(run)

        def decide(moment: DecisionPoint) -> list[Move]:
            greedy.trials.settled[:], deciding = ~moment.may_move, greedy
            if moment.trigger == ON_REQUEST:
                pacing, ledger = on_request(_ASKED_THRESHOLD, 1)
                deciding = greedy._replace(pacing=pacing, ledger=ledger)
            best = micro.decide(deciding, moment.current, moment.unit)
            unit, post = greedy.trials.moves[best].tolist()
            return [(unit, post)] if best else []

        return decide

    def try_on(self, log: Prepared) -> Trial:
        return self.play(log, most_events=0)[0]

    def evidence_from(self, log: Prepared) -> Evidence:
        most_events = _MOST_EVENTS_A_NEED * len(log.world.needs)
        _, outcomes, times_s, values = self.play(log, most_events=most_events)
        late = outcomes.calls["late"] & counted(log, urgent_only=self.urgent_only)
        late_s = (log.city.calls.received_s + outcomes.calls["first_response_s"])[late]
        whole = times_s <= times_s[-1] - _TAIL_HOURS * HOUR_S
        values, costs = values[whole], costs_to_come(times_s[whole], late_s)
        return Evidence(values.T @ values, values.T @ costs)

    def play(self, log: Prepared, *, most_events: int) -> tuple[Trial, Outcomes, Floats, Floats]:
        """Also the times of the events, and the basis functions just after each."""
        greedy, simulation = self.greedy(log), roomy_simulation(log)
        times_s, values = np.zeros(most_events), np.zeros((most_events, FUNCTIONS))
        present = decision_state(simulation, log)
        noted = micro_run.play(greedy, present, simulation.via_s, times_s, values)
        outcomes = finished(simulation, log)
        return self.trial_of(outcomes, greedy.ledger), outcomes, times_s[:noted], values[:noted]


def costs_to_come(times_s: Floats, late_s: Floats) -> Floats:
    """The discounted count of the late arrivals after each time."""
    late_s, per_s = np.sort(late_s), np.log(micro.DISCOUNT_AN_HOUR) / HOUR_S
    origin_s = times_s[:1].sum()
    log_tails = np.r_[np.logaddexp.accumulate(per_s * (late_s - origin_s)[::-1])[::-1], -np.inf]
    # An arrival worked out again from a response time may be a rounding error later.
    after = np.searchsorted(late_s, times_s + 1e-4, side="right")
    return np.asarray(np.exp(log_tails[after] - per_s * (times_s - origin_s)))


def myopic_policy(brief: TrainingData, options: AdpOptions, monitor: Monitor) -> PaperPolicy:
    """With every weight zero."""
    found = survey(brief, most_zones=options.zones or _ZONES, whole_zones=True, monitor=monitor)
    reach = found.reach
    shape = (len(reach.start) - 1, reach.calls_an_hour.shape[1])
    reached = csr_array((reach.share, reach.zone.astype(int), reach.start.astype(int)), shape)
    return PaperPolicy(
        options=options,
        reach=reach,
        service=brief.history.service,
        urgent_only=brief.urgent_only,
        names=NAMES,
        weights=np.zeros(FUNCTIONS),
        threshold=_FIRST_THRESHOLD,
        kappa=1.0 if options.kappa is None else options.kappa,
        service_hours=found.service_hours,
        spot_calls_an_hour=np.ascontiguousarray(reach.calls_an_hour @ reached.T),
        futures=brief.history.futures(),
    )
