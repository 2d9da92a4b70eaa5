"""The arrays of one decision."""

from typing import NamedTuple

from ersim._support.arrays import Bools, Floats, Ints, Records
from ersim._support.compiling import inlined
from ersim.policies.layout import Calendar

UNLIMITED = 2**20
"""As `Aim.candidates` and `Aim.open_needs`."""


class Aim(NamedTuple):
    theta: float
    unmet_s: float
    """The response that is charged for a need which none of our units fills."""
    steps: int
    """The calls of a future, counting the one at hand."""
    may_hold_back: bool
    open_loop: bool
    """Whether all futures share one plan, as in Straight Line."""
    candidates: int
    """How many of the nearest free units may fill a need."""
    open_needs: int
    """A call's needs after so many get the nearest."""
    relaxed: bool = False
    """For a bound: any need may go unsent."""


class Days(NamedTuple):
    """The earlier half of the log, to draw futures from."""

    calls: Records
    needs: Records
    follows: Bools
    """By call: whether the log is unbroken since the call before."""
    midnight_s: Floats
    calendar: Calendar


class Samples(NamedTuple):
    """By future, what a rollout holds in its world and its start."""

    calls: Records
    needs: Records
    units: Records


class Responses(NamedTuple):
    """Seconds from receipt, by step, future and need of the call."""

    by_unit_s: Floats
    """And by unit: infinite if it cannot be sent."""
    unsent_s: Floats
    """At the least, if no unit is sent now."""


class Options(NamedTuple):
    """The ways to answer the call of each step, and which of them is being tried.

    A role is a vehicle's first need at a call, or its second, and so on. Futures that share a plan
    give a role the same unit.
    """

    role_count: Ints
    roles: Records
    """By step and role."""
    slot: Ints
    """By step, role and future: which of the call's needs it is, or -1."""
    order: Ints
    """By step and role, the units that can fill it, nearest first."""
    order_s: Floats
    least_s: Floats
    """By step, role and future: the best response that it could have."""
    depth: Ints
    """By step: the role whose unit changes next."""
    effort: Floats
    """Roughly the nanoseconds spent, and the most that may be."""


class Search(NamedTuple):
    responses: Responses
    options: Options
    plan: Ints
    """By future, step and need, what is proposed to the engine."""
    rest_s: Floats
    """By future and step, the least that the calls from there on can cost."""
    spent_s: Floats
    """By step, the cost of the calls before it."""
    seen: Records
    """States already reached, with the least cost of reaching each."""
    visit: Ints
    """Counts searches, so that `seen` need never be cleared."""


@inlined
def call_cost_s(aim: Aim, first_s: float, full_s: float) -> float:
    return (1 - aim.theta) * first_s + aim.theta * full_s
