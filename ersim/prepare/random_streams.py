"""The luck of each call, drawn before the run so that all scenarios meet the same."""

from enum import IntEnum

import numpy as np

from ersim._support.arrays import Floats, Ints
from ersim.model.durations import Distribution, Duration, seconds_at


class Source(IntEnum):
    """Each has a stream of its own. The values are part of what a seed means: never renumber."""

    CALL_PROCESSING = 0
    TURNOUT = 1
    TRAVEL = 2
    ON_SCENE = 3
    TRANSPORT = 4
    DESTINATION = 5
    AT_HOSPITAL = 6


class RandomStreams:
    """A draw depends on the seed, the source and the call's key, and on no other call."""

    def __init__(self, seed: int, keys: Ints) -> None:
        self._seed = seed
        self._keys = keys
        self._streams: dict[tuple[Source, int], Floats] = {}

    def shares(self, source: Source, rows: Ints, slot: int = 0) -> Floats:
        """Uniform draws for some rows of the log. `slot` tells a call's needs apart."""
        if (source, slot) not in self._streams:
            stream = np.random.default_rng([self._seed, source, slot])
            self._streams[source, slot] = stream.random(int(self._keys.max()) + 1)
        return self._streams[source, slot][self._keys[rows]]

    def seconds(self, duration: Duration, source: Source, rows: Ints, slot: int = 0) -> Floats:
        if isinstance(duration, Distribution):
            return seconds_at(duration, self.shares(source, rows, slot))
        return np.full(len(rows), duration)
