import csv
import threading
from dataclasses import replace

import pytest

from ersim._support.chart import Axis, Chart, Series
from ersim._support.formatting import percent
from ersim.model.edits import MoveUnit
from ersim.model.scenario import TODAY
from ersim.policies.move_up.registry import METHODS
from ersim.studies.move_up import options as questions
from ersim.studies.move_up.saved_policies import kept_policies
from ersim.studies.move_up.study import plan_move_up
from tests.app.driving import click, click_map, pick, settle, wait_until


@pytest.fixture
def comparing(panel):
    return panel.comparing


def run(button, workspace):
    click(button)
    settle(workspace.main)


def kept(workspace):
    return list(kept_policies(workspace.document.project, TODAY, workspace.document.seed))


def test_a_comparison_shows_the_librarys_figures_and_saves_them(
    comparing, workspace, choose_file, tmp_path
):
    assert "10 days of later calls will take under a minute" in comparing.estimate.text()
    comparing.form.most_moves.setValue(2)
    run(comparing.runner.button, workspace)
    asked = questions.MoveUpQuestion(policies=["expected-cover"], most_moves=2, worth=False)
    expected = plan_move_up(workspace.document.city, asked).run()
    share = expected.policies["expected-cover"].summary.late_share
    assert comparing.finding.text() == expected.finding()
    assert comparing.page.isVisible()
    assert ["Expected cover", percent(share)] in [
        row[:2] for row in comparing.page.table.table.rows
    ]
    path = choose_file(tmp_path / "gains.csv")
    run(comparing.page.save_button, workspace)
    rows = csv.reader(path.read_text("utf-8-sig").splitlines())
    assert ["Expected cover", str(share)] in [row[:2] for row in rows]


def test_trained_policies_are_kept_until_the_city_changes(comparing, workspace):
    document = workspace.document
    run(comparing.runner.button, workspace)
    assert kept(workspace) == ["static", "expected-cover"]
    run(comparing.asking.handle, workspace)
    assert "trained before" in comparing.estimate.text()
    run(comparing.runner.button, workspace)
    assert all(each.reused for each in comparing.study.squad.policies.values())
    document.change_city(replace(document.city, units=document.city.units[:2]), "Remove")
    settle(workspace.main)
    assert kept(workspace) == []
    assert comparing.caveat.text() == comparing.page.caveat.text()
    assert comparing.caveat.text().startswith("Out of date")
    document.undo()
    assert comparing.caveat.isHidden()


def test_a_policy_that_cannot_work_says_why_and_is_left_out(comparing, workspace):
    form = comparing.form
    form.policies.boxes["hierarchical"].setChecked(True)
    form.regions.setValue(9)
    settle(workspace.main)
    assert "Ask for at most 3" in form.policies.reasons["hierarchical"].text()
    run(comparing.runner.button, workspace)
    assert list(comparing.study.policies) == ["static", "expected-cover"]
    assert "Hierarchical planning is left out" in comparing.warnings.text()


def test_what_cannot_be_asked_is_said_before_and_on_running(comparing, workspace):
    comparing.form.failures.setValue(3)
    settle(workspace.main)
    assert "from 0 to 2" in comparing.estimate.text()
    run(comparing.runner.button, workspace)
    assert "from 0 to 2" in comparing.runner.fault.text()
    assert comparing.study is None


def test_the_papers_variants_take_the_basis_functions_that_are_ticked(comparing, workspace):
    form = comparing.form
    form.policies.boxes["adp"].setChecked(True)
    click(form.advanced.handle)
    assert not form.basis[0].isVisible()
    pick(form.variant, "Paper: policy iteration")
    for box in form.basis[:4]:
        box.setChecked(False)
    assert form.question.options.adp.basis == (5, 6)
    for box in form.basis:
        box.setChecked(False)
    assert "at least one basis function" in comparing.estimate.text()


