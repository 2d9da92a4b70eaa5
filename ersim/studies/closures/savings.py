"""What a closure saves with its crews moved and stood down, and its harm for the money."""

from typing import Self

from ersim.evaluation.costs import Asset, AssetChange, asset_change
from ersim.model.base import Record
from ersim.model.city import City
from ersim.model.edits import UnitsFate

MILLION = 1_000_000


class ClosureAssets(Record):
    """What a closure no longer pays for, under each fate of its crews."""

    moved: AssetChange
    stood_down: AssetChange

    @classmethod
    def between(cls, before: City, after: City, today: City) -> Self:
        """Return both, from the plan that either fate leaves."""
        change = asset_change(before, after, today)
        closed = {each.name for each in after.stations if each.closed}
        places = tuple(each for each in change.dropped if not each.vehicles)
        crews = (unit for unit in before.units if unit.station in closed and not unit.pooled)
        # Crews that move may put an unused station to work, which those stood down do not.
        own = (*(each for each in places if each.name in closed), *map(Asset.crew_of, crews))
        return cls(moved=change.replace(dropped=places), stood_down=AssetChange(dropped=own))

    def under(self, units: UnitsFate) -> AssetChange:
        """Return the one for a fate of the crews."""
        return self.stood_down if units.action == "stand-down" else self.moved
