"""Summaries and comparisons as tables, so that every study and report words them alike."""

from collections.abc import Iterable, Mapping

from ersim._support.table import COUNT, PERCENT, Cell, Column, Entry, Table
from ersim.evaluation.comparison import Comparison, Differences
from ersim.evaluation.measures import FIRST_MEAN, MEASURES, Summary
from ersim.evaluation.scenario_comparison import Figures, ScenarioComparison, latest
from ersim.evaluation.utilisation import UnitLoad

CLOCK_NOTE = (
    "Times run from receipt of the call. A range is a 95% interval, from resampling whole days."
)
_BY_GROUP = [key for key in MEASURES if key not in ("full_response_p50_s", "full_late_share")]


def measure_columns(keys: Iterable[str]) -> list[Column]:
    """Return a column for the value of each measure, named as the JSON names it."""
    return [Column(MEASURES[key].short_label, MEASURES[key].format, key=key) for key in keys]


def measure_cells(summary: Summary, keys: Iterable[str]) -> list[Cell]:
    """Return the value of each measure, for `measure_columns`."""
    return [MEASURES[key].cell(summary) for key in keys]


def change_columns(keys: Iterable[str]) -> list[Column]:
    """Return a column for the change in each measure."""
    return [
        Column(MEASURES[key].short_label, MEASURES[key].format, key=f"change_in_{key}")
        for key in keys
    ]


def change_cells(
    differences: Differences, keys: Iterable[str], *, interval: bool = True
) -> list[Cell]:
    """Return the change in each measure, for `change_columns`."""
    return [differences[key].cell(MEASURES[key], interval=interval) for key in keys]


def overall_table(compared: ScenarioComparison) -> Table:
    """Return every measure over all calls, beside the baseline's if there is one."""
    figures, new = compared.overall, compared.new_calls
    if not isinstance(figures, Comparison):
        values = [(each.label, each.cell(figures)) for each in MEASURES.values()]
        return Table("All calls", ["Measure", "Value"], values)
    rows: list[list[Entry]] = [
        [
            measure.label,
            measure.cell(figures.before),
            measure.cell(figures.after),
            change.cell(measure, interval=False),
            change.show_interval(measure),
            change.verdict_cell(),
            *([measure.cell(new)] if new else []),
        ]
        for key, measure in MEASURES.items()
        for change in [figures.differences[key]]
    ]
    columns = ["Measure", "Before", "After", "Change", "Range", "Verdict"]
    if new is None:
        return Table("All calls", columns, rows)
    title = f"The {figures.after.calls:,} calls in both plans, and {new.calls:,} new ones"
    return Table(title, [*columns, "New calls"], rows)


def district_table(compared: ScenarioComparison) -> Table:
    """Return a row for each district: the one that loses most first, if there is a baseline."""
    return _group_table("By district", "District", compared.districts)


def call_type_table(compared: ScenarioComparison) -> Table:
    """Return a row for each call type, ordered as `district_table` is."""
    return _group_table("By call type", "Call type", compared.call_types)


def unit_table(compared: ScenarioComparison) -> Table:
    """Return each unit's runs and utilisation, and the baseline's if there is one."""

    def entries(load: UnitLoad | None) -> list[Entry]:
        return [load.runs, load.utilisation] if load else [None, None]

    before = {load.unit: load for load in compared.baseline_units}
    columns = [Column("Runs", COUNT), Column("Utilisation", PERCENT)]
    if before:
        columns += [Column("Runs before", COUNT), Column("Utilisation before", PERCENT)]
    rows = (
        [load.unit, load.station, *entries(load), *entries(before.get(load.unit)) * bool(before)]
        for load in compared.units
    )
    return Table("By unit", ["Unit", "Station", *columns], rows)


def _group_table(title: str, noun: str, groups: Mapping[str, Figures]) -> Table:
    changes = {
        name: figures.harm_s for name, figures in groups.items() if isinstance(figures, Comparison)
    }
    columns = [Column(noun), Column("Calls", COUNT)]
    if changes:
        columns += [Column("Change in mean first response", key=f"change_in_{FIRST_MEAN}")]
        columns += [Column("Verdict")]
    rows = []
    for name in sorted(groups, key=lambda name: -changes[name].change if changes else 0):
        summary = latest(groups[name])
        row: list[Entry] = [name, summary.calls]
        if changes:
            row += [changes[name].cell(MEASURES[FIRST_MEAN]), changes[name].verdict_cell()]
        rows.append([*row, *measure_cells(summary, _BY_GROUP)])
    return Table(title, [*columns, *measure_columns(_BY_GROUP)], rows)
