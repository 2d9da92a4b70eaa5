import pytest
import shapely

from ersim.errors import InputError


def arrows(imported):
    """For each block of `sketch.field`: > east only, < west only, = both ways."""
    roads = imported.roads
    eastward = [line.coords[0][0] < line.coords[-1][0] for line in roads.lines]
    return "".join(
        "<>"[east] if one_way else "="
        for east, one_way in zip(eastward, roads.one_way, strict=True)
    )


@pytest.mark.parametrize(
    ("name", "values", "expected"),
    [
        ("oneway", ["yes", "-1", "no", None, "reversible"], "><==="),
        ("ONE_WAY", ["FT", "tf", "B", " "], "><=="),
        ("ONEWAY", ["FT", "TF", "N", "N"], "><=="),
        ("oneway", ["F", "T", "B"], "><="),
        ("oneway", ["F", "T", None, None], "><=="),
        ("oneway", ["F", "T", "F"], "=>="),
        ("oneway", ["T", None, None], ">=="),
        ("IsOneWay", [True, False], ">="),
        ("OneWay", ["Y", "N"], ">="),
        ("oneway", [1.0, 0.0, -1.0, None], ">=<="),
        ("ONEWAY", [0, 1, 2], "=><"),
        ("one_way", [0, 1, 2], "=>="),
        ("ONEWAY", [1, 2, -1], ">=<"),
        ("ONEWAY", [2, 2, 1], "==>"),
        ("ONEWAY", [1, 1, 2, 3], "==><"),
        ("DIR_TRAVEL", ["B", "F", "T"], "=><"),
        ("TrafDir", ["T", "W", "A"], "=><"),
        ("Direction", ["0", "1", "-1", None], "=><="),
        ("Traffic flow", ["Two-Way", "One-Way", "To-From"], "=><"),
        ("ONEWAY_DIR", ["EB", "WB", None], "><="),
        ("oneway", ["E", "W", None], "><="),
        ("Direction", ["N", "S", "E", "W"], "===="),
        ("PRE_DIR", ["W", None, "N"], "==="),
        ("Direction", [1, 2, 3, 4, 5, 6, 7, 8], "========"),
        ("Restriction", ["F", "T"], "=="),
    ],
    ids=str,
)
def test_one_way_spellings(sketch, name, values, expected):
    assert arrows(sketch.field(name, values)) == expected


def test_the_way_back_goes_round_the_block(sketch):
    block = [(0, 0), (0, 100), (100, 100), (100, 0)]
    imported = sketch.read([([(100, 0), (0, 0)], {"ONEWAY": "TF"}), (block, {"ONEWAY": "B"})])
    assert sketch.seconds(imported, (0, 0), (100, 0)) == 10
    assert sketch.seconds(imported, (100, 0), (0, 0)) == 30


def test_a_rare_n_among_ft_and_tf_closes_the_road(sketch):
    imported = sketch.field("ONEWAY", [None, None, "FT", "N"])
    assert shapely.length(imported.roads.lines).sum() == 300
    assert "'N' is closed to traffic" in sketch.said(imported)


def test_an_odd_value_is_named_in_a_warning(sketch):
    imported = sketch.field("oneway", ["no", "no", "sundays"])
    assert any(note.kind == "warning" and "'sundays'" in note.text for note in imported.notes)


def test_a_field_of_unknown_values_is_refused_until_it_is_set_aside(sketch):
    with pytest.raises(InputError, match=r"'X1'.*--column roads\.one_way="):
        sketch.field("oneway", ["X1", "X2"])
    imported = sketch.field("oneway", ["X1", "X2"], columns={"one_way": ""})
    assert "all streets are two-way" in sketch.said(imported)


@pytest.mark.parametrize(
    ("sense", "expected"),
    [
        ({"FLOW": ["", "FT", "TF"]}, "=><"),
        ({"ONEWAYDIR": ["", "NE", "SW"]}, "=><"),
        ({"PREFIX_DIR": ["N", "E", "W"]}, "=>>"),
    ],
)
def test_a_second_field_may_say_which_way_the_flagged_roads_run(sketch, sense, expected):
    assert arrows(sketch.blocks(ONEWAY=["N", "Y", "Y"], **sense)) == expected


@pytest.mark.parametrize(
    "values",
    [
        ["bothDirections", "inDirection", "inOppositeDirection"],
        ["Bidirectional", "Increasing", "Decreasing"],
        ["Two-way", "One-way (digitizing direction)", "One-way (against digitizing direction)"],
    ],
)
def test_directions_in_words(sketch, values):
    assert arrows(sketch.field("Directionality", values)) == "=><"


@pytest.mark.parametrize(("second", "warned"), [("TF", True), ("FT", False)])
def test_main_roads_that_meet_head_on_are_named(sketch, second, warned):
    main = {"name": "High St", "class": "Arterial"}
    roads = [
        ([(0, 0), (100, 0)], main | {"oneway": "FT"}),
        ([(100, 0), (200, 0)], main | {"oneway": second}),
        ([(0, 0), (100, 900), (200, 0)], {"name": "Back St", "class": "Local", "oneway": "B"}),
    ]
    assert ("junction, on High St." in sketch.said(sketch.read(roads))) == warned
