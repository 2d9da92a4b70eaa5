"""A plan with growth under other draws of its generated calls."""

from dataclasses import dataclass, replace

from ersim.demand.growth import with_every_spot
from ersim.model.calls import Calls
from ersim.model.city import City
from ersim.prepare.cache import Cache, lazy
from ersim.prepare.growth import drawn_calls, growths_of, year_of
from ersim.prepare.other_calls import with_calls, with_draws_of
from ersim.prepare.world import Prepared, prepare


@dataclass(frozen=True, eq=False)
class GrowthDraws:
    """Prepares each run of a plan with growth. They share one set of travel tables."""

    logged: City
    """Without the plan's edits."""
    first: Prepared
    """The plan, with the calls that its edits give it. They are those of run 0."""
    cache: Cache

    def for_run(self, number: int) -> Prepared:
        """Return the plan for one run. Its draws are cached for other plans with this growth."""
        if not number:
            return self.first
        wider, seed = self._at_every_spot, self.first.seed + number
        key = wider.tables.network, wider.tables.sites, wider.city.settings.model_dump_json()
        by_seed: dict[int, Prepared] = self.cache.get("redrawn growth", key, dict)
        if seed not in by_seed:
            calls = self.calls_in(year_of(self.first.scenario.edits), seed)
            by_seed[seed] = with_calls(wider, calls, seed=seed)
        return with_draws_of(wider, by_seed[seed])

    def calls_in(self, year: int | None, redraw: int | None = None) -> Calls:
        """Return the log with the growth of a year. Its keys are the same in every draw."""
        growths = growths_of(self.first.scenario.edits)
        return drawn_calls(self.logged, growths, year, self.cache, redraw)

    @lazy
    def _at_every_spot(self) -> Prepared:
        """The plan with tables for every place at which a run can have a call."""
        first, growths = self.first, growths_of(self.first.scenario.edits)
        own = first.city.calls
        calls = self.cache.get("every spot", own, lambda: with_every_spot(own, growths))
        wider = prepare(replace(first.city, calls=calls), seed=first.seed, cache=self.cache)
        # A card that is not stated follows its district's calls, and the spots are not calls.
        world = wider.world._replace(card_rank=first.world.card_rank)
        return replace(wider, scenario=first.scenario, world=world)
