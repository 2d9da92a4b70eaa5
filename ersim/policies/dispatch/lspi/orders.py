"""Running orders that imitate LSPI."""

import numpy as np

from ersim._support.progress import Monitor
from ersim.model.edits import ChangeSettings, Edit, SetRunningOrder
from ersim.policies.dispatch.lspi.options import LspiWeights
from ersim.policies.dispatch.lspi.policy import build, run_episode
from ersim.policies.history import History
from ersim.prepare.sites import NO_DISTRICT


def running_orders(
    history: History, learned: LspiWeights, monitor: Monitor | None = None
) -> tuple[Edit, ...]:
    """Each district lists the stations by how often LSPI sent them there, on the earlier calls.

    Drive time breaks ties. A district to which nothing was sent keeps its order, and a city
    without districts gets no edit.
    """
    earlier, policy = history.earlier, build(history, learned)
    city, world = earlier.city, earlier.world
    runs = run_episode(history, earlier, policy, monitor or Monitor()).outcomes.runs
    calls = world.calls[world.needs["call"]]
    district = earlier.tables.district_of_site[calls["site"]]
    # A unit that took a need from the queue was not chosen.
    chosen = (runs["unit"] >= 0) & (runs["sent_s"] == calls["choose_s"]) & (district != NO_DISTRICT)
    sent = np.zeros((len(city.districts), len(city.stations)), np.int64)
    np.add.at(sent, (district[chosen], runs["post"][chosen]), 1)

    staffed = np.isin(np.arange(len(city.stations)), world.fleet.home)
    edits: list[Edit] = []
    for each, counts in zip(city.districts, sent, strict=True):
        if counts.any():
            drive_s = earlier.tables.mean_drive_s(each)
            listed = (counts > 0) | (staffed & np.isfinite(drive_s))
            order = (station for station in np.lexsort((drive_s, -counts)) if listed[station])
            names = tuple(city.stations[station].name for station in order)
            edits.append(SetRunningOrder(district=each.name, running_order=names))
    if edits and city.settings.rules.dispatch != "running-order":
        edits.append(ChangeSettings(changes={"rules": {"dispatch": "running-order"}}))
    return tuple(edits)
