"""An optimization as tables of text, for the terminal and the window alike."""

from ersim._support.formatting import NO_VALUE
from ersim._support.table import Cell, Table
from ersim.evaluation.measures import MEASURES, Summary
from ersim.studies.optimize.result import MEAN, Differences, OptimizeStudy

_LABELS = {
    MEAN: "First, mean",
    "first_response_p90_s": "First, 90th",
    "late_share": "Late",
    "full_response_mean_s": "Full, mean",
    "short_share": "Short",
    "reward": "Reward",
}


def comparison(study: OptimizeStudy) -> Table:
    held_out = study.held_out
    header = [
        "Measure",
        "Current",
        "Nearest",
        "Optimized",
        "Against current",
        "Verdict",
        "Against nearest",
    ]
    rows = [
        [
            Cell(label),
            *(
                _figure(key, each)
                for each in (held_out.current, held_out.nearest, held_out.optimized)
            ),
            _change(key, study.against_current),
            Cell(study.against_current[key].verdict),
            _change(key, study.against_nearest),
        ]
        for key, label in _LABELS.items()
    ]
    if study.question.reward is not None:
        blank, gain = Cell(NO_VALUE), _change("reward", {"reward": study.gain})
        rows.append(
            [
                Cell("Search's reward"),
                *[blank] * 3,
                gain,
                Cell(study.gain.verdict),
                blank,
            ]
        )
    return Table(f"On the later {held_out.optimized.calls:,} calls", header, rows)


def steps(study: OptimizeStudy) -> Table:
    brief = (MEAN, "first_response_p90_s", "late_share", "short_share")
    rows = [
        [
            Cell(str(len(step.changes)), len(step.changes)),
            _change("reward", step.differences),
            *(_change(key, step.differences, interval=False) for key in brief),
        ]
        for step in study.steps
    ]
    header = ["Changes", "Reward", *(_LABELS[key] for key in brief)]
    return Table("The best plan found with so many changes, on the later calls", header, rows)


def trade_off(study: OptimizeStudy) -> Table:
    current, optimized = study.held_out.current, study.held_out.optimized
    plans = [
        ("Current", 0, current.first_response_s.mean, current.short_share),
        ("Optimized", len(study.changes), optimized.first_response_s.mean, optimized.short_share),
        *(
            (
                f"Short call = {each.short_call_minutes:,.0f} min",
                len(each.changes),
                each.first_response_mean_s,
                each.short_share,
            )
            for each in study.trade_off
        ),
    ]
    rows = [
        [
            Cell(name),
            Cell(str(changes), changes),
            Cell(f"{mean_s:.1f} s", mean_s),
            Cell(f"{share:.2%}", share),
        ]
        for name, changes, mean_s, share in plans
    ]
    header = ["Plan", "Changes", "First, mean", "Short"]
    return Table(
        "First response against short calls, on the later calls",
        header,
        rows if study.trade_off else [],
    )


def remarks(study: OptimizeStudy) -> list[str]:
    """The other comparisons, and the notes."""
    others = {
        "Against today's plan": study.against_today,
        "Against its own units sent nearest first, with no running orders": study.cost_of_cards,
    }
    return [
        *(
            f"{lead}: mean first response {_change(MEAN, changes).text}, "
            f"reward {_change('reward', changes).text}."
            for lead, changes in others.items()
            if changes
        ),
        *study.notes,
    ]


def _figure(key: str, summary: Summary) -> Cell:
    value = MEASURES[key].of(summary)
    return Cell(MEASURES[key].show(value), value)


def _change(key: str, differences: Differences, *, interval: bool = True) -> Cell:
    change, measure = differences[key], MEASURES[key]
    return Cell(
        change.show(measure) if interval else measure.show_change(change.change), change.change
    )
