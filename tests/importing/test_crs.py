import numpy as np
import pytest
from pyproj import Geod

from ersim.errors import InputError
from ersim.importing.crs import parse_crs, transform, working_crs
from tests.importing.exports import PLACES, projected


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "EPSG:2913", "EPSG:2992", "EPSG:5070"])
def test_distances_in_the_working_crs_are_true_metres(crs):
    xy = projected(crs)
    metres = transform(xy, crs, working_crs(crs, [*xy.min(axis=0), *xy.max(axis=0)]))
    true_m = Geod(ellps="WGS84").inv(*PLACES[0], *PLACES[1])[2]
    assert np.hypot(*(metres[0] - metres[1])) == pytest.approx(true_m, rel=0.003)


@pytest.mark.parametrize(
    ("crs", "place", "working"),
    [
        ("EPSG:32610", (480_000, 4_930_000), "EPSG:32610"),
        ("EPSG:27700", (530_000, 180_000), "EPSG:27700"),
        ("EPSG:2227", (6_000_000, 2_110_000), "EPSG:26943"),
        ("EPSG:4326", (151.2, -33.9), "EPSG:32756"),
        ("EPSG:3857", (11_560_000, 150_000), "EPSG:32648"),
    ],
)
def test_a_true_projection_is_kept_and_any_other_gives_way_to_utm(crs, place, working):
    assert working_crs(crs, [*place, *place]) == working


def test_an_unknown_crs_is_refused():
    with pytest.raises(InputError, match="not a known coordinate system"):
        parse_crs("EPSG:1")
