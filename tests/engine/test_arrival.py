"""The arrival formula on cases worked by hand. 10 m take 1 s; a call lasts 600 s."""

import numpy as np
import pytest

from ersim.engine.arrival import arrival_time_s, longest_drive_s
from ersim.evaluation.outcomes import simulate
from tests.cities import make_city


def test_the_start_up_is_scaled_with_the_drive_and_the_turnout_is_not():
    assert arrival_time_s(45, 70, np.array([0, 100]), 20, 1.5).tolist() == [145, 295]


def test_the_longest_drive_arrives_exactly_when_it_is_due():
    assert longest_drive_s(np.array([145, 295, 130]), 45, 70, 20, 1.5).tolist() == [0, 100, -10]


@pytest.mark.parametrize(("turnout_s", "responses_s"), [(60, [160, 50]), (0, [100, 50])])
def test_a_run_records_whether_the_unit_left_from_a_station(turnout_s, responses_s):
    halfway_home_s = turnout_s + 100 + 600 + 50
    times_s = [0, halfway_home_s, halfway_home_s + 1, 9000]
    city = make_city(
        [(at_s, "medical", 1000, 0) for at_s in times_s],
        {"A": (0, 0)},
        [("M1", "A", "ambulance")],
        timing={"turnout_s": turnout_s},
        rules={"free_again": "on-clearing"},
    )
    outcomes = simulate(city)
    # From the station, from the road, mutual aid, and from the station again.
    assert outcomes.runs["from_station"].tolist() == [True, False, False, True]
    assert outcomes.calls["first_response_s"][:2] == pytest.approx(responses_s)
