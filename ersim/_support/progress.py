"""The one shape of long work: typed progress out, a cancel in."""

import threading
from collections.abc import Callable
from dataclasses import dataclass

from ersim.errors import CancelledError


@dataclass(frozen=True)
class Progress:
    """How far a stage has come. `total` is 0 when unknown; `partial` is the result so far."""

    stage: str
    done: int = 0
    total: int = 0
    partial: object = None


class Monitor:
    """Links a piece of work to whoever watches it. Safe to use from any thread."""

    def __init__(
        self,
        on_progress: Callable[[Progress], None] | None = None,
        *,
        within: "Monitor | None" = None,
        on_notice: Callable[[str], None] | None = None,
    ) -> None:
        """A monitor `within` another shares its cancel."""
        self._on_progress, self._on_notice = on_progress, on_notice
        self._cancelled: threading.Event = within._cancelled if within else threading.Event()

    def __reduce__(self) -> tuple[type["Monitor"], tuple[()]]:
        """A copy reports to nobody, and is not cancelled with the original."""
        return Monitor, ()

    @property
    def cancelled(self) -> bool:
        return self._cancelled.is_set()

    def cancel(self) -> None:
        self._cancelled.set()

    def report(self, stage: str, done: int = 0, total: int = 0, partial: object = None) -> None:
        if self._on_progress is not None:
            self._on_progress(Progress(stage, done, total, partial))

    def tell(self, notice: str) -> None:
        """Pass on a sentence that should not wait for the result, such as how long that will be."""
        if self._on_notice is not None:
            self._on_notice(notice)

    def step(self, stage: str, done: int = 0, total: int = 0) -> None:
        """Report, or raise `CancelledError`: for work whose half-done result is of no use."""
        if self.cancelled:
            raise CancelledError(stage)
        self.report(stage, done, total)

    def silent(self) -> "Monitor":
        """A monitor for inner work, which shares this one's cancel and reports nothing."""
        return Monitor(within=self)
