from dataclasses import replace

import pytest

from ersim.policies.move_up.hierarchical.regions import find_centres, regions_around
from ersim.project.contents import Project
from ersim.project.saving import save_project
from ersim.reproductions.pettet import starting_placement
from tests.cli import conftest as cli
from tests.policies.move_up.hierarchical.cities import line_city, training_data_on

ersim = cli.ersim


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """Two ambulances, both far from nearly every call."""
    path = tmp_path_factory.mktemp("pettet") / "p.gpkg"
    save_project(Project(line_city({0: 12, 3000: 12, 9000: 0.2}, [9000, 9000])), path)
    return path


def test_every_plan_meets_the_same_held_out_calls(ersim, project):
    flags = "--calls", 100, "--failures", 1, "--samples", 20, "--json"
    steady, spikes, failures = ersim("experiment", "pettet", project, *flags).json["testbeds"]
    assert steady["calls"] == failures["calls"] == 100 < spikes["calls"]
    for testbed in (steady, spikes, failures):
        plans = {row["plan"]: row for row in testbed["plans"]}
        for row in plans.values():
            change_s = row["ambulance_response_s"] - plans["paper-static"]["ambulance_response_s"]
            assert row["against_paper_static"]["change"] == pytest.approx(change_s)
            assert row["first_response_s"] == pytest.approx(row["ambulance_response_s"])
    # Half the calls are 10 s from one station, and half from the other. Few find that unit busy.
    assert 10 < steady["plans"][0]["ambulance_response_s"] < 100
    assert failures["plans"][0]["ambulance_response_s"] > 130


def test_the_tables_say_how_much_was_searched(ersim, project):
    flags = "--calls", 20, "--failures", 1, "--samples", 5, "--iterations", 7
    printed = ersim("experiment", "pettet", project, *flags).out
    assert "up to 5 chains" in printed
    assert "7 iterations" in printed
    assert "Steady demand: 20 ambulance calls" in printed


@pytest.mark.parametrize(
    ("flag", "value", "message"),
    [("--failures", 2, "from 0 to 1"), ("--regions", 3, "at most 2"), ("--samples", 1, "samples")],
)
def test_what_cannot_be_run_is_refused(ersim, project, flag, value, message):
    assert message in ersim("experiment", "pettet", project, flag, value, code=2).err


def test_the_papers_static_plan_takes_each_regions_medians():
    calls_a_day = {0: 20, 1000: 5, 3000: 21, 50_000: 1, 51_000: 4}
    training = training_data_on(line_city(calls_a_day, [0, 0, 0]))
    placement = starting_placement(training, regions_around(training, find_centres(training, 2)))
    assert placement.tolist() == [1, 2, 4]


def test_a_call_type_may_have_times_for_other_vehicles_than_the_ambulance(ersim, tmp_path):
    city = line_city({0: 12, 3000: 12, 9000: 0.2}, [9000, 9000])
    medical = {"needs": ["ambulance", "engine"], "vehicles": {"engine": {"turnout_s": 30}}}
    city = replace(city, settings=city.settings.changed({"call_types": {"medical": medical}}))
    save_project(Project(city), path := tmp_path / "p.gpkg")
    flags = "--calls", 20, "--failures", 1, "--samples", 2, "--json"
    assert ersim("experiment", "pettet", path, *flags).json["testbeds"][0]["calls"] == 20
