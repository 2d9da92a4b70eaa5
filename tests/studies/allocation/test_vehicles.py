import pytest

from ersim.prepare.world import prepare
from ersim.solvers.allocation.roster import roster_of
from tests.allocating import mostly_fires


@pytest.mark.parametrize(("medical", "vehicle"), [(0, "engine"), (1, "engine"), (4, "ambulance")])
def test_a_stray_medical_call_does_not_make_it_a_study_of_ambulances(medical, vehicle):
    assert roster_of(prepare(mostly_fires(medical))).vehicle == vehicle
