"""The default policy: greedy for a value function that follows every unit along its route."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ersim._support.arrays import Floats
from ersim._support.progress import Monitor
from ersim.demand import Spike
from ersim.policies.move_up.adp import outlook_run
from ersim.policies.move_up.adp.options import AdpOptions
from ersim.policies.move_up.adp.outlook import DRAWS, Outlook, Routes, Weights
from ersim.policies.move_up.adp.pacing import Pacing, new_ledger, on_request
from ersim.policies.move_up.adp.survey import Survey, survey
from ersim.policies.move_up.adp.tables import fill_ahead
from ersim.policies.move_up.adp.trainee import Trainee, Trial, finished, roomy_simulation
from ersim.policies.move_up.policy import ON_REQUEST, Decide, DecisionPoint, Move, TrainingData
from ersim.policies.rollout import decision_state, new_rollout
from ersim.prepare.world import Prepared

AFTER_MINUTES = np.array([1.5, 4.5, 8, 12, 17, 24, 34, 50])
# Each is 0 where the search starts, and a change of 1 is a large one.
NAMES = ("horizon", "delay", "busy", "busy_growth", "clearing", "driving")

_ZONES = 150
_NEAREST_POSTS = 6
_MOST_AT_ONCE = 3
_FIRST_THRESHOLD = 0.007
_ASKED_THRESHOLD = 0.003


@dataclass(frozen=True, eq=False, kw_only=True)
class RoutesPolicy(Trainee):
    routes: Routes
    service_hours: float

    def pacing_by_threshold(self) -> Pacing:
        threshold = float(self.threshold * self.reach.citywide.mean())
        return Pacing(self.extra_per_s, threshold, True, True, np.inf, _MOST_AT_ONCE)

    @property
    def step_weights(self) -> Weights:
        """The search shapes smooth curves over the times ahead, since it could not tell apart the
        weights of neighbouring times."""
        horizon, delay, busy, busy_growth, clearing, driving = self.weights
        quarters = AFTER_MINUTES / 15
        step: Floats = np.gradient(quarters) * quarters ** (delay / 2)
        step *= np.exp(-AFTER_MINUTES / (50 * np.exp(horizon)))
        busy_share = self.service_hours / self.reach.movable.sum()  # for each call an hour
        return Weights(
            step=step / step.sum(),
            busy_odds=busy_share * 0.75 * np.exp(busy) * quarters ** (0.8 + 0.4 * busy_growth),
            clearing=float(expit(1.5 * clearing - 0.7)),
            per_drive_s=float(driving * 5e-6),
        )

    def planner(self, run: Prepared) -> outlook_run.Planner:
        units, steps = len(self.reach.movable), len(AFTER_MINUTES)
        outlook = Outlook(
            missed=np.zeros((steps, self.reach.calls_an_hour.shape[1])),
            free=np.zeros(steps),
            spot=np.zeros(units, np.int64),
            posts=np.zeros(units, np.int64),
            settled=np.zeros(units, bool),
            cleared_spot=np.zeros((units, DRAWS), np.int64),
            cleared_s=np.zeros((units, DRAWS)),
            moves=np.zeros((units, 2), np.int64),
        )
        rollout = new_rollout(run, self.service, most_calls=0, seed=run.seed)
        return outlook_run.Planner(
            self.reach,
            self.routes,
            self.step_weights,
            self.pacing,
            rollout,
            outlook,
            new_ledger(),
        )

    def start(self, run: Prepared, spikes: Sequence[Spike] = ()) -> Decide:
        planner = self.planner(run)

        def decide(moment: DecisionPoint) -> list[Move]:
            planner.outlook.settled[:], deciding = ~moment.may_move, planner
            if moment.trigger == ON_REQUEST:
                threshold = float(_ASKED_THRESHOLD * self.reach.citywide.mean())
                pacing, ledger = on_request(threshold, len(moment.may_move))
                deciding = planner._replace(pacing=pacing, ledger=ledger)
            count = outlook_run.decide(deciding, moment.current, moment.unit)
            return [(unit, post) for unit, post in planner.outlook.moves[:count].tolist()]

        return decide

    def try_on(self, log: Prepared) -> Trial:
        planner, simulation = self.planner(log), roomy_simulation(log)
        exposed = outlook_run.play(planner, decision_state(simulation, log), simulation.via_s)
        guide = exposed / len(log.world.calls)
        return self.trial_of(finished(simulation, log), planner.ledger, guide)


def untrained_policy(brief: TrainingData, options: AdpOptions, monitor: Monitor) -> RoutesPolicy:
    found = survey(brief, most_zones=options.zones or _ZONES, whole_zones=False, monitor=monitor)
    return RoutesPolicy(
        options=options,
        reach=found.reach,
        service=brief.history.service,
        urgent_only=brief.urgent_only,
        names=NAMES,
        weights=np.zeros(len(NAMES)),
        threshold=_FIRST_THRESHOLD,
        routes=_routes(brief, found),
        service_hours=found.service_hours,
    )


def _routes(brief: TrainingData, found: Survey) -> Routes:
    world, after_s = brief.history.earlier.world, AFTER_MINUTES * 60
    stations = len(world.fleet.room)
    drive_s = np.zeros((len(found.spots), stations), np.float32)
    ahead = np.zeros((*drive_s.shape, len(after_s)), np.uint16)
    fill_ahead(world.ways, found.reach.grid, found.spots, after_s, drive_s, ahead)
    if not world.rules.free_on_clearing:
        ahead[ahead >= stations] = found.reach.nowhere
    nearest = np.argsort(np.where(world.fleet.room > 0, drive_s, np.inf), axis=1, kind="stable")
    return Routes(after_s, ahead, drive_s, nearest[:, :_NEAREST_POSTS].astype(np.uint16))
