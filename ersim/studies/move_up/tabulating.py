"""A move-up study as tables."""

from ersim._support.formatting import NO_VALUE, clock, distance, percent
from ersim._support.table import Cell, Table
from ersim.evaluation.comparison import Difference
from ersim.evaluation.measures import MEASURES, Summary
from ersim.policies.move_up.registry import METHODS, STATIC, PolicyName
from ersim.studies.move_up.result import LATE, MEAN, Estimate, MoveUpStudy, PolicyFigures
from ersim.studies.move_up.sweeps import Sweep

TITLES: dict[PolicyName, str] = {name: each.title for name, each in METHODS.items()} | {
    "adp": "ADP"
}
"""Short enough for a table."""
GLOSSARY = (
    "The best static plan gives each unit one station, and makes no move-up. Every policy starts "
    "from it, and is measured against it.",
    "Gap closed is the share that a policy saves of the late calls that some station could have "
    "reached in time.",
    "Worth is how many more units the static plan would need to be late as seldom.",
    "Moves and distance driven are for each unit, each day. Drives back from calls count too.",
)

_BLANK = Cell(NO_VALUE)
_MINUTE_S = 60


def gains(study: MoveUpStudy) -> Table:
    header = ["Policy", "Late", "Moves", "Driven", "Against static", "Gap closed"]
    header += ["Worth, units"] * study.question.worth + ["Moves while idle"]
    unit, blanks = study.squad.static.later.city.settings.display.distance_unit, len(header) - 2
    rows = [[Cell("As the units stand"), _figure(LATE, study.current), *[_BLANK] * blanks]]
    for name, each in _with_static(study).items():
        compared = [_change(LATE, each.against_static[LATE]), _gap_closed(each.gap_closed_share)]
        compared += [_worth(each)] * study.question.worth
        crews = each.crews
        rows.append(
            [
                Cell(TITLES[name]),
                _figure(LATE, each.summary),
                Cell(f"{crews.moves_per_unit_day:.1f}", crews.moves_per_unit_day),
                Cell(distance(crews.distance_m_per_unit_day, unit), crews.distance_m_per_unit_day),
                *([_BLANK] * len(compared) if name == STATIC else compared),
                Cell(f"{crews.extra_moves_per_unit_day:.1f}", crews.extra_moves_per_unit_day),
            ]
        )
    floor = study.floor_late_share
    rows.append([Cell("Out of reach (floor)"), Cell(percent(floor), floor), *[_BLANK] * blanks])
    return Table("Late calls, and the cost to a crew each day", header, rows)


def times(study: MoveUpStudy) -> Table:
    shown = _with_static(study)
    # Where other vehicles are often first on scene, they hide what moving this one does.
    hidden = any(
        each.vehicle_response_s is not None
        and abs(each.vehicle_response_s - each.summary.first_response_s.mean) > 1e-6
        for each in shown.values()
    )
    rows = []
    for name, each in shown.items():
        row = [Cell(TITLES[name]), _figure(MEAN, each.summary)]
        row += [_BLANK if name == STATIC else _change(MEAN, each.against_static[MEAN])]
        if hidden and each.vehicle_response_s is not None and each.vehicle_response_change_s:
            row += [Cell(clock(each.vehicle_response_s), each.vehicle_response_s)]
            row += [_BLANK if name == STATIC else _change(MEAN, each.vehicle_response_change_s)]
        row += [_figure(key, each.summary) for key in ("first_response_p90_s", "short_share")]
        rows.append([*row, Cell(f"{each.decision_ms:,.2f} ms", each.decision_ms)])
    own = [f"{study.vehicle.capitalize()}, mean", "Against static"] * hidden
    header = ["Policy", "First, mean", "Against static", *own, "First, 90th", "Short", "A decision"]
    return Table(
        "Response times. The static plan is the one that is late least, not the quickest",
        header,
        rows,
    )


def sweep_table(sweep: Sweep) -> Table:
    rows = [
        [
            Cell(f"{point.value:g}", point.value),
            Cell(TITLES[name]),
            _figure(LATE, each.summary),
            _BLANK if name == STATIC else _change(LATE, each.against_static[LATE]),
            _figure(MEAN, each.summary),
            Cell(f"{each.crews.moves_per_unit_day:.1f}", each.crews.moves_per_unit_day),
        ]
        for point in sweep.points
        for name, each in point.policies.items()
    ]
    title, first = {
        "units": ("By the size of the fleet", "Units"),
        "call_rate": (
            "By the number of calls, thinned or topped up with generated ones",
            "Times the calls",
        ),
    }[sweep.swept]
    header = [first, "Policy", "Late", "Against static", "First, mean", "Moves a unit a day"]
    return Table(title, header, rows)


def how_long(seconds: float) -> str:
    """`under a minute`, `about 3 minutes`."""
    if seconds < 0.75 * _MINUTE_S:
        return "under a minute"
    minutes = round(seconds / _MINUTE_S)
    return "about a minute" if minutes == 1 else f"about {minutes:,} minutes"


def _with_static(study: MoveUpStudy) -> dict[PolicyName, PolicyFigures]:
    return {STATIC: study.static, **study.policies}


def _figure(key: str, summary: Summary) -> Cell:
    value = MEASURES[key].of(summary)
    return Cell(MEASURES[key].show(value), value)


def _change(key: str, change: Difference) -> Cell:
    return Cell(change.show(MEASURES[key]), change.change)


def _gap_closed(share: Estimate | None) -> Cell:
    if share is None:
        return _BLANK
    low, high = share.low, share.high
    ends = f" ({low:z.0%} to {high:z.0%})" if low is not None and high is not None else ""
    return Cell(f"{share.value:z.0%}{ends}", share.value)


def _worth(figures: PolicyFigures) -> Cell:
    """An interval that runs past no gain, or past the largest fleet tried, is left open there."""
    if (worth := figures.worth_units) is None:
        return _BLANK
    low = "0" if worth.low is None else f"{worth.low:.1f}"
    ends = f" ({low} or more)" if worth.high is None else f" ({low} to {worth.high:.1f})"
    bounded = figures.against_static[LATE].low is not None
    return Cell(f"{worth.value:.1f}{ends * bounded}", worth.value)
