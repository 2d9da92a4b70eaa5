"""Writing the project file: all of it or none of it."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
from pyogrio.errors import DataLayerError, DataSourceError

from ersim.errors import OutputError
from ersim.files import replacing
from ersim.gdal_paths import plainly_named
from ersim.progress import Monitor
from ersim.project.checks import FORMAT_VERSION, PROJECT_TABLE
from ersim.project.contents import OnDisk, Project, StoredResult
from ersim.project.geopackage import write_table
from ersim.project.layers import LAYERS
from ersim.version import __version__

SCENARIO_TABLE = "ersim_scenarios"
RESULT_TABLE = "ersim_results"


def stamp_of(path: Path) -> tuple[int, int]:
    """Changes whenever the file does."""
    status = path.stat()
    return status.st_mtime_ns, status.st_size


def save_project(project: Project, path: Path, monitor: Monitor | None = None) -> Project:
    """Save, and return the project as it now stands on disk.

    Only the layers that changed are written, to a copy of the old file, so the styles and layers
    that a GIS has added to it are kept.
    """
    monitor, city, old = monitor or Monitor(), project.city, project.on_disk
    _check_unclaimed(path, old)
    with replacing(path) as draft:
        if old and _is_unchanged(old) and old.city.crs == city.crs:
            shutil.copyfile(old.path, draft)
            changed = {
                name: layer
                for name, layer in LAYERS.items()
                if getattr(city, layer.part) is not getattr(old.city, layer.part)
            }
        else:
            changed = LAYERS
        try:
            with plainly_named(draft, to_write=True) as file:
                for done, (name, layer) in enumerate(changed.items()):
                    monitor.step("Saving", done, len(changed))
                    write_table(layer.table(city), file, name, layer.geometry(city.crs))
                for name, table in _own_tables(project).items():
                    write_table(table, file, name, None)
        except (DataSourceError, DataLayerError) as error:
            raise OutputError(
                f"Cannot write {path}, which is left as it was. The disk may be full: free some "
                f"space or choose another. ({str(error)[:200]})"
            ) from error
        _check_unclaimed(path, old)
    return replace(project, on_disk=OnDisk(path.resolve(), stamp_of(path), city))


def _has_journal(path: Path) -> bool:
    journals = (Path(f"{path}{ending}") for ending in ("-wal", "-journal"))
    return any(journal.exists() and journal.stat().st_size for journal in journals)


def _is_unchanged(old: OnDisk) -> bool:
    return old.path.exists() and stamp_of(old.path) == old.stamp and not _has_journal(old.path)


def _check_unclaimed(path: Path, old: OnDisk | None) -> None:
    if path.exists() and _has_journal(path.resolve()):
        raise OutputError(
            f"Another program, such as QGIS, is editing {path}. "
            "Close it there, or save under another name."
        )
    if old and path.exists() and path.resolve() == old.path and not _is_unchanged(old):
        raise OutputError(
            f"Another program has changed {path} since it was opened, and saving would undo that. "
            "Save under another name, or open it again."
        )


def _own_tables(project: Project) -> dict[str, pd.DataFrame]:
    city, origin = project.city, project.city.origin
    values = {
        "format_version": FORMAT_VERSION,
        "saved_by": __version__,
        "name": city.name,
        "crs": city.crs,
        "timezone": city.timezone,
        "road_credit": city.roads.credit if city.roads else "",
        "settings": city.settings.as_dict(),
        "origin": origin.model_dump(mode="json"),
    }
    scenarios = [
        (each.name, _json(each.model_dump(mode="json")["edits"])) for each in project.scenarios
    ]
    results = [dict(each) | {"figures": _json(each.figures)} for each in project.results]
    return {
        PROJECT_TABLE: pd.DataFrame({"key": list(values), "value": map(_json, values.values())}),
        SCENARIO_TABLE: pd.DataFrame(scenarios, columns=["name", "edits"], dtype="str"),
        RESULT_TABLE: pd.DataFrame(results, columns=list(StoredResult.model_fields))
        .astype("str")
        .astype({"seed": "int64"}),
    }


def _json(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, allow_nan=False)
