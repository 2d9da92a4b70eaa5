from collections import Counter
from dataclasses import replace

import numpy as np

from ersim.demo.cities import staff
from ersim.demo.presets import METRO
from ersim.model.city import Station

STATIONS = tuple(Station(name=name, x=x, y=0) for name, x in {"A": 0, "B": 100, "C": 5000}.items())
CALL_XY = np.repeat([[0.0, 0], [100, 0], [5000, 0]], [40, 50, 10], axis=0)


def homes(ambulances):
    plan = replace(METRO, fleet=(("ambulance", ambulances),))
    return Counter(unit.station for unit in staff(plan, STATIONS, CALL_XY))


def test_a_small_fleet_is_spread_out():
    assert homes(2) == {"B": 1, "C": 1}


def test_second_units_go_to_the_busiest_stations():
    assert homes(5) == {"A": 2, "B": 2, "C": 1}
