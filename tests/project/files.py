"""A generated log and its layers, as the files that an agency would have."""

import pandas as pd

from ersim.importing.inputs import Sources
from ersim.importing.options import ImportOptions
from ersim.model.calls import RESPONSE_TIMES
from tests.fitting.generated import HOSPITALS, STATIONS, recorded, true_city

CRS = "EPSG:32610"
EAST_M, NORTH_M = 478_000, 4_934_000


def write_sources(folder, *, calls=400):
    log = recorded(true_city(days=20, calls=calls))
    rows = log.responses.merge(log.table, on="key").drop(columns=["key", "station"])
    for name in ("received_s", *RESPONSE_TIMES):
        rows[name.removesuffix("_s")] = pd.to_datetime(rows.pop(name).round(), unit="s")
    tables = {"calls": rows}
    for kind, places in (("stations", STATIONS), ("hospitals", HOSPITALS)):
        tables[kind] = pd.DataFrame(
            [(n, *xy) for n, xy in places.items()], columns=["name", "x", "y"]
        )
    for kind, table in tables.items():
        table = table.assign(x=table["x"] + EAST_M, y=table["y"] + NORTH_M)
        table.to_csv(folder / f"{kind}.csv", index=False)
    return Sources(
        **{kind: folder / f"{kind}.csv" for kind in tables},
        options=dict.fromkeys([*tables, "districts"], ImportOptions(crs=CRS)),
    )