def test_training_is_plotted_live_and_stop_keeps_what_is_done(comparing, workspace, monkeypatch):
    curve = Chart("Training", Axis("Step"), Axis("Late"), (Series("Search", (1, 2), (9, 8)),))
    method, stopped = METHODS["compliance"], threading.Event()

    def slowly(brief, options, executor, monitor):
        monitor.report("Training", 1, 2, curve)
        stopped.wait(60)
        return method.learn(brief, options, executor, monitor)

    monkeypatch.setitem(METHODS, "compliance", replace(method, learn=slowly))
    comparing.form.policies.boxes["compliance"].setChecked(True)
    click(comparing.runner.button)
    wait_until(lambda: comparing.curve == curve)
    assert comparing.plot.isVisible()
    assert comparing.plot.plotItem.curves[0].yData.tolist() == [30, 20]
    click(comparing.runner.button)
    stopped.set()
    settle(workspace.main)
    assert kept(workspace) == ["static", "expected-cover"]
    assert "Not tried: Expected cover and Compliance table" in comparing.warnings.text()


def test_the_static_plan_is_kept_without_the_control_or_an_unused_post(comparing, workspace):
    form = comparing.form
    click(form.advanced.handle)
    form.zero_turnout.setChecked(True)
    click(form.posts.draw_button)
    workspace.map.show_bounds((-2000, -4000, 10_000, 4000))
    click_map(workspace.map, 8000, 3000)
    run(comparing.runner.button, workspace)
    assert "Site 1" in comparing.study.squad.static.later.city.station_names
    planned = {unit.name: unit.station for unit in comparing.study.squad.static.later.city.units}
    run(comparing.keep_button, workspace)
    document = workspace.document
    assert {unit.name: unit.station for unit in document.shown_city.units} == planned
    assert all(isinstance(edit, MoveUnit) for edit in document.selected.edits)
    assert comparing.caveat.text().startswith("These results are for Today")
    assert comparing.keep_button.isHidden()


def test_a_policy_can_be_watched_and_its_table_printed(comparing, workspace, choose_file, tmp_path):
    comparing.form.policies.boxes["compliance"].setChecked(True)
    run(comparing.runner.button, workspace)
    pick(comparing.watched, "Compliance table")
    run(comparing.watch_button, workspace)
    assert workspace.playback.title.text() == "Compliance table (scenario: Today)"
    assert workspace.playback.playback is not None
    path = choose_file(tmp_path / "table.csv")
    run(comparing.table_button, workspace)
    posts = [row["Also hold"] for row in csv.DictReader(path.read_text("utf-8-sig").splitlines())]
    assert posts == list(comparing.study.squad.compliance_table.posts)


@pytest.mark.parametrize(
    ("kind", "values", "first_column", "refused", "remedy"),
    [
        ("Fewer or more units", "4, 3", ["3", "3", "4", "4"], "2.5", "whole number"),
        ("Fewer or more calls", "0.5", ["0.5", "0.5"], "half", "commas"),
        ("Other greedy intervals", "600", ["Never", "Every 600 min"], "0", "from 1 to 1440"),
    ],
)
def test_a_sweep_is_tabled_and_plotted(
    comparing, workspace, kind, values, first_column, refused, remedy
):
    comparing.form.days.setValue(2)
    run(comparing.runner.button, workspace)
    sweeper = comparing.sweeper
    click(comparing.sweeps.handle)
    pick(sweeper.kind, kind)
    sweeper.values.setText(refused)
    run(sweeper.runner.button, workspace)
    assert remedy in sweeper.runner.fault.text()
    sweeper.values.setText(values)
    run(sweeper.runner.button, workspace)
    rows = comparing.page.table.table.rows
    assert [row[0] for row in rows] == first_column
    plotted = [y for curve in comparing.page.plot.plotItem.curves for y in curve.yData]
    assert sorted(percent(y / 100) for y in plotted) == sorted(row[2] for row in rows)
