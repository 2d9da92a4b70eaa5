"""A short text that changes whenever an input of a simulation does."""

import hashlib
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import shapely

from ersim._support.arrays import Records
from ersim.model.calls import Calls
from ersim.model.city import City
from ersim.model.roads import Roads
from ersim.model.scenario import Scenario
from ersim.model.settings import BY_REWARD

_DIGESTS: WeakKeyDictionary[Calls | Roads, bytes] = WeakKeyDictionary()


def fingerprint(city: City, scenario: Scenario) -> str:
    """Return a digest of everything that a simulation of the scenario depends on."""
    digest = hashlib.sha256(city.timezone.encode())
    digest.update(
        city.settings.model_dump_json(
            exclude={"display", "headline"}, exclude_defaults=True
        ).encode()
    )
    if city.settings.headline != BY_REWARD:  # so that results of format 1 stay up to date
        digest.update(city.settings.headline.model_dump_json().encode())
    for record in (*city.stations, *city.units, *city.hospitals, *scenario.edits):
        digest.update(record.model_dump_json(exclude_defaults=True).encode())
    for district in city.districts:
        digest.update(district.model_dump_json(exclude={"shape"}, exclude_defaults=True).encode())
        digest.update(shapely.get_coordinates(district.shape).tobytes())
    parts: list[Calls | Roads] = [city.calls, city.roads] if city.roads else [city.calls]
    for part in parts:
        if part not in _DIGESTS:
            _DIGESTS[part] = _digest(part)
        digest.update(_DIGESTS[part])
    return digest.hexdigest()[:24]


def _digest(part: Calls | Roads) -> bytes:
    numbers: list[Records]
    if isinstance(part, Calls):
        numbers = [part.key, part.received_s, part.xy]
        texts = [part.table["type"], part.table["priority"]]
    else:
        speed_kph = np.nan_to_num(part.speed_kph)
        numbers = [shapely.get_coordinates(part.lines), part.one_way, speed_kph, part.tunnel]
        texts = [pd.Series(part.road_class)]
    digest = hashlib.sha256()
    for text in texts:
        codes, words = pd.factorize(text)
        digest.update("\n".join(words).encode())
        numbers.append(codes)
    for array in numbers:
        digest.update(np.ascontiguousarray(array, "<f8").tobytes())
    return digest.digest()
