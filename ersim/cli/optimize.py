"""`ersim optimize`."""

from typing import TYPE_CHECKING, Annotated, Literal

import typer

from ersim.cli.flags import (
    Capacity,
    Close,
    Cluster,
    Json,
    ProjectPath,
    SaveAs,
    ScenarioName,
    Seed,
    StandDown,
    UnitsTo,
    Workers,
    read_capacities,
    repeatable,
)
from ersim.cli.keeping import check_name_is_free, keep_scenario
from ersim.cli.terminal import print_json, print_numbered, print_tables, warn, watching
from ersim.errors import InputError

if TYPE_CHECKING:
    from ersim.studies.optimize.result import OptimizeStudy

_WEIGHTS = ("first_response_weight", "full_response_weight", "time_bonus", "short_penalty")


def optimize(
    project: ProjectPath,
    scenario: ScenarioName = None,
    close: Close = None,
    units_to: UnitsTo = None,
    stand_down: StandDown = False,
    reward: Annotated[
        str | None,
        typer.Option(
            metavar="NAME|WEIGHTS",
            help="balanced, first-x10, first-x0, short-x10 or short-x0; or four weights, as in "
            "1,1,10,100: first response, full response, time bonus, short penalty.",
        ),
    ] = None,
    districts: Annotated[
        Literal["current", "grid", "streets"],
        typer.Option(help="Keep the districts, or draw new ones."),
    ] = "current",
    max_changes: Annotated[
        int | None, typer.Option(min=0, help="Change at most so many things.")
    ] = None,
    lock_unit: Annotated[list[str] | None, repeatable("UNIT", "It stays as it is.")] = None,
    lock_station: Annotated[
        list[str] | None, repeatable("STATION", "It keeps exactly its units.")
    ] = None,
    lock_card: Annotated[
        list[str] | None, repeatable("DISTRICT", "It keeps its running order.")
    ] = None,
    keep_staffed: Annotated[
        list[str] | None, repeatable("STATION", "It must house a unit.")
    ] = None,
    capacity: Capacity = None,
    restarts: Annotated[
        int | None,
        typer.Option(min=0, help="Climbs from random plans: usually 5."),
    ] = None,
    no_evidence: Annotated[
        bool,
        typer.Option("--no-evidence", help="Take every gain on the earlier calls at its word."),
    ] = False,
    thorough: Annotated[
        bool, typer.Option("--thorough", help="Search the cards within every move. Far slower.")
    ] = False,
    save_as: SaveAs = None,
    workers: Workers = None,
    cluster: Cluster = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Find better stations for the units, and better running orders."""
    from ersim.cluster.executors import executor_for
    from ersim.model.edits import fate_of_units
    from ersim.project.opening import open_project
    from ersim.studies.optimize import study
    from ersim.studies.optimize.options import OptimizeQuestion

    opened = open_project(project)
    start = opened.choose(scenario, close or (), fate_of_units(units_to, stand_down=stand_down))
    check_name_is_free(save_as, opened)
    values = {
        "reward": _reward(reward),
        "districts": districts,
        "restarts": restarts,
        "evidence": not no_evidence,
        "thorough": thorough,
        "constraints": {
            "locked_units": lock_unit or (),
            "locked_stations": lock_station or (),
            "locked_cards": lock_card or (),
            "staffed": keep_staffed or (),
            "capacity": read_capacities(capacity),
            "most_changes": max_changes,
        },
    }
    question = OptimizeQuestion.read(values, source="The optimization")
    with watching() as monitor, executor_for(workers, cluster) as executor:
        found = study.optimize(
            opened.city, question, start, seed=seed, executor=executor, monitor=monitor
        )
    if save_as is not None:
        found = found.replace(scenario=found.scenario.renamed(save_as))
    if as_json:
        print_json(found.as_dict())
    else:
        _print_study(found, f"{opened.city.name}, {start.name}")
    if save_as is not None:
        keep_scenario(found.scenario, opened, project, as_json=as_json)
    elif found.changes and not as_json:
        print("To keep this plan as a scenario, add --save-as NAME.")
    warn(found.warnings)


def _reward(text: str | None) -> object:
    from ersim.studies.optimize.options import reward_preset

    if text is None or "," not in text:
        return None if text is None else reward_preset(text)
    try:
        return dict(zip(_WEIGHTS, map(float, text.split(",")), strict=True))
    except ValueError:
        raise InputError(
            f"Cannot read the weights '{text}'. Give four, as in 1,1,10,100."
        ) from None


def _print_study(study: "OptimizeStudy", heading: str) -> None:
    from ersim.evaluation.tables import CLOCK_NOTE
    from ersim.studies.optimize import tabulating

    print(f"{heading}. {study.finding()} {study.drawbacks()}".rstrip())
    print_numbered(study.changes)
    tables = tabulating.comparison(study), tabulating.steps(study), tabulating.trade_off(study)
    print_tables(*tables, skip_empty=True)
    print("", *tabulating.remarks(study), CLOCK_NOTE, sep="\n")
