"""San Francisco's log without its coordinates, against the points that the city published."""

import numpy as np
import pandas as pd

from ersim.importing.crs import DEGREES, transform
from ersim.importing.inputs import Sources, read_inputs


def errors_m(shared, folder):
    """For each call in order of receipt, how far off it is placed. NaN if it is not placed."""
    data = shared / "data" / "san-francisco"
    log = pd.read_csv(data / "calls.csv", dtype=str, keep_default_na=False)
    log.drop(columns="Location").to_csv(bare := folder / "no-location.csv", index=False)
    read = read_inputs(
        Sources(calls=bare, stations=data / "stations.geojson", roads=data / "roads.gpkg")
    )
    log["time"] = pd.to_datetime(log["Received DtTm"], format="%m/%d/%Y %I:%M:%S %p")
    calls = log.sort_values("time", kind="stable").drop_duplicates("Call Number")
    degrees = calls["Location"].str.strip("()").str.split(",", expand=True).astype(float)
    published = transform(degrees.to_numpy()[:, ::-1], DEGREES, read.crs)
    placed = read.calls.table.set_index("call").reindex(calls["Call Number"])
    return np.hypot(*(placed[["x", "y"]].to_numpy() - published).T)


def accuracy(errors):
    """The share placed, and of those the median error and the share over 400 m."""
    placed = errors[np.isfinite(errors)]
    return len(placed) / len(errors), np.median(placed), (placed > 400).mean()
