"""An allocation in words and tables, for the terminal and the window alike."""

import math

from ersim._support.formatting import NO_VALUE, clock, count, listing, percent
from ersim._support.table import Cell, Table
from ersim.evaluation.measures import MEASURES
from ersim.solvers.allocation.costs import LATE
from ersim.studies.allocation.result import AllocationStudy, FleetSize

_MEAN = "first_response_mean_s"
_COMPARED = ("late_share", _MEAN, "first_response_p90_s", "full_response_mean_s", "short_share")
_POINTS = MEASURES["reward"]


def finding(study: AllocationStudy) -> str:
    """The answer in a sentence or two."""
    fleet, held_out = _fleet(study, study.units), study.held_out
    if not study.changes:
        return (
            f"No better placement of {fleet} was found. "
            f"{percent(held_out.current.late_share)} of the later calls are late."
        )
    same_size = study.units == study.current_units
    figures = (
        f"With {fleet} placed as below, {percent(held_out.optimized.late_share)} of the later "
        f"calls are late, against {percent(held_out.current.late_share)} "
        f"{'now' if same_size else f'with {study.current_units:,} now'}: "
        f"{study.against_current['late_share'].show(MEASURES['late_share'])}."
    )
    if study.question.cost != LATE:
        figures += f" The cost a call changes by {study.cost.difference.show(_POINTS)}."
    if study.recommended or not same_size:
        return figures
    worse = study.cost.difference.verdict == "worse"
    return f"{figures} That is {'worse than' if worse else 'not clearly better than'} now."


def size_finding(study: AllocationStudy, size: FleetSize) -> str:
    return (
        f"With {_fleet(study, size.units)} placed as below, {percent(size.late_share)} of the "
        "later calls are late. Allocate that number for a fuller search."
    )


def drawbacks(study: AllocationStudy) -> str:
    """Who pays for the gain, which a share over the city hides."""
    emptied = [each.name for each in study.stations if each.current and not each.optimized]
    lines = [f"It leaves no {study.vehicle} at {listing(emptied)}."] if emptied else []
    if hit := study.hardest_hit:
        slower = hit.first_response_mean_s.show(MEASURES[_MEAN])
        lines.append(f"{hit.district} loses most in mean first response: {slower}.")
    return " ".join(lines)


def proof(study: AllocationStudy) -> str:
    if (bounds := study.bounds) is None:
        return (
            "How near this is to the best possible cannot be proven under these rules. For a "
            f"bound: {'; '.join(study.rules_to_change)}."
        )
    every = bounds.calls == study.held_out.optimized.calls
    calls = "the later calls" if every else f"the first {bounds.calls:,} of the later calls"
    gain = "calls reached in time" if study.question.cost == LATE else "penalty spared"
    text = (
        f"On {calls}, it is within {_rounded_up(bounds.gap_share)} of the best possible in {gain}, "
        "even for a dispatcher who knows the future."
    )
    if gap := study.sampled.gap:
        text += f" On generated calls it is within {_rounded_up(gap.high)}, with 95% confidence."
    return text


def units_needed(study: AllocationStudy) -> str:
    curve, target = study.curve, study.question.target_share
    aim = f"{100 * target:g}% of calls within the goal"
    floor = percent(curve.floor_late_share)
    if found := next((each for each in curve.sizes if each.units == curve.units_needed), None):
        meeting = (each.units for each in curve.sizes if 1 - each.late_share >= target)
        fewest = min(meeting, default=found.units)
        return (
            f"Reaching {aim} takes {'at most ' * study.stopped}{_fleet(study, found.units)}, "
            f"judged on generated calls. They reach {percent(1 - found.late_share)} of the later "
            "calls in time."
        ) + f" On those, {fewest:,} would do, so the number is uncertain." * (fewest < found.units)
    # Units that are sent from the road need no turnout, and can beat the floor.
    fewest_late = min(each.late_share for each in curve.sizes)
    if fewest_late >= curve.floor_late_share > 1 - target:
        return (
            f"More {study.vehicle} units will not reach {aim}: {floor} are late even with one "
            "always free in every station. Look to more stations, quicker starts or other vehicles."
        )
    why = ", since units sent from the road start sooner" * (fewest_late < curve.floor_late_share)
    return (
        f"No fleet tried, up to {_fleet(study, curve.sizes[-1].units)}, reliably reaches {aim}. "
        f"The best leaves {percent(fewest_late)} late, and one unit always free in every station "
        f"would leave {floor}{why}."
    )


def comparison(study: AllocationStudy) -> Table:
    plans = study.held_out.current, study.held_out.optimized
    rows = [
        (
            MEASURES[key].label,
            MEASURES[key],
            [*map(MEASURES[key].of, plans)],
            study.against_current[key],
        )
        for key in _COMPARED
    ]
    if study.question.cost != LATE:
        costs = [study.cost.current, study.cost.optimized]
        rows.insert(0, ("Cost a call", _POINTS, costs, study.cost.difference))
    cells = [
        [
            Cell(label),
            *(Cell(measure.show(value), value) for value in values),
            Cell(change.show(measure), change.change),
            Cell(change.verdict),
        ]
        for label, measure, values, change in rows
    ]
    header = ["Measure", "Current", "Allocated", "Change", "Verdict"]
    return Table(f"On the later {count(plans[0].calls, 'call')}", header, cells)


def stations(study: AllocationStudy) -> Table:
    cells = [
        [
            Cell(each.name),
            *(Cell(str(units), units) for units in (each.current, each.optimized)),
            Cell(f"{change:+}" if change else "", change),
        ]
        for each in study.stations
        for change in [each.optimized - each.current]
    ]
    title = f"{study.vehicle.capitalize()} units by station"
    return Table(title, ["Station", "Current", "Allocated", "Change"], cells)


def fleet_sizes(study: AllocationStudy) -> Table:
    cells = [
        [
            Cell(str(each.units), each.units),
            Cell(percent(each.late_share), each.late_share),
            Cell(_range(each)),
            Cell(clock(each.first_response_mean_s), each.first_response_mean_s),
            Cell(percent(each.short_share), each.short_share),
        ]
        for each in study.curve.sizes
    ]
    title = f"By size of fleet, on {study.curve.calls:,} later calls"
    return Table(title, ["Units", "Late", "Range", "First, mean", "Short"], cells)


def _range(size: FleetSize) -> str:
    return " to ".join(map(percent, size.late_share_range or ())) or NO_VALUE


def _fleet(study: AllocationStudy, units: int) -> str:
    return count(units, f"{study.vehicle} unit")


def _rounded_up(share: float) -> str:
    """So that the figure shown is a bound too."""
    return percent(math.ceil(round(1000 * share, 6)) / 1000)
