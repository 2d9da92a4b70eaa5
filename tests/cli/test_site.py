import pandas as pd
import pytest

from ersim.project.contents import Project
from ersim.project.opening import open_project
from ersim.project.saving import save_project
from tests.cities import three_in_a_row
from tests.studies.siting.beasley import optima, read_instance, write_matrix


@pytest.fixture
def matrix(tmp_path):
    rows = [
        f"{place},{site},{abs(x - site_x)},{weight}\n"
        for place, x, weight in (("a", 0, 5), ("b", 4, 1), ("c", 11, 2))
        for site, site_x in (("01", 0), ("02", 5), ("03", 9))
    ]
    (tmp_path / "costs.csv").write_text("demand,site,cost,weight\n" + "".join(rows))
    return tmp_path / "costs.csv"


@pytest.fixture
def project(tmp_path):
    city = three_in_a_row()
    save_project(Project(city), tmp_path / "row.gpkg")
    (tmp_path / "plots.csv").write_text("name,x,y\n=A1,0,100\nOuter,4000,100\n")
    return tmp_path / "row.gpkg", "--candidates", tmp_path / "plots.csv", "--crs", city.crs


@pytest.mark.parametrize("name", ["pmed1", "pmed3", "pmed5", "pmed9", "pmed15", "pmed17", "pmed35"])
def test_beasleys_published_optima(ersim, shared, tmp_path, name):
    cost, medians = read_instance(shared, name)
    path = write_matrix(tmp_path / "costs.csv", cost)
    found = ersim(
        "site", "--matrix", path, "--model", "p-median", "--count", medians, "--json"
    ).json
    chosen = [int(site) - 1 for site in found["sites"]]
    assert len(set(chosen)) == medians
    assert found["objective"] == found["bound"] == optima(shared)[name]
    assert cost[:, chosen].min(axis=1).sum() == found["objective"]


@pytest.mark.parametrize(
    ("flags", "published"),
    [
        ("p-median --count 4", 2982.126858 * 955_113),
        ("max-cover --count 4 --within 5000", 875_247),
        ("p-center --count 4", 7403.0638),
        ("set-cover --within 5000", 8),
    ],
)
def test_the_published_values_for_san_franciscos_tracts(ersim, shared, flags, published):
    path = shared / "data/covering/san-francisco-tracts.csv"
    found = ersim("site", "--matrix", path, "--model", *flags.split(), "--json").json
    assert [found["objective"], found["bound"]] == pytest.approx([published] * 2, rel=1e-8)


def test_a_fixed_site_is_neither_counted_nor_listed(ersim, matrix):
    found = ersim("site", "--matrix", matrix, "--fixed", "01", "--count", 1, "--json").json
    assert (found["sites"], found["objective"]) == (["03"], 4 + 2 * 2)


def test_a_time_limit_gives_the_gap_and_says_so(ersim, matrix):
    printed = ersim("site", "--matrix", matrix, "--count", 2, "--time-limit", 0)
    assert "8, with a bound of 5. It is within 37.5% of the best" in printed.out
    assert "time limit" in printed.err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (
            "--model set-cover --within 0.5",
            "2 demand points: c and b. The smallest limit that would work is 2.",
        ),
        ("--model max-cover", "Give --within"),
        ("--model max-cover --within 4:00", "a number, in the costs' units"),
        ("--model max-cover --within nan", "within is nan"),
        ("--count 4", "Cannot choose 4 sites from 3"),
        ("--count 0", "nothing to choose"),
        ("--fixed 1", "no site '1'"),
        ("--free-all", "--free-all needs a project"),
        ("city.gpkg", "either a project or --matrix"),
    ],
)
def test_what_cannot_be_done_with_a_matrix_says_why(ersim, matrix, flags, message):
    assert message in ersim("site", "--matrix", matrix, *flags.split(), code=2).err


def test_an_option_is_saved_as_a_scenario_that_simulates_as_reported(ersim, project):
    found = ersim("site", *project, "--save-as", "Built", "--save-option", 2, "--json").json
    assert [option["sites"] for option in found["options"]] == [["=A1"], ["Outer"]]
    assert open_project(project[0]).scenarios[0].edits[0].station.name == "Outer"
    again = ersim("simulate", project[0], "--scenario", "Built", "--json").json
    reported = found["options"][1]["held_out"]["after"]
    assert again["first_response_s"]["mean"] == pytest.approx(reported["first_response_s"]["mean"])
    assert "already" in ersim("site", *project, "--save-as", "Built", code=2).err


def test_the_limit_on_a_project_is_seconds_or_a_clock_time(ersim, project):
    for limit, covered in (("0:05", 15), ("10", 30)):
        found = ersim("site", *project, "--model", "max-cover", "--within", limit, "--json").json
        assert found["objective"] == covered


def test_the_gains_are_written_best_first_and_names_stay_text(ersim, project, tmp_path):
    printed = ersim("site", *project, "--gains-out", tmp_path / "gains.csv")
    assert "from 10.0 s to 5.0 s" in printed.out
    gains = pd.read_csv(tmp_path / "gains.csv")
    assert gains["site"].tolist() == ["'=A1", "Outer"]
    assert gains["gain_s"].tolist() == pytest.approx([10 * 3 / 6, 10 / 6], abs=1e-5)
    assert "another file" in ersim("site", *project, "--gains-out", project[2], code=2).err
