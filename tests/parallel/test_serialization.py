import pickle
import weakref

import numpy as np

from ersim._support.progress import Monitor
from ersim.cluster.serialization import Payload, PayloadSerializer
from ersim.evaluation.outcomes import run
from ersim.prepare.cache import Cache
from ersim.prepare.world import prepare
from tests.cities import make_city
from tests.optimizing import small_city


def copy_of(thing):
    return pickle.loads(pickle.dumps(thing))


def test_a_copy_of_a_monitor_is_silent_and_has_its_own_cancel():
    heard = []
    monitor = Monitor(heard.append)
    monitor.cancel()
    copy_of(monitor).step("Working")
    assert heard == []


def test_a_copy_of_a_cache_starts_empty():
    cache = Cache()
    cache.get("kind", 1, lambda: "old")
    assert copy_of(cache).get("kind", 1, lambda: "new") == "new"


def test_a_copy_of_a_prepared_plan_runs_and_routes_as_the_original():
    roads = [[(0, 0), (1000, 0)], [(1000, 0), (1000, 2000)]]
    calls = [(600 * at, "medical", 1000, 200 * at) for at in range(10)]
    city = make_city(calls, {"A": (0, 0)}, [("M1", "A", "ambulance")], roads=roads)
    prepared = prepare(city, monitor=Monitor(lambda _: None))
    copy, xy = copy_of(prepared), np.array([[900.0, 1500.0]])
    assert prepared.tables.graph is not None
    np.testing.assert_array_equal(run(copy.reseeded(3)).calls, run(prepared.reseeded(3)).calls)
    np.testing.assert_array_equal(copy.tables.drive_to_s(xy), prepared.tables.drive_to_s(xy))


def test_a_later_payload_leaves_out_the_city_and_finds_the_same_object():
    city, serializer = small_city(0, 2000), PayloadSerializer("")
    packed = [serializer.pack(work) for work in ({"city": city}, [city.calls, city])]
    payloads = {handle.name: Payload(handle.name, data) for handle, data in packed}
    first, second = (payload.open(payloads.__getitem__)[0] for payload in payloads.values())
    assert second[1] is first["city"] and second[0] is first["city"].calls
    assert len(packed[1][1]) < 200 < 16 * len(city.calls) < len(packed[0][1])


def test_a_handle_lives_as_long_as_its_city_or_a_payload_that_builds_on_it():
    city, serializer = small_city(0), PayloadSerializer("")
    first = weakref.ref(serializer.pack(city)[0])
    second, _ = serializer.pack([city])
    del city
    assert first() is not None
    del second
    assert first() is None
