import numpy as np
import pytest

from ersim._support.formatting import METRES_PER_MILE
from ersim.errors import InputError
from ersim.evaluation.holdout import split_plan
from ersim.evaluation.outcomes import run
from ersim.prepare.other_calls import first_calls
from ersim.prepare.world import prepare
from ersim.reproductions.dayapule import exhibits
from ersim.reproductions.dayapule.experiment import dayapule_experiments
from ersim.reproductions.dayapule.setting import as_in_the_paper
from tests.cities import make_city

STATIONS = {"A": (0, 0), "B": (4000, 0), "C": (0, 4000)}
CREWS = [(name, name, "ambulance+engine+ladder+chief") for name in STATIONS]


@pytest.fixture(scope="module")
def city():
    random = np.random.default_rng(0)
    times_s, places = random.uniform(0, 40 * 86_400, 400), random.uniform(0, 4000, (400, 2))
    calls = [(time_s, "medical", *xy) for time_s, xy in zip(times_s, places, strict=True)]
    return make_city(calls, STATIONS, CREWS)


@pytest.fixture(scope="module")
def found(city):
    return dayapule_experiments(city, calls=30)


def test_units_drive_at_the_papers_first_speed():
    city = make_city([(0, "fire", METRES_PER_MILE, METRES_PER_MILE)], STATIONS, CREWS)
    outcome = run(prepare(as_in_the_paper(city, 5))).calls[0]
    assert outcome["first_response_s"] == pytest.approx(2 / 38 * 3600, abs=0.01)


def test_each_table_has_the_papers_rows_and_true_nearest_beside_them(found):
    sizes = {name: len(found[name]) for name in ("table_1", "table_2", "table_3")}
    assert sizes == {"table_1": 26 + 2, "table_2": 26 + 2, "table_3": 10 + 1}


def test_the_nearest_row_is_the_engines_own_run(city, found):
    later = first_calls(split_plan(prepare(as_in_the_paper(city, 5)))[1], 30)
    first = found["table_1"][1].first_response_s
    assert first.value == pytest.approx(run(later).calls["first_response_s"].mean())
    assert first.low < first.value < first.high


def test_with_one_need_a_call_and_no_look_ahead_every_variant_is_nearest_first(found):
    myopic = [row for row in found["table_2"] if row.look_ahead == 1]
    assert [row.cost_against_nearest.verdict for row in myopic] == ["no change"] * 6


def test_the_figures_are_drawn_with_every_policy(found, tmp_path):
    exhibits.draw_figures(found, tmp_path / "figures.svg", caption="Generated")
    drawn = (tmp_path / "figures.svg").read_text()
    assert all(text in drawn for text in ("Figure 2", "Straight Line", "Nearest, else random"))


def test_a_figure_that_cannot_be_written_is_refused_before_the_work(tmp_path):
    with pytest.raises(InputError, match=r"\.png, \.pdf and \.svg"):
        exhibits.check_figure_path(tmp_path / "figures.docx")
