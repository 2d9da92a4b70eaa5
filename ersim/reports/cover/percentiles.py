"""The 90th percentile of each clock, by call type and year. Each comes from its own records."""

from collections.abc import Iterator, Sequence

import numpy as np

from ersim._support.arrays import Bools, Ints
from ersim._support.table import Cell, Table
from ersim.model.clock import local_day
from ersim.reports.cover.responses import CLOCKS, Responses
from ersim.reports.sections import count_cell, time_cell
from ersim.reports.standards import Arrival, Clock

_SHOWN: tuple[Clock, ...] = ("call-processing", "turnout", "travel", "total")


def percentile_table(sources: Sequence[Responses], arrival: Arrival) -> Table:
    """For the full force, a type that needs one unit is left out: that unit is its first."""
    rows: dict[tuple[int, str], list[list[Cell]]] = {}
    for responses in sources:
        times_s = responses.clocks(responses.arrivals(arrival))[list(_SHOWN)]
        if arrival == "full":
            times_s = times_s.where(times_s["total"].notna(), axis=0)
        years = _years(responses)
        for group, chosen in _groups(responses, arrival):
            periods = {str(year): years == year for year in np.unique(years[chosen])}
            for period, within in (periods | ({"All": chosen} if len(periods) > 1 else {})).items():
                own_s = times_s[chosen & within]
                cells = [Cell(group[1]), Cell(period), Cell(responses.source)]
                for p90_s, calls in zip(own_s.quantile(0.9), own_s.count(), strict=True):
                    cells += [time_cell(p90_s), count_cell(calls)]
                rows.setdefault(group, []).append(cells)
    header = ["Call type", "Year", "Source"]
    for clock in _SHOWN:
        header += [CLOCKS[clock][0], "Calls"]
    ordered = [
        row
        for group in sorted(rows)
        for row in sorted(rows[group], key=lambda row: (row[1].text != "All", row[1].text))
    ]
    return Table("90th percentile", header, ordered)


def _years(responses: Responses) -> Ints:
    city = responses.prepared.city
    days = local_day(city.calls.received_s, city.timezone).astype("datetime64[D]")
    return days.astype("datetime64[Y]").astype(np.int64) + 1970


def _groups(responses: Responses, arrival: Arrival) -> Iterator[tuple[tuple[int, str], Bools]]:
    """Each group's place and name, and its calls."""
    kinds = responses.prepared.city.settings.call_types
    type_of_call = responses.prepared.workload.type_of_call
    counted = np.array([arrival == "first" or len(kind.needs) > 1 for kind in kinds.values()])
    every = counted[type_of_call]
    which = "calls" if arrival == "first" else "calls that need several units"
    yield (-2, f"All {which}"), every
    if not responses.urgent[every].all():
        yield (-1, f"Urgent {which}"), every & responses.urgent
    for index, name in enumerate(kinds):
        yield (index, name), every & (type_of_call == index)
