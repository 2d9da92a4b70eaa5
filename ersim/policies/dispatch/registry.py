"""The dispatch methods by name, for the study, its command, its form and precompiling."""

from collections.abc import Iterator
from contextlib import contextmanager

from ersim.policies.dispatch import baselines
from ersim.policies.dispatch.hindsight import policy as hindsight
from ersim.policies.dispatch.lspi import learning as lspi
from ersim.policies.dispatch.method import AnyDispatchMethod

NEAREST = "nearest"
"""The policy that every other is judged against."""
RUNNING_ORDERS = "running-orders"
NEAREST_OR_RANDOM = "nearest-or-random"

METHODS: dict[str, AnyDispatchMethod] = {
    NEAREST: baselines.NEAREST,
    RUNNING_ORDERS: baselines.RUNNING_ORDERS,
    NEAREST_OR_RANDOM: baselines.NEAREST_OR_RANDOM,
    "lspi": lspi.METHOD,
    **hindsight.METHODS,
}
"""In the order that results list them."""


@contextmanager
def registered(name: str, method: AnyDispatchMethod) -> Iterator[None]:
    """List one more method for the length of a block."""
    if name in METHODS:
        raise ValueError(f"There is a dispatch policy '{name}' already")
    METHODS[name] = method
    try:
        yield
    finally:
        del METHODS[name]
