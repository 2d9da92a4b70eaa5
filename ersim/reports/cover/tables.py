"""Utilisation, reliability, concurrency, and demand through the week."""

from collections.abc import Iterator, Sequence

import numpy as np

from ersim._support.arrays import Bools, Ints
from ersim._support.formatting import NO_VALUE
from ersim._support.table import CLOCK, COUNT, PERCENT, Cell, Table
from ersim.evaluation.outcomes import Outcomes
from ersim.evaluation.utilisation import unit_loads
from ersim.fitting.runs import span_s
from ersim.model.city import City
from ersim.model.clock import hour_of_week, local_day
from ersim.prepare.cards import running_order
from ersim.reports.cover.responses import CLOCKS, Responses
from ersim.reports.cover.standards import Arrival, Clock

_SHOWN: tuple[Clock, ...] = ("call-processing", "turnout", "travel", "total")
_UNDER_WAY = (1, 2, 3, 5, 10, 20, 30, 50, 100, 200)
_ALWAYS_SHOWN = 3
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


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
                    cells += [CLOCK(p90_s), COUNT(calls)]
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


def utilisation_table(outcomes: Outcomes, seen: Responses | None) -> Table:
    """The busiest first. Observed figures are for the units that the log names alike."""
    logged = {}
    if seen:
        busy_s = span_s(seen.runs, "dispatched_s", "cleared_s")
        totals = busy_s.groupby(seen.runs["unit"].astype(str)).agg(["size", "count", "sum"])
        logged = totals.to_dict("index")
    rows = []
    for load in sorted(unit_loads(outcomes), key=lambda load: -(load.utilisation or 0)):
        row = [Cell(load.unit), Cell(load.station), COUNT(load.runs)]
        row.append(PERCENT(load.utilisation))
        if own := logged.get(load.unit):
            known = own["count"] and load.utilisation is not None
            row += [
                COUNT(own["size"]),
                PERCENT(own["sum"] / load.staffed_s if known else None),
            ]
        elif seen:
            row += [Cell(NO_VALUE)] * 2
        rows.append(row)
    header = ["Unit", "Station", "Runs, simulated", "Busy, simulated"]
    return Table("Utilisation", header + ["Runs, observed", "Busy, observed"] * bool(seen), rows)


def reliability_table(sources: Sequence[Responses]) -> Table:
    """How often the first unit to arrive is from the first-due station. The city comes first."""
    prepared = sources[0].prepared
    city, district_of_call = prepared.city, prepared.district_of_call
    first_due = [(running_order(each, prepared.tables) or [-1])[0] for each in city.districts]
    homes = {unit.name: city.station_names.index(unit.station) for unit in city.units}
    rows = [[Cell("All districts"), Cell(NO_VALUE)]] + [
        [Cell(district.name), Cell(city.stations[station].name if station >= 0 else NO_VALUE)]
        for district, station in zip(city.districts, first_due, strict=True)
    ]
    header = ["District", "First due"]
    for responses in sources:
        first = responses.arrivals("first")
        home = first["unit"].astype(str).map(homes).to_numpy(float)
        district = district_of_call[first["row"]]
        counted = (district >= 0) & (np.isfinite(home) | ~first["ours"].to_numpy(bool))
        own = home[counted] == np.array(first_due)[district[counted]]
        calls, answered = (
            np.r_[len(values), np.bincount(values, minlength=len(first_due))]
            for values in (district[counted], district[counted][own])
        )
        for row, total, part in zip(rows, calls, answered, strict=True):
            row += [COUNT(total), PERCENT(part / total if total else None)]
        header += [f"{figure}, {responses.source.lower()}" for figure in ("Calls", "Own")]
    return Table("Reliability", header, rows if city.districts else [])


def concurrency_table(sources: Sequence[Responses]) -> Table:
    found = {each.source: others for each in sources if len(others := _under_way(each))}
    most = max(int(others.max()) for others in found.values())
    rows = [
        [Cell(f"{least} or more"), *(PERCENT((n >= least).mean()) for n in found.values())]
        for least in _UNDER_WAY
        if least <= max(most, _ALWAYS_SHOWN)
    ]
    none = [Cell("None"), *(PERCENT((others == 0).mean()) for others in found.values())]
    return Table("Concurrency", ["Other calls under way", *found], [none, *rows])


def demand_table(city: City) -> Table:
    hours = hour_of_week(city.calls.received_s, city.timezone)
    calls = np.bincount(hours, minlength=168).reshape(len(_WEEKDAYS), 24).T
    labels = [*(f"{hour:02d}:00" for hour in range(24)), "All"]
    rows = [
        [Cell(label), *map(COUNT, (*own, own.sum()))]
        for label, own in zip(labels, [*calls, calls.sum(axis=0)], strict=True)
    ]
    return Table("Calls by hour and weekday", ["Hour", *_WEEKDAYS, "All"], rows)


def _under_way(responses: Responses) -> Ints:
    """For each call with a known end, how many earlier ones had not ended when it came in."""
    lasts_s = responses.runs.groupby("row")["cleared_s"].max().dropna()
    lasts_s = lasts_s[lasts_s > 0]
    start_s = responses.prepared.city.calls.received_s[lasts_s.index]
    ended = np.searchsorted(np.sort(start_s + lasts_s.to_numpy()), start_s, side="right")
    return np.asarray(np.arange(len(start_s)) - ended)
