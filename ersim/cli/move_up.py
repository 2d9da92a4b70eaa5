"""`ersim move-up` and `ersim move-now`."""

import sys
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ersim._support.formatting import listing
from ersim.cli import move_up_flags as shared
from ersim.cli.flags import (
    Cluster,
    Json,
    ProjectPath,
    ScenarioName,
    Seed,
    Workers,
    option,
    repeatable,
)
from ersim.cli.import_flags import Crs
from ersim.cli.terminal import print_json, print_tables, say, warn, watching
from ersim.errors import InputError

if TYPE_CHECKING:
    from ersim.model.scenario import Scenario
    from ersim.project.contents import Project
    from ersim.studies.move_up.result import MoveUpStudy
    from ersim.studies.move_up.sweeps import Sweep, Swept
    from ersim.studies.move_up.training import TrainedPolicies


def move_up(
    project: ProjectPath,
    policy: Annotated[
        list[str] | None, option("NAME", f"{shared.POLICIES}. May be repeated. Default: all.")
    ] = None,
    settings: shared.Set = None,
    most_moves: Annotated[
        int | None, option("N", "No unit changes its post more often in a day.", min=0)
    ] = None,
    days: Annotated[
        float | None, option("N", "Of later calls to try. Default: all, if they are quick to run.")
    ] = None,
    vehicle: shared.Vehicle = None,
    posts: shared.Posts = None,
    crs: Crs = None,
    urgent_only: shared.UrgentOnly = False,
    zero_turnout: Annotated[
        bool, typer.Option("--zero-turnout", help="A control: is the gain only turnout saved?")
    ] = False,
    spikes: Annotated[bool, typer.Option("--spikes", help="Add generated surges.")] = False,
    failures: Annotated[int, option("N", "So many units are broken down.", min=0)] = 0,
    sweep_units: Annotated[str | None, option("N,N,...", "Also try these fleet sizes.")] = None,
    sweep_rate: Annotated[
        str | None, option("X,X,...", "Also try these multiples of the calls: 0.8,1,1.2.")
    ] = None,
    no_worth: Annotated[
        bool, typer.Option("--no-worth", help="Do not work out each gain as a number of units.")
    ] = False,
    table_out: Annotated[
        Path | None, option("FILE", "Write the compliance table: .pdf, .xlsx or .csv.")
    ] = None,
    scenario: ScenarioName = None,
    save: shared.Save = False,
    retrain: shared.Retrain = False,
    workers: Workers = None,
    cluster: Cluster = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Show what repositioning idle units would gain, and what it would cost the crews."""
    from ersim.cluster.executors import executor_for
    from ersim.project.opening import open_project
    from ersim.reports.compliance import ENDINGS, write_compliance_table
    from ersim.reports.contents import check_ending
    from ersim.studies.move_up.saved_policies import kept_policies
    from ersim.studies.move_up.study import plan_move_up
    from ersim.studies.move_up.sweeps import check_sweep, read_values, sweep, sweep_s
    from ersim.studies.move_up.tabulating import how_long

    opened = open_project(project)
    start = opened.choose(scenario)
    if table_out:
        check_ending(table_out, ENDINGS)
        policy = policy and [*policy, "compliance"]
    asked = {
        "vehicle": vehicle,
        "urgent_only": urgent_only,
        "zero_turnout": zero_turnout,
        "most_moves": most_moves,
        "days": days,
        "spikes": spikes,
        "failures": failures,
        "worth": not no_worth,
    }
    question = shared.read_question(opened.city, policy or (), settings or (), posts, crs, asked)
    given: dict[Swept, str | None] = {"units": sweep_units, "call_rate": sweep_rate}
    to_sweep = {swept: read_values(text) for swept, text in given.items() if text is not None}
    kept = {} if retrain else kept_policies(opened, start, seed)
    with watching() as monitor:
        plan = plan_move_up(opened.city, question, start, kept=kept, seed=seed, monitor=monitor)
    for swept, values in to_sweep.items():
        check_sweep(plan, swept, values)
    seconds = plan.estimate_s + sum(sweep_s(plan, *each) for each in to_sweep.items())
    print(f"This will take {how_long(seconds)} on two cores.", file=sys.stderr)
    with watching() as monitor, executor_for(workers, cluster) as executor:
        study = plan.run(executor, monitor)
        sweeps = [sweep(plan, study.squad, *each, executor, monitor) for each in to_sweep.items()]

    if as_json:
        swept_keys = {
            f"by_{each.swept}": [point.as_dict(each.swept) for point in each.points]
            for each in sweeps
        }
        print_json(study.as_dict() | swept_keys)
    else:
        _print_study(study, sweeps, f"{opened.city.name}, {start.name}")
    warn(study.warnings)
    if table_out and (table := study.squad.compliance_table):
        brief = study.squad.static.brief
        warn(write_compliance_table(table, table_out, brief=brief, city=opened.city))
        say(f"Wrote the compliance table to {table_out}.", as_json=as_json)
    elif table_out:
        warn([f"No compliance table was made, so {table_out} was not written."])
    if save:
        _keep(study.squad, opened, project, start, seed, as_json=as_json)


def move_now(
    project: ProjectPath,
    busy: Annotated[list[str] | None, repeatable("UNIT", "It is on a call.")] = None,
    at: Annotated[list[str] | None, repeatable("UNIT=STATION", "It is not at its own.")] = None,
    policy: Annotated[str, option("NAME", f"{shared.POLICIES}.")] = "expected-cover",
    time: Annotated[
        str | None, option("TIME", "On the city's clocks: '2026-03-06 17:30'. Default: now.")
    ] = None,
    settings: shared.Set = None,
    vehicle: shared.Vehicle = None,
    posts: shared.Posts = None,
    crs: Crs = None,
    urgent_only: shared.UrgentOnly = False,
    scenario: ScenarioName = None,
    save: shared.Save = False,
    retrain: shared.Retrain = False,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Say which idle units should move, given which are busy."""
    from zoneinfo import ZoneInfo

    from ersim._support.parallel import thread_pool
    from ersim.project.opening import open_project
    from ersim.studies.move_up.advice import Situation, check_situation, off_duty, recommend
    from ersim.studies.move_up.saved_policies import kept_policies
    from ersim.studies.move_up.study import plan_move_up
    from ersim.studies.move_up.tabulating import how_long

    opened = open_project(project)
    start, zone = opened.choose(scenario), ZoneInfo(opened.city.timezone)
    when = datetime.now(zone) if time is None else _time(time)
    when = when.astimezone(zone) if when.tzinfo else when
    situation = Situation(when, busy or (), dict(map(_post, at or ())))
    asked = {"vehicle": vehicle, "urgent_only": urgent_only}
    question = shared.read_question(opened.city, [policy], settings or (), posts, crs, asked)
    kept = {} if retrain else kept_policies(opened, start, seed)
    with watching() as monitor:
        plan = plan_move_up(opened.city, question, start, kept=kept, seed=seed, monitor=monitor)
    check_situation(situation, plan.current.later.city)
    if plan.untrained:
        keep = " Add --save to keep it for next time." * (not save)
        print(
            f"Training will take {how_long(plan.training_s)} on two cores.{keep}", file=sys.stderr
        )
    with watching() as monitor, thread_pool() as executor:
        squad = plan.train(executor, monitor)
        monitor.step("Deciding")
        moves = recommend(squad, question.policies[0], situation)
    if as_json:
        listed = [move.model_dump() for move in moves]
        print_json({"policy": policy, "time": f"{when:%Y-%m-%dT%H:%M}", "moves": listed})
    else:
        print(f"{opened.city.name}, {when:%A at %H:%M}.")
        if resting := off_duty(squad.current.later.city, squad.current.brief.vehicle, when):
            print(f"Off duty: {listing(resting)}.")
        print("\n".join(move.describe() for move in moves) or "Nothing should move.")
    if save:
        _keep(squad, opened, project, start, seed, as_json=as_json)


def _time(text: str) -> datetime:
    try:
        return datetime.fromisoformat(text.strip())
    except ValueError:
        raise InputError(f"Cannot read the time '{text}'. Write '2026-03-06 17:30'.") from None


def _post(text: str) -> tuple[str, str]:
    unit, _, station = (part.strip() for part in text.partition("="))
    if not (unit and station):
        raise InputError(f"Cannot read '{text}'. Write it as 'Medic 1=Station 4'.")
    return unit, station


def _keep(
    squad: "TrainedPolicies",
    opened: "Project",
    path: Path,
    start: "Scenario",
    seed: int,
    *,
    as_json: bool,
) -> None:
    from ersim.project.saving import save_project
    from ersim.studies.move_up.saved_policies import keeping

    save_project(keeping(opened, start, seed, squad.kept), path)
    say(f"Kept the trained policies in {path}.", as_json=as_json)


def _print_study(study: "MoveUpStudy", sweeps: list["Sweep"], heading: str) -> None:
    from ersim.evaluation.tables import CLOCK_NOTE
    from ersim.studies.move_up import tabulating

    print(f"{heading}. {study.finding()}")
    learnt = (table for each in study.squad.policies.values() for table in each.account.tables)
    compared = (tabulating.gains(study), tabulating.times(study))
    print_tables(*compared, *map(tabulating.sweep_table, sweeps), *learnt)
    print("", *study.setting, *study.notes, *tabulating.GLOSSARY, CLOCK_NOTE, sep="\n")
