"""The calls for one vehicle, gathered into zones."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ersim._support.arrays import Floats, Ints
from ersim.engine.arrival import longest_drive_s, turnout_as_drive_s
from ersim.errors import InputError
from ersim.model.clock import HOUR_S
from ersim.policies.history import History

_SMALLEST_ZONE_M = 50.0
_GROWTH = 1.1


@dataclass(frozen=True, eq=False)
class Zones:
    site: Ints
    """The place of the call nearest each zone's centre of calls."""
    calls_per_s: Floats
    """By zone and hour of the week."""
    allowed_s: Floats
    """The longest drive from a station, as `response_s` gives it, that is on time on average."""
    turnout_drive_s: Floats
    """How much longer a drive may be for a unit that needs no turnout."""
    mean_busy_s: float
    """From arrival to clearing."""
    of_call: Ints
    """By index of the earlier half's `world.calls`: its zone, or -1 if it is not counted."""


def gather_zones(history: History, vehicle: str, *, most: int, urgent_only: bool = False) -> Zones:
    """At most `most` squares that hold calls. With `urgent_only`, those of the top priority."""
    earlier, demand = history.earlier, history.demand
    world, stages = earlier.world, earlier.workload.stages
    counted = world.needs["vehicle"] == earlier.workload.vehicles.index(vehicle)
    if urgent_only:
        counted &= world.needs["priority"] == 0
    call, first = np.unique(world.needs["call"][counted], return_index=True)
    if not len(call):
        raise InputError(
            f"No {'urgent ' * urgent_only}call in the earlier half of the log needs '{vehicle}'. "
            "Choose another vehicle."
        )
    need, calls = np.flatnonzero(counted)[first], world.calls[call]
    row, xy = calls["log_row"], earlier.tables.sites.xy[calls["site"]]
    zone = _squares(xy, most)

    def mean(values: Floats) -> Floats:
        return np.asarray(np.bincount(zone, values) / np.bincount(zone))

    off_centre_m = np.hypot(xy[:, 0] - mean(xy[:, 0])[zone], xy[:, 1] - mean(xy[:, 1])[zone])
    central = pd.Series(off_centre_m).groupby(zone).idxmin().to_numpy()
    kind, scale = earlier.workload.type_of_call[row], stages["usual_scale"][need]
    turnout_s = history.service.turnout_s[kind, world.needs["vehicle"][need]]
    processing_s = (calls["choose_s"] - calls["received_s"]).mean()
    allowed_s = longest_drive_s(
        earlier.goal_s[row], processing_s, turnout_s, world.rules.start_up_s, scale
    )
    of_call = np.full(len(world.calls), -1)
    of_call[call] = zone

    # Each logged call stands for an even share of its cell's rate.
    cell = demand.cell_of_call
    logged = np.bincount(cell, minlength=len(demand.rates))
    share = np.zeros((len(central), len(logged)))
    np.add.at(share, (zone, cell[row]), 1 / logged[cell[row]])
    smoothed = share @ demand.rates * demand.rates.sum() / demand.rates[logged > 0].sum()
    # Smoothing gives some of the outskirts' calls to cells that had none, which are in no zone.
    as_logged = smoothed * (np.bincount(zone) / smoothed.sum(axis=1))[:, None]
    return Zones(
        site=calls["site"][central].astype(np.int64),
        calls_per_s=as_logged * smoothed.sum() / as_logged.sum() / HOUR_S,
        allowed_s=mean(allowed_s),
        turnout_drive_s=mean(turnout_as_drive_s(turnout_s, scale)),
        mean_busy_s=float(world.needs["stay_s"][need].mean()),
        of_call=of_call,
    )


def _squares(xy: Floats, most: int) -> Ints:
    side_m = max(float(np.ptp(xy, axis=0).max()) / most, _SMALLEST_ZONE_M)
    while True:
        column, row = ((xy - xy.min(axis=0)) // side_m).T
        square, held = pd.factorize(column + 1j * row)
        if len(held) <= most:
            return np.asarray(square)
        side_m *= max(_GROWTH, (len(held) / most) ** 0.5)
