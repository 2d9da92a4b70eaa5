"""An optimization as tables of text, for the terminal and the window alike."""

from ersim.analysis.measures import MEASURES, Summary
from ersim.analysis.tabulating import Cell, Table
from ersim.optimize.findings import MEAN, Differences, OptimizeStudy
from ersim.wording import NO_VALUE

_KEYS = (
    MEAN,
    "first_response_p90_s",
    "late_share",
    "full_response_mean_s",
    "short_share",
    "reward",
)


def comparison(study: OptimizeStudy) -> Table:
    held_out = study.held_out
    header = [
        "Measure",
        "Current",
        "Nearest first",
        "Optimized",
        "Against current",
        "Verdict",
        "Against nearest first",
    ]
    rows = [
        [
            Cell(MEASURES[key].label),
            *(
                _figure(key, each)
                for each in (held_out.current, held_out.nearest, held_out.optimized)
            ),
            _change(key, study.against_current),
            Cell(study.against_current[key].verdict),
            _change(key, study.against_nearest),
        ]
        for key in _KEYS
    ]
    if study.question.reward is not None:
        blank, gain = Cell(NO_VALUE), _change("reward", {"reward": study.gain})
        rows.append(
            [
                Cell("Reward, by the search's weights"),
                *[blank] * 3,
                gain,
                Cell(study.gain.verdict),
                blank,
            ]
        )
    return Table(f"On the later {held_out.optimized.calls:,} calls", header, rows)


def steps(study: OptimizeStudy) -> Table:
    rows = [
        [
            Cell(str(step.changes), step.changes),
            Cell(" ".join(step.made)),
            _change("reward", step.differences),
            *(
                _change(key, step.differences, interval=False)
                for key in (MEAN, "late_share", "short_share")
            ),
        ]
        for step in study.steps
    ]
    header = ["#", "Change", "Reward", "First, mean", "Late", "Short"]
    return Table(
        "The gain so far after each change, on the later calls", header, rows, text_columns=2
    )


def trade_off(study: OptimizeStudy) -> Table:
    current, optimized = study.held_out.current, study.held_out.optimized
    plans = [
        ("Current", 0, current.first_response_s.mean, current.short_share),
        ("Optimized", len(study.changes), optimized.first_response_s.mean, optimized.short_share),
        *(
            (
                f"Short call = {each.short_call_minutes:,.0f} min",
                each.changes,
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
