"""A sampled log as a table that can be imported again."""

import numpy as np
import pandas as pd
from pyproj import Transformer

from ersim.model.calls import Calls
from ersim.model.clock import local_s


def log_table(calls: Calls, crs: str, timezone: str) -> pd.DataFrame:
    """Return calls as rows for a file, in degrees and with UTC offsets, so no import guesses."""
    longitude, latitude = Transformer.from_crs(crs, 4326, always_xy=True).transform(*calls.xy.T)
    times_s = np.floor(calls.received_s)
    wall_s = local_s(times_s, timezone)
    offset, minutes = pd.factorize(((wall_s - times_s) // 60).astype(int))
    offsets = [f"{'-' if m < 0 else '+'}{abs(m) // 60:02d}:{abs(m) % 60:02d}" for m in minutes]
    return pd.DataFrame(
        {
            "call": calls.table["call"],
            "time": wall_s.astype("datetime64[s]").astype(str) + np.array(offsets, str)[offset],
            "type": calls.table["type"],
            "priority": calls.table["priority"],
            "longitude": np.round(longitude, 6),
            "latitude": np.round(latitude, 6),
        }
    )
