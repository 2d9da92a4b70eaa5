"""Adding an area to the scenario, drawn or from a file."""

from datetime import date
from functools import partial
from pathlib import Path

import shapely

from ersim._support.progress import Monitor
from ersim.drawing.districts import outline
from ersim.errors import AmbiguousInputError
from ersim.importing.options import ImportOptions
from ersim.model.city import City, Note
from ersim.model.edits import Edit, Point
from ersim.model.growth import DEFAULT_RATES, AddGrowth, BuildOut, LandUse, LandUseCalls, name_of
from ersim.prepare.growth import growths_of
from ersim_app.editing.editor import Editor, Edits
from ersim_app.editing.forms import numbered
from ersim_app.editing.gestures import Sketch

_USUAL_DWELLINGS = 1000
_USUAL_YEARS = 10
_MOST_CHOICES = 5
_KINDS = "Outlines (*.geojson *.json *.gpkg *.shp *.fgb *.parquet *.zip *.kml *.kmz);;All files (*)"


class DrawGrowth(Sketch):
    """The tool with which the planner outlines a growth area."""

    opening = "Click round the land that will be annexed or built on"
    is_outline = True
    tracing: bool | None = False

    def __init__(self, editor: Editor) -> None:
        super().__init__(editor)
        editor.document.preview(None)  # a closure that was only looked at is no part of this
        editor.questions.show()
        editor.questions.ask("grow")

    def complete(self, points: list[Point]) -> None:
        add_area(self.editor, outline(points))
        self.editor.map.set_tool(None)


def usual_years() -> BuildOut:
    """Return the years that new growth starts with: the next ten."""
    year = date.today().year
    return BuildOut(first_year=year + 1, last_year=year + _USUAL_YEARS)


def usual_use(name: str = "Houses") -> LandUse:
    """Return the land use that a new area starts with."""
    return LandUse(name=name, amount=_USUAL_DWELLINGS, rate=DEFAULT_RATES[name]["dwellings"])


def add_area(editor: Editor, shape: shapely.Geometry) -> None:
    """Add an area with the usual land use and years to the scenario."""

    def rewrite(city: City, edits: Edits) -> list[Edit]:
        # Its name may become that of a district.
        taken = [*map(name_of, growths_of(edits)), *(each.name for each in city.districts)]
        values = {
            "name": numbered("New area", taken),
            "shape": shape,
            "calls": LandUseCalls(uses=(usual_use(),)),
            "build_out": usual_years(),
        }
        return [*edits, AddGrowth.read(values, source="The area")]

    editor.rewrite("Add a growth area", rewrite)


def import_area(editor: Editor) -> None:
    """Ask for a file, and add its outline to the scenario as an area."""
    if path := editor.dialogs.file_to_open("Choose the outline of the land", _KINDS):
        editor.document.preview(None)
        _read(editor, path, ImportOptions())


def _read(editor: Editor, path: Path, options: ImportOptions) -> None:
    city = editor.document.city

    def work(monitor: Monitor) -> tuple[shapely.Geometry, tuple[Note, ...]]:
        from ersim.importing.study_inputs import read_area

        return read_area(path, city, options, monitor)

    def done(found: tuple[shapely.Geometry, tuple[Note, ...]]) -> None:
        shape, notes = found
        add_area(editor, shape)
        editor.map.show_bounds((shape.envelope | shapely.box(*editor.map.bounds)).bounds)
        if notes:
            editor.dialogs.tell("\n\n".join(note.text for note in notes))

    def failed(error: Exception) -> None:
        if not (isinstance(error, AmbiguousInputError) and error.option in ("crs", "layer")):
            editor.dialogs.failure(error)
            return
        answers = {
            choice: partial(_read, editor, path, options.replace(**{error.option: choice}))
            for choice in error.choices[:_MOST_CHOICES]
        }
        editor.dialogs.ask(str(error), {**answers, "Cancel": None})

    editor.tasks.start("Reading the outline", work, done, on_error=failed)
