"""Training the policies of a question, or taking up those that were trained before."""

import hashlib
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ersim._support.progress import Monitor
from ersim.errors import CancelledError, InputError
from ersim.model.base import Record
from ersim.policies.move_up.compliance import ComplianceTable
from ersim.policies.move_up.method import PolicyDescription
from ersim.policies.move_up.policy import MoveUpPolicy, TrainingData
from ersim.policies.move_up.registry import METHODS, STATIC, PolicyName
from ersim.studies.move_up.base_scenario import Groundwork
from ersim.studies.move_up.options import MoveUpQuestion


class Kept(Record):
    """A trained policy as a project keeps it."""

    asked: str
    """A digest of the options, posts and controls that it was trained with."""
    learnt: dict[str, Any]


@dataclass(frozen=True, eq=False)
class Trained:
    policy: MoveUpPolicy
    learnt: Record
    account: PolicyDescription
    kept: Kept | None
    """None if its training was cut short."""
    reused: bool


@dataclass(frozen=True, eq=False)
class TrainedPolicies:
    """Trained policies, which all start from the best static plan."""

    current: Groundwork
    static: Groundwork
    policies: dict[PolicyName, Trained]
    """The static one is always among them."""

    @property
    def kept(self) -> dict[PolicyName, Kept]:
        return {name: each.kept for name, each in self.policies.items() if each.kept}

    @property
    def compliance_table(self) -> ComplianceTable | None:
        learnt = (each.learnt for each in self.policies.values())
        return next((each for each in learnt if isinstance(each, ComplianceTable)), None)


def obstacles(brief: TrainingData, question: MoveUpQuestion) -> dict[PolicyName, InputError]:
    """Why each of the question's policies that cannot work here cannot."""
    found = {}
    for name in question.policies or METHODS:
        try:
            METHODS[name].check(brief, question.options.of(name))
        except InputError as error:
            found[name] = error
    return found


def recalled(
    name: PolicyName, question: MoveUpQuestion, kept: Mapping[PolicyName, Kept]
) -> Record | None:
    """What a policy learnt before, if that was for this question and can still be read."""
    if name in kept and kept[name].asked == _digest(name, question):
        with suppress(InputError):
            return METHODS[name].learnt_type.read(kept[name].learnt, source="A kept policy")  # type: ignore[no-any-return]
    return None


def train(
    current: Groundwork,
    question: MoveUpQuestion,
    names: Sequence[PolicyName],
    kept: Mapping[PolicyName, Kept],
    executor: Executor | None,
    monitor: Monitor,
) -> TrainedPolicies:
    """After a cancel it has the policies trained so far, if the static plan was found."""
    static, policies = current, dict[PolicyName, Trained]()
    if recalled(STATIC, question, kept) is None:
        kept = {}  # the others started from that plan
    for name in dict.fromkeys([STATIC, *names]):
        method, options = METHODS[name], question.options.of(name)
        before = recalled(name, question, kept)
        try:
            monitor.step(f"Training: {method.title}")
            learnt: Any = before or method.learn(static.brief, options, executor, monitor)
        except CancelledError:
            if name == STATIC:
                raise
            break
        if name == STATIC:
            static = current.edited(learnt.edits, monitor)
        record = Kept(asked=_digest(name, question), learnt=learnt.model_dump(mode="json"))
        policies[name] = Trained(
            policy=method.build(static.brief, options, learnt),
            learnt=learnt,
            account=method.describe(static.brief, options, learnt),
            kept=None if monitor.cancelled and not before else record,
            reused=before is not None,
        )
    return TrainedPolicies(current, static, policies)


def _digest(name: PolicyName, question: MoveUpQuestion) -> str:
    shared = question.model_dump_json(include={"vehicle", "posts", "urgent_only", "zero_turnout"})
    own = question.options.of(name).model_dump_json()
    return hashlib.sha256(f"{shared}{own}".encode()).hexdigest()[:16]
