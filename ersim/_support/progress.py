"""Progress reports from long work, and the means to cancel it."""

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
    """Carries progress from a piece of work to its watcher, and a cancel back. Thread-safe."""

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
        """Whether the work has been asked to stop."""
        return self._cancelled.is_set()

    def cancel(self) -> None:
        """Ask the work to stop at its next check."""
        self._cancelled.set()

    def report(self, stage: str, done: int = 0, total: int = 0, partial: object = None) -> None:
        """Report that `done` of `total` steps are done, with the `partial` result if any."""
        if self._on_progress is not None:
            self._on_progress(Progress(stage, done, total, partial))

    def tell(self, notice: str) -> None:
        """Pass on a sentence that should not wait for the result, such as how long that will be."""
        if self._on_notice is not None:
            self._on_notice(notice)

    def step(self, stage: str, done: int = 0, total: int = 0) -> None:
        """Report progress, or raise `CancelledError`: for work that is of no use half done."""
        if self.cancelled:
            raise CancelledError(stage)
        self.report(stage, done, total)

    def silent(self) -> "Monitor":
        """Return a monitor for inner work, which shares this one's cancel and reports nothing."""
        return Monitor(within=self)
