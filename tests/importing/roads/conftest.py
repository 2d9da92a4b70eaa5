import json
import math

import numpy as np
import pytest

from ersim.importing.crs import transform
from ersim.importing.options import ImportOptions
from ersim.importing.roads import read_roads
from ersim.model.settings import Travel
from ersim.travel.graph import RoadGraph
from ersim.travel.network import Network

UTM = "EPSG:32610"
ORIGIN = np.array([550_000.0, 4_180_000.0])  # in California
LINK, DETOUR = [(0, 0), (1000, 0)], [(0, 0), (0, 1000), (1000, 1000), (1000, 0)]
CLASSES = ("freeway", "highway", "arterial", "collector", "local", "ramp", "service")


class Sketch:
    """Writes and reads road files whose points are metres from ORIGIN. 10 m take 1 s."""

    def __init__(self, folder):
        self.folder = folder

    def place(self, points, crs=UTM):
        points = np.array(points, float)
        return np.column_stack([transform(points[:, :2] + ORIGIN, UTM, crs), points[:, 2:]])

    def write(self, roads, crs=UTM, *, states_crs=True):
        """A road is a list of points, or such a list and a dict of fields."""
        pairs = [road if isinstance(road, tuple) else (road, {}) for road in roads]
        features = [
            {
                "type": "Feature",
                "properties": fields,
                "geometry": {"type": "LineString", "coordinates": self.place(line, crs).tolist()},
            }
            for line, fields in pairs
        ]
        layer = {"type": "FeatureCollection", "features": features}
        if states_crs:
            layer["crs"] = {"type": "name", "properties": {"name": crs}}
        path = self.folder / "roads.geojson"
        path.write_text(json.dumps(layer))
        return path

    def read(self, roads, crs=UTM, **options):
        return self.open(self.write(roads, crs), **options)

    def open(self, path, **options):
        return read_roads(path, ImportOptions(**options), crs=UTM)

    def field(self, name, values, **options):
        """A street that runs east, with one 100 m block for each value."""
        blocks = [[(100 * i, 0), (100 * i + 100, 0)] for i in range(len(values))]
        roads = [(line, {name: value}) for line, value in zip(blocks, values, strict=True)]
        return self.read(roads, **options)

    def blocks(self, **fields):
        """As `field`, with several fields."""
        rows = [dict(zip(fields, row, strict=True)) for row in zip(*fields.values(), strict=True)]
        return self.read([([(100 * i, 0), (100 * i + 100, 0)], row) for i, row in enumerate(rows)])

    def there_and_back_s(self, link, detour, *more):
        """The times each way over a 1,000 m link with these fields, or round a 3,000 m detour."""
        roads = [(LINK, link), *((DETOUR[at : at + 2], detour) for at in range(3)), *more]
        return self.both_ways_s(self.read(roads))

    def both_ways_s(self, imported):
        return self.seconds(imported, *LINK), self.seconds(imported, *LINK[::-1])

    def seconds(self, imported, start, end):
        """The time by road, or infinity if either point is not on the main network."""
        graph = RoadGraph(imported.roads)
        network = Network(Travel(model="roads", class_kph=dict.fromkeys(CLASSES, 36.0)), graph)
        places = network.locate(self.place([start, end], imported.crs))
        if places["off_road_m"].max() > 3:
            return math.inf
        time_s = float(network.response_table_s(places[:1], places[1:])[0, 0])
        return time_s if math.isinf(time_s) else round(time_s)

    @staticmethod
    def said(imported):
        return " ".join(note.text for note in imported.notes)


@pytest.fixture
def sketch(tmp_path):
    return Sketch(tmp_path)
