"""A generated town whose house numbers can be worked out by hand, in metres from its corner.

Main St, Sycamore Ave and O'Farrell St run east, 200 m apart. 1st to 4th Ave run north, 100 m
apart. Each block has a hundred numbers, odd on the left, and those of Main St start at 100.
"""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ersim._support.progress import Monitor
from ersim.importing.addresses.finder import Address, AddressFinder, Lookup
from ersim.importing.addresses.layers import file_readers
from ersim.importing.crs import DEGREES, transform
from ersim.importing.options import ImportOptions

CRS, CORNER = "EPSG:32610", np.array([479_000, 4_934_000])
FIELDS = ("FULLNAME", "L_F_ADD", "L_T_ADD", "R_F_ADD", "R_T_ADD", "ZIP")


def block(name, start, end, low=None, postcode="97330"):
    numbers = (0, 0, 0, 0) if low is None else (low + 1, low + 99, low, low + 98)
    return (name, *numbers, postcode, shapely.LineString(np.array([start, end]) + CORNER))


BLOCKS = [
    *(
        block(name, (x, y), (x + 100, y), x + 100, "97333" if y == 400 else "97330")
        for y, name in ((0, "MAIN ST"), (200, "SYCAMORE AVE"), (400, "O'FARRELL ST"))
        for x in (0, 100, 200)
    ),
    *(
        block(name, (x, y), (x, y + 200), y // 2)
        for x, name in zip(
            (0, 100, 200, 300), ("01ST AVE", "02ND AVE", "03RD AVE", "04TH AVE"), strict=True
        )
        for y in (0, 200)
    ),
]


def streets(path, blocks=BLOCKS, fields=FIELDS):
    frame = pd.DataFrame(blocks, columns=[*fields, "geometry"])
    gpd.GeoDataFrame(frame, crs=CRS).to_file(path)
    return path


def lon_lat(x, y):
    return transform(np.array([[x, y]]) + CORNER, CRS, DEGREES)[0].tolist()


def finder_for(layer, corrections=None, **options):
    readers, _ = file_readers(layer, ImportOptions(**options), None, Monitor())
    return AddressFinder(Lookup(readers), corrections or {})


def find(finder, *address):
    """The match for an address, with its position from the town's corner."""
    match = finder.find([Address(*address)], Monitor())[0]
    return match._replace(xy=match.xy and tuple(np.round(match.xy - CORNER).tolist()))


def log(path, first=1, **columns):
    """A call every seven hours, from 13 May 2024."""
    frame = pd.DataFrame(columns)
    calls = np.arange(first, first + len(frame))
    frame.insert(
        0, "Received", pd.Timestamp("2024-05-13 01:02:03") + pd.to_timedelta(7 * calls, "h")
    )
    frame.insert(0, "Incident", calls)
    frame.to_csv(path, index=False)
    return path


def stations(path):
    rows = [("North", *lon_lat(0, 400)), ("South", *lon_lat(300, 0))]
    pd.DataFrame(rows, columns=["name", "lon", "lat"]).to_csv(path, index=False)
    return path
