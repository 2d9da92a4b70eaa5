"""No file that was cut short is read without a word, unless it ends as a whole one would."""

import bz2
import gzip
import zipfile

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

from ersim.errors import InputError
from ersim.importing.cut_short import last_row_warnings
from tests.importing.exports import look, said

STEPS = np.arange(20)
TABLE = pd.DataFrame({"name": [f"S{n}" for n in STEPS], "lon": -123.201, "lat": STEPS / 1e3 + 44.5})
LAYER = gpd.GeoDataFrame(TABLE, geometry=gpd.points_from_xy(TABLE.lon, TABLE.lat), crs=4326)
CSV = TABLE.to_csv(index=False, float_format="%.6f").encode()


def write_zip(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("a.csv", CSV)


WRITERS = {
    "json": lambda path: TABLE.to_json(path, orient="records"),
    "xlsx": lambda path: TABLE.to_excel(path, index=False),
    "parquet": TABLE.to_parquet,
    "geoparquet": LAYER.to_parquet,
    "gz": lambda path: path.write_bytes(gzip.compress(CSV)),
    "bz2": lambda path: path.write_bytes(bz2.compress(CSV)),
    "zip": write_zip,
    "kml": lambda path: LAYER.to_file(path, driver="KML"),
    **dict.fromkeys(["geojson", "geojsonl", "gpkg", "fgb"], LAYER.to_file),
    **dict.fromkeys(["shp", "shx", "dbf"], lambda path: LAYER.to_file(path.with_suffix(".shp"))),
}


@pytest.mark.parametrize("ending", WRITERS)
def test_a_file_that_is_cut_short_is_refused(tmp_path, ending):
    WRITERS[ending](path := tmp_path / f"a.{ending}")
    opened = path.with_suffix(".shp") if ending in ("shx", "dbf") else path
    assert look(opened, "stations").accepted == 20
    whole = path.read_bytes()
    for size in (len(whole) * 3 // 5, len(whole) - 8):
        path.write_bytes(whole[:size])
        with pytest.raises(InputError, match="cut short"):
            look(opened, "stations")


@pytest.mark.parametrize("ending", ["csv", "shp", "shx"])
def test_a_file_whose_end_was_never_filled_in_is_refused(tmp_path, ending):
    WRITERS.get(ending, lambda path: path.write_bytes(CSV))(path := tmp_path / f"a.{ending}")
    path.write_bytes(path.read_bytes()[:-60] + bytes(60))
    with pytest.raises(InputError, match="cut short"):
        look(path.with_suffix(".shp") if ending == "shx" else path, "stations")


def test_a_table_that_ends_within_a_number_gets_a_warning(tmp_path):
    (path := tmp_path / "a.csv").write_bytes(CSV[:-6])
    assert "probably cut short" in said(look(path, "stations"), "warning")


@pytest.mark.parametrize(
    ("last", "is_cut"),
    [
        ("17,10:15,Medi", True),
        ('17,10:15,"Smoke in a', True),
        ("17,10:1", True),
        ("1", True),
        ("17,10:15,", True),
        ("17,10:15,Medical", False),
        ("17,10:15,Gas", False),
        ("17,10:15,Medi\n", False),
        ("Total: 6 rows", False),
    ],
)
def test_a_last_row_is_judged_by_the_others(tmp_path, last, is_cut):
    rows = "".join(f"{number},09:30,Medical\n" for number in range(10, 16))
    (path := tmp_path / "a.csv").write_text(f"call,time,type\n{rows}{last}")
    assert bool(last_row_warnings(path, ",", 3)) == is_cut
