import json
from dataclasses import replace

import pytest

from ersim.errors import InputError
from ersim.evaluation.holdout import HoldoutSplit
from ersim.evaluation.outcomes import simulate
from ersim.policies.dispatch.method import LspiParameters
from ersim.reproductions.bjarnason.lspi import lspi_experiment
from tests.policies.dispatch.lspi.towns import EAST, spare_the_west


@pytest.fixture(scope="module")
def experiment():
    return lspi_experiment(spare_the_west(), LspiParameters(iterations=3, calls=5000))


def test_the_baseline_is_the_engine_on_the_later_half(experiment):
    city = spare_the_west()
    calls = simulate(replace(city, calls=HoldoutSplit(city.calls).later)).calls
    nearest = json.loads(json.dumps(experiment.as_dict()))["rows"][0]["figures"]
    assert experiment.calls == 1200
    assert nearest["under_5_share"]["value"] == (calls["first_response_s"] < 300).mean()
    assert nearest["short_share"]["value"] == calls["short"].mean()
    assert all(each["low"] < each["value"] < each["high"] for each in nearest.values())


def test_lspi_and_its_orders_beat_nearest_where_the_farther_unit_is_right(experiment):
    verdicts = {row.name: row.against_nearest["reward"].verdict for row in experiment.rows}
    assert verdicts == {
        "Nearest available": "no change",
        "Today's rules": "no change",
        "LSPI": "better",
        "Running orders from LSPI": "better",
    }


def test_the_table_is_in_the_papers_units(experiment):
    table, mean = experiment.table(), experiment.rows[2].figures["first_response_mean_s"]
    shown = table.rows[2][table.header.index("Mean, min")]
    assert shown == f"{mean.value / 60:.2f} ({mean.low / 60:.2f} to {mean.high / 60:.2f})"
    assert table.rows[-2][0] == "LSPI, less nearest"


def test_districts_with_their_own_goals_are_refused():
    with pytest.raises(InputError, match="goals of East"):
        lspi_experiment(spare_the_west(districts=[EAST.replace(goal_s=100)]))
