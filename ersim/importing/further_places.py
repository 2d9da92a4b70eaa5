"""Reading places for a project that exists: sites for stations, or posts for units."""

from pathlib import Path

from ersim._support.progress import Monitor
from ersim.importing.cross_checks import check_same_area
from ersim.importing.crs import DEGREES, transform
from ersim.importing.opened import open_file
from ersim.importing.options import ImportOptions
from ersim.importing.places import Places, read_places
from ersim.importing.positions.placing import Frame
from ersim.model.city import City, positions


def read_further_places(
    path: Path, city: City, options: ImportOptions | None = None, monitor: Monitor | None = None
) -> Places:
    """From any file that could hold stations."""
    station_xy = positions(city.stations)
    frame = Frame(city.crs, transform(station_xy, city.crs, DEGREES))
    with open_file(path, "stations", options or ImportOptions(), monitor or Monitor()) as opened:
        places = read_places(opened, frame)
    check_same_area(path.name, places.xy, "the project", station_xy)
    return places
