"""Address matching: San Francisco against its published points, and 100,000 generated addresses."""

import tempfile
import time
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ersim._support.progress import Monitor
from ersim.importing.addresses.finder import AddressFinder, Lookup
from ersim.importing.addresses.layers import file_readers
from ersim.importing.inspection import inspect_file
from ersim.importing.options import ImportOptions
from tests.conftest import SHARED
from tests.importing.addresses.san_francisco import accuracy, errors_m

ADDRESSES = 100_000
BLOCKS, BLOCK_M = 150, 100
ORIGIN = np.array([500_000, 4_200_000])
_SYLLABLES = [a + b + c for a in "bcdfghklmprstvw" for b in "aeiou" for c in "lnr"]


def generated_city(folder, random):
    """A grid of 45,300 segments, each 10 blocks of which have a name; and a log of its addresses.

    Of the addresses, 55% are house numbers, 10% have a flat and a town too, 10% are blocks, 15%
    intersections, 5% have a wrong letter, and 5% are on streets that do not exist.
    """
    spelt = sorted({"".join(each) for each in random.choice(_SYLLABLES, (9000, 3))})
    spelt = random.permutation(spelt)
    axis, line, block = np.mgrid[:2, : BLOCKS + 1, :BLOCKS].reshape(3, -1)
    names = spelt[((axis * (BLOCKS + 1) + line) * BLOCKS + block) // 10]
    ends = np.stack([np.c_[block, line], np.c_[block + 1, line]], axis=1)
    ends = np.where(axis[:, None, None], ends[..., ::-1], ends) * BLOCK_M + ORIGIN
    low = 100 * (block % 10 + 1)
    fields = {"NAME": names, "ST_TYPE": np.where(axis, "AVE", "ST")}
    fields |= {"L_F_ADD": low + 1, "L_T_ADD": low + 99, "R_F_ADD": low, "R_T_ADD": low + 98}
    layer = gpd.GeoDataFrame(fields, geometry=shapely.linestrings(ends), crs="EPSG:32610")
    layer.to_file(folder / "streets.gpkg")

    def address(at, house, form):
        name, kind = names[at].title(), ("Street", "Av")[axis[at]]
        if form < 0.1:
            return f"{low[at] + house} {name} {kind} Apt {house % 9} Springfield OR"
        if form < 0.2:
            return f"{low[at]} Block of {name} {kind}"
        if form < 0.35 and line[at] < BLOCKS:
            cross = ((1 - axis[at]) * (BLOCKS + 1) + block[at]) * BLOCKS + line[at]
            return f"{name} {kind} / {names[cross]}"
        if form < 0.4:
            name = f"{name[:4]}x{name[5:]}"
        elif form < 0.45:
            name = f"Old {spelt[-1 - at % 3000]}"
        return f"{low[at] + house} {name} {kind}"

    draws = (random.integers(most, size=ADDRESSES) for most in (len(names), 100))
    log = {
        "time": pd.date_range("2024-04-01", periods=ADDRESSES, freq="97s"),
        "address": list(map(address, *draws, random.random(ADDRESSES))),
    }
    pd.DataFrame(log).to_csv(folder / "calls.csv", index=False)
    return len(set(log["address"]))


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        distinct = generated_city(folder, np.random.default_rng(0))
        start_s = time.process_time()
        readers, _ = file_readers(folder / "streets.gpkg", ImportOptions(), None, Monitor())
        finder = AddressFinder(Lookup(readers))
        found = inspect_file(folder / "calls.csv", "calls", ImportOptions(), finder=finder)
        spent_s = time.process_time() - start_s
        print(f"{ADDRESSES:,} addresses, {distinct:,} distinct: {spent_s:.1f} s of CPU (target 30)")
        print(found.addresses.headline)
        if (SHARED / "data").is_dir():
            errors = errors_m(SHARED, folder)
            earlier, later = np.array_split(errors, 2)
            for part, each in {"earlier half": earlier, "later half": later, "all": errors}.items():
                placed, median_m, far = accuracy(each)
                print(
                    f"San Francisco, {part}: {placed:.2%} placed (target 98%), a median of "
                    f"{median_m:.1f} m off (15), {far:.2%} over 400 m (0.5%)"
                )


if __name__ == "__main__":
    main()
