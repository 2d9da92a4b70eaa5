"""The experiments as tables of text, and as the paper's two figures."""

from collections.abc import Mapping
from pathlib import Path

from ersim._support.files import replacing
from ersim._support.formatting import NO_VALUE, listing, percent
from ersim._support.table import Cell, Table
from ersim.errors import InputError
from ersim.evaluation.measures import MEASURES
from ersim.reproductions.bjarnason.lspi import Estimate
from ersim.reproductions.dayapule.experiment import NEAREST, VARIANTS, WEAK, Row
from ersim.studies.dispatch.options import TITLES
from ersim.studies.dispatch.result import MEAN

_TITLES = {
    "table_1": "Dayapule's Table 1: more futures",
    "table_2": "Dayapule's Table 2: a longer look-ahead",
    "table_3": "Dayapule's Table 3: twice the calls",
    "figure_1": "Dayapule's Figure 1: five units, by theta",
    "figure_2": "Dayapule's Figure 2: eight units, by theta",
}
# Each field's label, and the factor that puts it in that label's unit.
_FIGURES = {
    "first_response_s": ("First, min", 1 / 60),
    "full_response_s": ("Full, min", 1 / 60),
    "cost_s": ("Cost, min", 1 / 60),
    "complete_overwhelm_share": ("Complete overwhelm, %", 100),
    "partial_overwhelm_share": ("Partial overwhelm, %", 100),
}
_ENDINGS = (".png", ".pdf", ".svg")
_COLOURS = dict(zip(VARIANTS, ("#0072b2", "#d55e00", "#009e73"), strict=True))


def tables(exhibits: Mapping[str, list[Row]]) -> list[Table]:
    header = ["Policy", "Units", "F", "h", "Theta", *(label for label, _ in _FIGURES.values())]
    header += ["Cost vs. random, s", "Cost vs. nearest, s", "Consensus", "Out of time"]
    return [
        Table(_TITLES[name], header, list(map(_cells, rows))) for name, rows in exhibits.items()
    ]


def check_figure_path(path: Path) -> None:
    if path.suffix.lower() not in _ENDINGS:
        raise InputError(f"Cannot draw to '{path.name}'. The endings are {listing(_ENDINGS)}.")
    if not path.parent.is_dir():
        raise InputError(f"There is no folder '{path.parent}'. Make it, or choose another.")


def draw_figures(exhibits: Mapping[str, list[Row]], path: Path, *, caption: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(13, 7.5), layout="constrained")
    fields = [field for field in _FIGURES if field != "cost_s"]
    halves = figure.subfigures(2, squeeze=False)[:, 0]
    for half, name in zip(halves, ("figure_1", "figure_2"), strict=True):
        half.suptitle(_TITLES[name])
        for axes, field in zip(half.subplots(1, len(fields)), fields, strict=True):
            label, scale = _FIGURES[field]
            axes.set(xlabel="Theta", ylabel=label)
            for policy in (WEAK, NEAREST, *VARIANTS):
                rows = [row for row in exhibits[name] if row.policy == policy]
                if not rows:
                    continue
                points = [(row.theta, row) for row in rows]
                if policy not in VARIANTS:  # it does the same at any theta
                    points = [(0.0, rows[0]), (1.0, rows[0])]
                thetas, colour = [theta for theta, _ in points], _COLOURS.get(policy, "#444444")
                mean, low, high = zip(
                    *(_scaled(getattr(row, field), scale) for _, row in points), strict=True
                )
                style = {WEAK: ":", NEAREST: "--"}.get(policy, "o-")
                axes.plot(thetas, mean, style, color=colour, label=TITLES[policy], markersize=4)
                axes.fill_between(thetas, low, high, color=colour, alpha=0.1, linewidth=0)
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=5, title=caption)
    with replacing(path) as draft:
        figure.savefig(draft, format=path.suffix[1:].lower(), dpi=120)


def _scaled(estimate: Estimate, scale: float) -> list[float]:
    ends = (estimate.value, estimate.low, estimate.high)
    return [scale * (estimate.value if each is None else each) for each in ends]


def _cells(row: Row) -> list[Cell]:
    cells = [Cell(TITLES[row.policy])] + [
        Cell(NO_VALUE if each is None else f"{each:g}", each)
        for each in (row.units, row.futures, row.look_ahead, row.theta)
    ]
    for field, (_, scale) in _FIGURES.items():
        estimate: Estimate = getattr(row, field)
        mean, low, high = _scaled(estimate, scale)
        margin = "" if estimate.low is None else f" ±{(high - low) / 2:.2f}"
        cells.append(Cell(f"{mean:.2f}{margin}", mean))
    for change in (row.cost_against_weak, row.cost_against_nearest):
        shown = change.show(MEASURES[MEAN]).replace(" s ", " ")
        cells.append(Cell("same" if change.verdict == "no change" else shown, change.change))
    ratio = row.consensus_ratio
    return [
        *cells,
        Cell(NO_VALUE if ratio is None else percent(ratio), ratio),
        Cell(f"{row.time_outs:,}", row.time_outs),
    ]
