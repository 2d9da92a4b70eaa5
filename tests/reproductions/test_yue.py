import json

import numpy as np
import pytest

from ersim._support.parallel import thread_pool
from ersim.cli.experiments import yue
from ersim.errors import InputError
from ersim.evaluation.holdout import split_plan
from ersim.evaluation.outcomes import run
from ersim.policies.history import History
from ersim.policies.move_up.greedy import METHOD, GreedyOptions
from ersim.policies.move_up.policy import TrainingData
from ersim.policies.move_up.runner import run_policy
from ersim.prepare.world import prepare
from ersim.project.contents import Project
from ersim.project.saving import save_project
from ersim.reproductions.yue import sweep_intervals, sweep_table
from tests.policies.move_up.asking import trained
from tests.policies.move_up.scripted import busy_town


def saved(tmp_path, **options):
    save_project(Project(busy_town(**options)), tmp_path / "town.gpkg")
    return tmp_path / "town.gpkg"


def test_each_interval_is_run_on_the_held_out_calls(tmp_path, capsys):
    yue(saved(tmp_path), interval=[120, 60], futures=10, calls=50, every_move=True, as_json=True)
    found = json.loads(capsys.readouterr().out)
    assert [each["interval_s"] for each in found["intervals"]] == [3600, 7200]
    for each in found["intervals"]:
        assert each["summary"]["calls"] == found["static"]["calls"] == 50
        assert 0 < each["moves_per_hour"] <= 3 * 3600 / each["interval_s"]


def test_a_short_log_is_refused(tmp_path):
    with pytest.raises(InputError, match="two days or more"):
        yue(saved(tmp_path, days=1))


def test_the_sweep_gives_each_intervals_own_run_whatever_the_workers():
    earlier, later = split_plan(prepare(busy_town()))
    training, options = TrainingData(History(earlier), "ambulance"), GreedyOptions(futures=20)
    with thread_pool(2) as executor:
        sweep = sweep_intervals(training, later, options, [7200, 3600], executor=executor)
    policy = trained(METHOD, training, options.replace(interval_s=3600))
    own, first = run_policy(later, policy, training.movable).outcomes, sweep.intervals[0]
    hours = np.ptp(later.city.calls.received_s) / 3600
    assert first.moves_per_hour == pytest.approx(len(own.moves) / hours)
    change = own.calls["late"].mean() - run(later).calls["late"].mean()
    assert first.changes["late_share"].change == pytest.approx(change)
    assert first.changes["cost"].low == pytest.approx(first.changes["late_share"].low)
    assert [row[0] for row in sweep_table(sweep).rows] == ["Never", "Every 60 min", "Every 120 min"]
