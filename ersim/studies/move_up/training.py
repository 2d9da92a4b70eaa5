"""Training move-up policies, and saving them in the project to be used again."""

import hashlib
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from ersim._support.progress import Monitor
from ersim.errors import CancelledError, InputError
from ersim.model.base import Record
from ersim.model.scenario import Scenario
from ersim.policies.move_up.compliance import ComplianceTable
from ersim.policies.move_up.method import PolicyDescription
from ersim.policies.move_up.policy import MoveUpPolicy
from ersim.policies.move_up.registry import METHODS, STATIC, PolicyName
from ersim.project.contents import Project, StoredResult
from ersim.studies.move_up.base_scenario import BaseScenario
from ersim.studies.move_up.options import TrainingOptions
from ersim.studies.move_up.verdict import PolicyVerdict
from ersim.version import __version__

POLICIES_KIND = "move-up policies"
"""The kind of stored result that holds a scenario's trained policies."""


class SavedPolicy(Record):
    """A trained policy as the project file holds it."""

    asked: str
    """A digest of the options, posts and controls that it was trained with."""
    learnt: dict[str, Any]
    verdict: PolicyVerdict | None = None
    """None until it has been tried on the later calls as they are."""


@dataclass(frozen=True, eq=False)
class TrainedPolicy:
    """A policy that is ready to run, with what it learnt."""

    policy: MoveUpPolicy
    learnt: Record
    description: PolicyDescription
    saved: SavedPolicy | None
    """None if its training was cut short."""
    reused: bool
    """Whether it was read from the project, and not trained just now."""


@dataclass(frozen=True, eq=False)
class TrainedPolicies:
    """Trained policies, which all start from the best static plan."""

    current: BaseScenario
    """With the units where the scenario has them."""
    static: BaseScenario
    """With the units where the best static plan has them."""
    policies: dict[PolicyName, TrainedPolicy]
    """The static one is always among them."""

    @property
    def saved(self) -> dict[PolicyName, SavedPolicy]:
        """The saved form of each policy whose training was finished."""
        return {name: each.saved for name, each in self.policies.items() if each.saved}

    def with_verdicts(self, verdicts: Mapping[PolicyName, PolicyVerdict]) -> "TrainedPolicies":
        """Return these policies with how some of them did, which is saved with each."""
        tried = {
            name: replace(self.policies[name], saved=saved.replace(verdict=verdicts[name]))
            for name, saved in self.saved.items()
            if name in verdicts
        }
        return replace(self, policies=self.policies | tried)

    @property
    def compliance_table(self) -> ComplianceTable | None:
        """The compliance table, if that policy is among them."""
        learnt = (each.learnt for each in self.policies.values())
        return next((each for each in learnt if isinstance(each, ComplianceTable)), None)


def read_learnt(
    name: PolicyName,
    base: BaseScenario,
    options: TrainingOptions,
    saved: Mapping[PolicyName, SavedPolicy],
) -> Record | None:
    """Return what a policy learnt before, if that was with these options and can still be read."""
    named = options.replace(vehicle=base.training.vehicle)  # the same as leaving it to be chosen
    if name in saved and saved[name].asked in (
        _digest(name, base, each) for each in (options, named)
    ):
        with suppress(InputError):
            learnt: Record = METHODS[name].learnt_type.read(
                saved[name].learnt, source=POLICIES_KIND
            )
            return learnt
    return None


def train(
    current: BaseScenario,
    options: TrainingOptions,
    names: Sequence[PolicyName],
    saved: Mapping[PolicyName, SavedPolicy],
    executor: Executor | None,
    monitor: Monitor,
) -> TrainedPolicies:
    """Find the best static plan, then train each named policy from it, unless `saved` has it.

    A cancel returns the policies trained so far, or raises if the static plan is not yet found.
    """
    static, policies = current, dict[PolicyName, TrainedPolicy]()
    if read_learnt(STATIC, current, options, saved) is None:
        saved = {}  # the others started from that plan
    for name in dict.fromkeys([STATIC, *names]):
        method, own = METHODS[name], options.set.of(name)
        before = read_learnt(name, current, options, saved)
        try:
            monitor.step(f"Training: {method.title}")
            learnt: Any = before or method.learn(static.training, own, executor, monitor)
        except CancelledError:
            if name == STATIC:
                raise
            break
        if name == STATIC:
            static = current.edited(learnt.edits, monitor)
        record = SavedPolicy(
            asked=_digest(name, current, options),
            learnt=learnt.model_dump(mode="json"),
            verdict=saved[name].verdict if before else None,
        )
        policies[name] = TrainedPolicy(
            policy=method.build(static.training, own, learnt),
            learnt=learnt,
            description=method.describe(static.training, own, learnt),
            saved=None if monitor.cancelled and not before else record,
            reused=before is not None,
        )
    return TrainedPolicies(current, static, policies)


def saved_policies(
    project: Project, scenario: Scenario, seed: int
) -> dict[PolicyName, SavedPolicy]:
    """Return a scenario's saved policies, unless the city, the seed or the release has changed."""
    stored, saved = project.result(POLICIES_KIND, scenario), {}
    alike = stored is not None and (stored.seed, stored.version) == (seed, __version__)
    if stored and alike and not project.is_stale(stored, scenario):
        for name in METHODS:
            with suppress(InputError):
                saved[name] = SavedPolicy.read(stored.figures.get(name, {}), source=POLICIES_KIND)
    return saved


def policies_to_save(
    project: Project, scenario: Scenario, trained: TrainedPolicies
) -> list[StoredResult]:
    """Return the one stored result that holds these policies, or nothing if none is new.

    Those saved before stay in it if they started from the same static plan.
    """
    seed, new = trained.current.later.seed, trained.saved
    before = saved_policies(project, scenario, seed)
    is_tried = any(
        each.verdict and not before.get(name, each).verdict for name, each in new.items()
    )
    if not (is_tried or any(each.saved and not each.reused for each in trained.policies.values())):
        return []
    old, static = before.get(STATIC), new.get(STATIC)
    is_alike = old and static and (old.asked, old.learnt) == (static.asked, static.learnt)
    saved = before | new if is_alike else new
    figures: dict[str, object] = {
        name: each.model_dump(mode="json") for name, each in saved.items()
    }
    return [project.new_result(POLICIES_KIND, scenario, seed, figures)]


def _digest(name: PolicyName, base: BaseScenario, options: TrainingOptions) -> str:
    shared = options.replace(posts=base.posts).model_dump_json(
        include={"vehicle", "posts", "urgent_only", "zero_turnout"}
    )
    own = options.set.of(name).model_dump_json()
    return hashlib.sha256(f"{shared}{own}".encode()).hexdigest()[:16]
