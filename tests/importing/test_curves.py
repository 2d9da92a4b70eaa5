import json
import math

import numpy as np
import pytest
import shapely

from ersim.importing.curves import read_shapes, without_esri_curves


def test_curves_among_plain_shapes_keep_their_places():
    cells = ["LINESTRING (0 0, 3 4)", "", "COMPOUNDCURVE((-5 0,0 0),CIRCULARSTRING(0 0,1 1,2 0))"]
    lengths = shapely.length(read_shapes(np.array([*cells, "CIRCULARSTRING(oops"], object)))
    assert lengths == pytest.approx([5, np.nan, 5 + math.pi, np.nan], rel=0.001, nan_ok=True)


@pytest.mark.parametrize(
    ("curve", "length", "passes"),
    [
        ({"c": [[2, 0], [1, 1]]}, math.pi, (1, 1)),
        ({"c": [[1, 1], [1, -1]]}, 1.5 * math.pi, (2, 0)),
        ({"c": [[2, 0], [1, 0]]}, 2, (1, 0)),
        ({"c": [[0, 0], [2, 0]]}, 2 * math.pi, (1, 1)),
        ({"a": [[2, 0], [1, 0], 0, 1]}, math.pi, (1, 1)),
        ({"a": [[4, 0], [2, 0], 0, 0, 0, 2, 0.5]}, 4.8442, (2, -1)),  # half a 2 by 1 ellipse
        ({"b": [[1, 0], [0, 1], [1, 1]]}, 2, (0.5, 0.75)),
    ],
    ids=str,
)
def test_esris_curves(curve, length, passes):
    [path] = json.loads(without_esri_curves(json.dumps({"curvePaths": [[[0, 0], curve]]})))["paths"]
    line = shapely.LineString(path)
    assert line.length == pytest.approx(length, rel=0.002)
    assert line.distance(shapely.Point(passes)) < 0.01
