import shapely

from ersim.drawing.districts import draw_district, merge_districts, split_district
from ersim.model.city import District
from ersim.model.edits import ChangeDistricts

LEFT = District(name="Left", shape=shapely.box(0, 0, 100, 100))
RIGHT = District(name="Right", shape=shapely.box(100, 0, 200, 100))
BOTH = (LEFT, RIGHT)


def test_each_change_to_districts_is_listed_as_what_it_is():
    edits = [
        draw_district(BOTH, [(50, 10), (150, 10), (150, 90)], name="New"),
        split_district(BOTH, "Left", [(20, -10), (20, 110)]),
        merge_districts(BOTH, ["Right", "Left"]),
        ChangeDistricts.between(BOTH, (LEFT.replace(goal_s=320), RIGHT)),
        ChangeDistricts.between(BOTH, (LEFT.replace(shape=shapely.box(0, 0, 100, 50)), RIGHT)),
    ]
    assert [edit.describe() for edit in edits] == [
        "Draw New. It takes ground from Left and Right.",
        "Split Left-2 off Left.",
        "Merge Left into Right.",
        "Give Left a goal of 5:20.",
        "Redraw Left.",
    ]
