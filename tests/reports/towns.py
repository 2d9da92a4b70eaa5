"""A town whose cards can be worked out by hand, and ways to read reports back.

Three stations stand on a line, at 0, 1000 and 3000 m, and 10 m take 1 s. West has calls at 100 m
(twice) and 700 m, a mean of 300 m; East has one at 2600 m and 200 m off the line.
"""

import csv

import shapely
from pypdf import PdfReader

from ersim.model.city import District
from tests.cities import make_city

DAY_S = 86_400


def three_stations(names=("Alder", "Birch", "Cedar"), *, west_order=(), **settings):
    alder, birch, cedar = names
    places = [("fire", 100, 0), ("medical", 100, 0), ("fire", 700, 0), ("fire", 2600, 200)]
    return make_city(
        [(day * DAY_S + at * 7200, *call) for day in range(10) for at, call in enumerate(places)],
        {alder: (0, 0), birch: (1000, 0), cedar: (3000, 0)},
        [
            ("E1", alder, "engine"),
            ("E2", birch, "engine"),
            ("M2", birch, "ambulance"),
            ("E3", cedar, "engine+ambulance"),
        ],
        districts=[
            District(
                name="West", shape=shapely.box(-500, -500, 1500, 500), running_order=west_order
            ),
            District(name="East", shape=shapely.box(1500, -500, 3500, 500)),
        ],
        **settings,
    )


def csv_rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def pages(path):
    """The text of each page, on one line."""
    return [" ".join(page.extract_text().split()) for page in PdfReader(path).pages]


def section(path, title):
    """The text of the pages whose foot names this section."""
    found = [page for page in pages(path) if f"{title} · Page" in page]
    assert found, f"no page of {title}"
    return " ".join(found)
