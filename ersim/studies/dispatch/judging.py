"""Each policy's run, set against nearest-first on the same calls."""

import math

import numpy as np
from pyproj import Transformer

from ersim.evaluation.comparison import Baseline, bootstrap_for, difference
from ersim.evaluation.outcomes import run
from ersim.model.clock import local_time
from ersim.policies.dispatch.baselines import without_cards
from ersim.policies.dispatch.running import Departure
from ersim.prepare.world import Prepared
from ersim.studies.dispatch.costs import costs_of
from ersim.studies.dispatch.result import DepartedCall, PolicyResult
from ersim.studies.dispatch.trials import Tried


class Judge:
    def __init__(self, later: Prepared, *, theta: float, unmet_s: float) -> None:
        self._later, self._theta, self._unmet_s = later, theta, unmet_s
        self.nearest = run(without_cards(later))
        self._bootstrap = bootstrap_for(later.city, later.seed)
        self._baseline = Baseline(self.nearest.calls, self._bootstrap)

    def result(self, name: str, tried: Tried) -> PolicyResult:
        costs, usual = (
            costs_of(self._later.world, runs, self._unmet_s, self.nearest.runs)
            for runs in (tried.runs, self.nearest.runs)
        )
        change_s = costs.weighed_s(self._theta) - usual.weighed_s(self._theta)
        interval = self._bootstrap.interval(self._bootstrap.means(change_s))
        comparison = self._baseline.compare(tried.calls)
        return PolicyResult(
            summary=comparison.after,
            against_nearest=comparison.differences,
            cost_s=costs.weighed_s(self._theta).mean(),
            cost_against_nearest=difference(float(change_s.mean()), interval),
            partial_overwhelm_share=costs.partial.mean(),
            complete_overwhelm_share=costs.complete.mean(),
            decision_ms=float(np.median(tried.decision_s)) * 1000,
            slowest_decision_ms=tried.decision_s.max() * 1000,
            consensus_ratio=tried.consensus_ratio,
            time_outs=tried.time_outs,
            solver_failures=tried.solver_failures,
            gain_unit="points" if name == "lspi" else "s",
            departures=self._described(tried.departures),
        )

    def _described(self, departures: list[Departure]) -> tuple[DepartedCall, ...]:
        city, kinds = self._later.city, list(self._later.city.settings.call_types)
        rows = self._later.world.calls["log_row"][[each.call for each in departures]]
        xy, numbers = city.calls.xy[rows], city.calls.table["call"].iloc[rows].tolist()
        to_degrees = Transformer.from_crs(city.crs, 4326, always_xy=True)
        degrees = np.column_stack(to_degrees.transform(*xy.T.tolist())).round(6)

        def names(units: tuple[int, ...]) -> tuple[str, ...]:
            return tuple(city.units[unit].name for unit in units if unit >= 0)

        return tuple(
            DepartedCall(
                call=str(numbers[at]),
                received=local_time(city.calls.received_s[row] // 1, city.timezone).isoformat(),
                x=xy[at, 0],
                y=xy[at, 1],
                longitude=degrees[at, 0],
                latitude=degrees[at, 1],
                call_type=kinds[self._later.workload.type_of_call[row]],
                sent=names(each.sent),
                nearest=names(each.nearest),
                unit_xy={city.units[unit].name: spot for unit, spot in each.unit_xy.items()},
                held_back=each.held_back,
                expected_gain=each.expected_gain if math.isfinite(each.expected_gain) else None,
            )
            for at, (row, each) in enumerate(zip(rows, departures, strict=True))
        )
