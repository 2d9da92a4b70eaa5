import numpy as np
import pytest

from ersim.engine.transport import NO_HOSPITAL, NO_SLOT, choose_hospital, transport_slot
from ersim.model.settings import CallType


def test_the_first_ambulance_transports_if_any_does():
    kind = CallType(needs=("engine", "ambulance", "ambulance"), on_scene_s=600)
    assert transport_slot(kind) == NO_SLOT
    assert transport_slot(kind.replace(transport_share=0.5)) == 1


@pytest.mark.parametrize(
    ("drive_s", "cumulative_shares", "draw", "hospital"),
    [
        ([300, 100, 100], [0, 0, 0], 0.0, 1),
        ([300, 100, 200], [0.25, 0.25, 1], 0.2, 0),
        ([300, 100, 200], [0.25, 0.25, 1], 0.25, 2),
        ([np.inf, 200, 100], [0.25, 1, 1], 0.2, 2),
        ([np.inf, np.inf, np.inf], [0.25, 1, 1], 0.2, NO_HOSPITAL),
    ],
)
def test_the_drawn_destination_is_taken_if_in_reach_and_else_the_nearest(
    drive_s, cumulative_shares, draw, hospital
):
    arrays = np.array([drive_s, cumulative_shares], float)
    assert choose_hospital(*arrays, draw) == hospital
