"""The fields that OSMnx, GDAL and osm2pgrouting write, put into OpenStreetMap's own terms."""

import ast
from contextlib import suppress

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ersim.importing.roads.access import WAY_TAGS
from ersim.importing.roads.fields import Fields

_PACKED_FIELDS = ("other_tags", "tags")
_PACKED_TAG = r"""(?:^|[,{{(\[]\s*)["']{}["']\s*(?:=>|:|,)\s*["']([^"']*)["']"""
_NODE_FIELDS = (("u", "v"), ("source", "target"), ("anode", "bnode"), ("fromnodeid", "tonodeid"))
# osm2pgrouting numbers the values of `highway` from 100, by one of two configurations.
_MAIN_TAGS = "road motorway motorway_link motorway_junction trunk trunk_link primary primary_link"
_TAGS_FOR_ALL = (
    f"{_MAIN_TAGS} secondary tertiary residential living_street service track pedestrian services "
    "bus_guideway path cycleway footway bridleway byway steps unclassified secondary_link "
    "tertiary_link"
)
_TAGS_FOR_CARS = (
    f"{_MAIN_TAGS} secondary secondary_link tertiary tertiary_link residential living_street "
    "service services bus_guideway unclassified"
)
_OTHER_TAGS = {"401": "road"} | {str(300 + grade): "track" for grade in range(1, 6)}
_OTHER_TAGS |= {str(200 + lane): "road" for lane in range(1, 5)}


def with_plain_tags(frame: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Return a layer with a field of plain text for each tag that a tool packed or numbered."""
    frame = frame.copy(deep=False)
    for name in (name for name in _PACKED_FIELDS if name in frame):
        packed = frame[name].astype("str")
        for tag in (tag for tag in WAY_TAGS if tag not in frame):
            if packed.str.contains(tag, regex=False).any():
                frame[tag] = packed.str.extract(_PACKED_TAG.format(tag), expand=False)
    if "osmid" in frame or "u" in frame:
        for name in frame.select_dtypes(["object", "str"]):
            frame[name] = frame[name].map(merged_text, na_action="ignore")
    fields = Fields(frame)
    numbered = next(fields.called("tagid|classid"), "")
    if numbered and "highway" not in frame and any(fields.called("osmid|sourceosm")):
        frame["highway"] = _highway_tags(fields[numbered])
    return frame


def merged_text(value: object) -> str:
    """Return a value as text. OSMnx lists those of merged ways, in an order left to chance."""
    if isinstance(value, str) and value.startswith("["):
        with suppress(ValueError, SyntaxError, RecursionError, MemoryError):
            value = ast.literal_eval(value)
    return (
        "; ".join(sorted(map(str, value))) if isinstance(value, list | np.ndarray) else str(value)
    )


def names_its_junctions(frame: gpd.GeoDataFrame) -> bool:
    """Return whether each line names the nodes at its ends, and lines meet just where those say."""
    fields = Fields(frame)
    for pair in _NODE_FIELDS:
        if all(names := [next(fields.called(name), "") for name in pair]):
            xy, line = shapely.get_coordinates(frame.geometry.array, return_index=True)
            ends = xy[(np.diff(line, prepend=-1) != 0) | (np.diff(line, append=-1) != 0)]
            nodes = pd.concat([fields[name] for name in names]).nunique()
            return bool(len(np.unique(ends, axis=0)) == nodes)
    return False


def _highway_tags(numbers: pd.Series) -> pd.Series | None:
    readings = [
        numbers.map(_OTHER_TAGS | {str(at): tag for at, tag in enumerate(tags.split(), 100)})
        for tags in (_TAGS_FOR_ALL, _TAGS_FOR_CARS)
    ]
    # Of the readings that know every number, the right one finds the most residential streets.
    fitting = [tags for tags in readings if tags.notna().all()]
    return max(fitting, key=lambda tags: (tags == "residential").sum(), default=None)
