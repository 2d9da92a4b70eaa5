"""A scenario's city-wide results alone, for reports that print no others."""

from ersim.analysis.cautions import cautions
from ersim.analysis.comparison import Baseline, resampler_for
from ersim.analysis.measures import summarize
from ersim.analysis.outcomes import Outcomes
from ersim.analysis.results import Figures, Results, describe_changes
from ersim.analysis.utilisation import unit_loads


def overall_results(outcomes: Outcomes, baseline: Outcomes | None) -> Results:
    """Without districts and call types, whose intervals take far longer than the simulation."""
    figures: Figures = summarize(outcomes.calls)
    if baseline:
        resampler = resampler_for(baseline.city, baseline.prepared.seed)
        figures = Baseline(baseline.calls, resampler).compare(outcomes.calls)
    return Results(
        outcomes=outcomes,
        baseline=baseline,
        overall=figures,
        districts={},
        call_types={},
        units=unit_loads(outcomes),
        baseline_units=[],
        changes=describe_changes(baseline.city, outcomes.city) if baseline else [],
        warnings=cautions(outcomes),
    )
