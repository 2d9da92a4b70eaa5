import numpy as np
import pytest

from ersim.model.city import Station
from ersim.policies.move_up.hierarchical.regions import find_centres, regions_around
from tests.policies.move_up.hierarchical.cities import line_city, training_data_on

TWO_TOWNS = {0: 30, 2000: 10, 50_000: 5, 52_000: 5}


def test_regions_centre_on_the_clusters_of_calls():
    training = training_data_on(line_city(TWO_TOWNS, [0, 50_000]))
    centres = find_centres(training, 2)
    np.testing.assert_allclose(centres, [[500, 100], [51_000, 100]])
    regions = regions_around(training, centres)
    assert regions.of_station.tolist() == [0, 0, 1, 1]
    assert regions.total(regions.site_calls_per_s) * 86_400 == pytest.approx([40, 10], rel=0.03)


def test_a_cluster_with_no_open_station_joins_another():
    closed = {f"S{x}": Station(name=f"S{x}", x=x, y=0, closed=True) for x in (50_000, 52_000)}
    assert (
        len(find_centres(training_data_on(line_city(TWO_TOWNS, [0, 0], stations=closed)), 2)) == 1
    )


def test_a_large_fleet_doubles_up_only_where_there_is_room():
    small = {"S0": Station(name="S0", x=0, y=0, capacity=1)}
    training = training_data_on(line_city({0: 30, 2000: 10}, [2000] * 4, stations=small))
    regions = regions_around(training, find_centres(training, 1))
    assert regions.placement(0, training.earlier.world.response_s).tolist() == [0, 1, 1, 1]
