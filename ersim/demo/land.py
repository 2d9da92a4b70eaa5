"""The lie of the land: where it is built up, and where the river runs. The centre is at 0, 0."""

import numpy as np
import shapely

from ersim._support.arrays import Floats
from ersim.demo.presets import Geography

# Bands of `Land.remoteness`.
OLD_TOWN = 0.48
EDGE_OF_TOWN = 1.0

_VILLAGE_CENTRE = 0.3
_WAVES = 6


class Waves:
    """A smooth random surface with a mean of 0 and a standard deviation of 1."""

    def __init__(self, wavelength_m: float, rng: np.random.Generator) -> None:
        angles = (np.arange(_WAVES) + rng.random(_WAVES)) * np.pi / _WAVES
        self._turns = heading(angles).T * 2 * np.pi / wavelength_m / rng.uniform(0.6, 1.6, _WAVES)
        self._phases = rng.uniform(0, 2 * np.pi, _WAVES)

    def __call__(self, xy: Floats) -> Floats:
        waves = np.sin(xy[:, :1] * self._turns[0] + xy[:, 1:] * self._turns[1] + self._phases)
        return np.asarray(waves.sum(axis=1) * np.sqrt(2 / _WAVES))


class Bend:
    """Moves points smoothly, so that straight lines curve and lines that met still meet."""

    def __init__(self, wavelength_m: float, strength: float, rng: np.random.Generator) -> None:
        self._east, self._north = Waves(wavelength_m, rng), Waves(wavelength_m, rng)
        self._shift_m = strength * wavelength_m

    def shift_m(self, xy: Floats) -> Floats:
        """Return how far east and north each point is moved."""
        return np.column_stack([self._east(xy), self._north(xy)]) * self._shift_m

    def __call__(self, xy: Floats) -> Floats:
        return xy + self.shift_m(xy)


class Land:
    """The shape of one city: its built-up area, villages and river."""

    def __init__(self, geography: Geography, rng: np.random.Generator) -> None:
        self.geography = geography
        self.downtown = geography.downtown_m / geography.radius_m
        """The remoteness at which downtown ends."""
        villages_m = np.array(geography.villages).reshape(-1, 3) * 1000
        self.village_radius_m = villages_m[:, 2]
        self.village_xy = villages_m[:, :2] * rng.uniform(0.93, 1.07, (len(villages_m), 2))
        self._lobes = Waves(1.5 * geography.radius_m, rng)
        self._inlets = Waves(0.5 * geography.radius_m, rng)
        self._fray = Waves(1300, rng)
        self.river = _river(geography, rng)

    def remoteness(self, xy: Floats) -> Floats:
        """Return how remote each point is: 0 at the centre, 1 where the streets end, then more."""
        remoteness = np.hypot(*xy.T) / self.geography.radius_m
        remoteness *= np.exp(0.15 * self._lobes(xy) + 0.08 * self._inlets(xy))
        for centre, radius_m in zip(self.village_xy, self.village_radius_m, strict=True):
            outward = np.hypot(*(xy - centre).T) / radius_m
            near = outward < 3
            outward[near] *= np.exp(
                0.18 * self._lobes(xy[near] * self.geography.radius_m / radius_m)
            )
            remoteness = np.minimum(remoteness, _VILLAGE_CENTRE + (1 - _VILLAGE_CENTRE) * outward)
        return np.asarray(remoteness * np.exp(0.06 * self._fray(xy)))


def heading(angle: Floats | float) -> Floats:
    """Return unit vectors at these angles, in radians anticlockwise from east."""
    return np.stack([np.cos(angle), np.sin(angle)], axis=-1)


def _river(geography: Geography, rng: np.random.Generator) -> shapely.LineString:
    """From west to east past the centre, swinging from side to side as meanders do."""
    step_m = geography.river_width_m / 2
    along_m = np.arange(-2 * geography.reach_m[0], 2 * geography.reach_m[0], step_m)
    line = np.column_stack([along_m, np.zeros(len(along_m))])
    meander_m = 34 * geography.river_width_m
    phase = 2 * np.pi * along_m / meander_m + 0.8 * Waves(2.5 * meander_m, rng)(line)
    swing = 0.95 + 0.2 * Waves(3 * meander_m, rng)(line)
    drift = 0.15 * Waves(6 * meander_m, rng)(line)
    xy = np.cumsum(heading(swing * np.sin(phase) + drift) * step_m, axis=0)
    xy -= xy[len(xy) // 2]
    bank_m = xy[np.abs(xy[:, 0]) < geography.downtown_m, 1].max()
    return shapely.LineString(xy - (0, bank_m + 0.8 * geography.downtown_m))
