"""What every report says of itself: where it came from, and what will not print."""

from ersim._support.formatting import count
from ersim.model.city import City
from ersim.model.description import period_line
from ersim.model.scenario import Scenario
from ersim.reports.fonts import printing_warnings
from ersim.version import __version__

INVENTED = "Invented city: it holds generated data, not a real record. Not for dispatch."
_MOST_EDITS = 6


def provenance(city: City, scenario: Scenario, seed: int) -> list[tuple[str, str]]:
    """Return the labelled facts from which a report can be made again."""
    edits = [edit.describe() for edit in scenario.edits[:_MOST_EDITS]]
    if len(scenario.edits) > len(edits):
        edits.append(f"And {count(len(scenario.edits) - len(edits), 'more edit')}.")
    return [
        ("Project", city.name),
        *([("Data", INVENTED)] if city.origin.generated else []),
        ("Scenario", scenario.name),
        *([("Edits", " ".join(edits))] if edits else []),
        ("Data period", f"{period_line(city)} ({count(len(city.calls), 'call')})"),
        ("Seed", str(seed)),
        ("Version", f"ersim {__version__}"),
    ]


def stamp(city: City, seed: int) -> str:
    """Return a line of provenance for the foot of a page, which may be taken out of its report."""
    invented = "Invented city · " if city.origin.generated else ""
    return f"{invented}Calls of {period_line(city)} · seed {seed} · ersim {__version__}"


def font_warnings(city: City, scenario: Scenario, other_text: str = "") -> list[str]:
    """Return a warning for each kind of name that will not print as it should in a PDF."""
    names = [
        *(each.name for each in (city, scenario)),
        *(each.name for group in (city.stations, city.units, city.districts) for each in group),
        *city.settings.call_types,
        *(city.roads.name if city.roads else ()),
    ]
    return printing_warnings("".join(names) + other_text)
