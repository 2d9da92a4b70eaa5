import pytest

from ersim.errors import InputError
from tests.importing.exports import PLACES, read, said


def stations(heading, *values):
    rows = zip(("Station 1", "Station 2", "Station 3"), values, PLACES, strict=True)
    return [["station", heading, "lon", "lat"], *([name, value, *at] for name, value, at in rows)]


def kinds(inputs):
    return {each.name: each.kind for each in inputs.stations}


def test_a_column_of_kinds_marks_posts_and_neighbours(tmp_path):
    found = read(tmp_path, stations=stations("Kind", "", "Automatic aid", "POST"))
    assert list(kinds(found).values()) == ["station", "neighbour", "post"]


@pytest.mark.parametrize(
    ("heading", "values"),
    [("Agency", ("City FD", "City FD", "County")), ("Type", ("Station", "Station", "Mutual aid"))],
)
def test_another_column_that_varies_is_pointed_out_and_decides_nothing(tmp_path, heading, values):
    found = read(tmp_path, stations=stations(heading, *values))
    assert set(kinds(found).values()) == {"station"}
    assert f"'{heading}' differs between stations" in said(found, "warning")


def test_a_file_of_neighbours_marks_or_adds_them_and_takes_none_of_our_numbers(tmp_path):
    theirs = [["name", "lon", "lat"], ["Station 2", *PLACES[1]], ["Station 1", *PLACES[2]]]
    units = [["unit", "station", "vehicles"], ["E1", "1", "engine"]]
    found = read(tmp_path, neighbours=theirs, units=units)
    assert kinds(found) == {
        "Station 1": "station",
        "Station 2": "neighbour",
        "Neighbour Station 1": "neighbour",
    }
    assert found.units[0].station == "Station 1"


def crews(tmp_path, heading, *values):
    rows = ([value, f"E{at}", "1", "engine"] for at, value in enumerate(values))
    found = read(tmp_path, units=[[heading, "unit", "station", "vehicles"], *rows])
    assert [unit.name for unit in found.units] == [f"E{at}" for at in range(len(values))]
    return [unit.crew for unit in found.units]


@pytest.mark.parametrize("heading", ["Crew", "Staffing type"])
def test_a_roster_names_its_on_call_crews(tmp_path, heading):
    words = ("Career", "Full-time", "", "Volunteer", "Paid on call", "RETAINED", "on-call")
    expected = ["", "", "", "volunteer", "paid-on-call", "retained", "on-call"]
    assert crews(tmp_path, heading, *words) == expected


def test_head_counts_name_no_crew_and_an_unclear_word_is_refused(tmp_path):
    assert crews(tmp_path, "Crew", "4", "4", "3") == ["", "", ""]
    for word in ("Combination", "career/volunteer"):
        with pytest.raises(InputError, match=f"cannot tell from '{word}'"):
            crews(tmp_path, "Crew", "Volunteer", word)
