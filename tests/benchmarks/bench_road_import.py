"""Importing a generated grid of 200,000 road segments, in each form that roads come in."""

import tempfile
import time
from pathlib import Path

import geopandas as gpd
import numpy as np
import osmium
import shapely

from ersim.importing.crs import transform
from ersim.importing.options import ImportOptions
from ersim.importing.roads import read_roads

BLOCKS = 316
POINTS_A_BLOCK = 3
CRS = "EPSG:32610"


def streets():
    """Points by street, place along it and axis. Streets bend a little between junctions."""
    along = np.arange(BLOCKS * POINTS_A_BLOCK + 1)
    across = np.arange(BLOCKS + 1)[:, None] * 90.0 + 2 * (along % POINTS_A_BLOCK)
    rows = np.stack(np.broadcast_arrays(along * 90.0 / POINTS_A_BLOCK, across), axis=-1)
    return np.concatenate([rows, rows[..., ::-1]]) + np.array([500_000, 4_200_000])


def write_layer(path, points):
    fields = {"name": [f"Street {i // 50}" for i in range(len(points))], "speed_mph": 25}
    gpd.GeoDataFrame(fields, geometry=shapely.linestrings(points), crs=CRS).to_file(path)


def write_osm(path, points):
    places, node = np.unique(points.reshape(-1, 2), axis=0, return_inverse=True)
    with osmium.SimpleWriter(path) as writer:
        for number, at in enumerate(transform(places, CRS, "EPSG:4326").tolist(), 1):
            writer.add_node(osmium.osm.mutable.Node(id=number, location=at))
        for number, nodes in enumerate((node + 1).reshape(len(points), -1).tolist(), 1):
            tags = {"highway": "residential"}
            writer.add_way(osmium.osm.mutable.Way(id=number, nodes=nodes, tags=tags))


def main():
    whole = streets()
    block = POINTS_A_BLOCK * np.arange(BLOCKS)[:, None] + np.arange(POINTS_A_BLOCK + 1)
    split = whole[:, block].reshape(-1, POINTS_A_BLOCK + 1, 2)
    forms = {
        "split.gpkg": (write_layer, split),
        "unsplit.gpkg": (write_layer, whole),
        "split.osm.pbf": (write_osm, split),
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, (write, points) in forms.items():
            write(path := Path(folder) / name, points)
            start = time.process_time()
            roads = read_roads(path, ImportOptions()).roads
            spent_s = time.process_time() - start
            print(f"{name}: {len(roads):,} of {len(split):,} segments, {spent_s:.1f} s of CPU")


if __name__ == "__main__":
    main()
