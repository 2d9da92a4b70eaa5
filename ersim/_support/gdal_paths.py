"""Giving GDAL a GeoPackage or GeoJSON file under a name that it takes literally."""

import errno
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pyogrio.util import vsi_path

# GDAL before 3.7 warns of a later version, and ArcGIS lags further.
GEOPACKAGE_VERSION = "1.2"
_ENDINGS = (".gpkg", ".geojson")


@contextmanager
def plainly_named(path: Path, *, to_write: bool = False) -> Iterator[Path]:
    """Yield the path, or a copy's if pyogrio would misread it: `a!b.gpkg` as `b.gpkg`, say."""
    if _is_plain(path):
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="ersim-", ignore_cleanup_errors=True) as folder:
        stand_in = Path(folder) / ("plain.geojson" if path.suffix == ".geojson" else "plain.gpkg")
        if not _is_plain(stand_in):
            raise OSError(errno.EINVAL, "GDAL cannot use this name")
        for ending in ("", "-wal"):  # a GIS keeps its latest edits in the second
            if Path(f"{path}{ending}").exists():
                shutil.copyfile(f"{path}{ending}", f"{stand_in}{ending}")
        yield stand_in
        if to_write:
            shutil.copyfile(stand_in, path)


def _is_plain(path: Path) -> bool:
    in_utf8 = str(path).encode(errors="replace").decode()
    return path.suffix.lower() in _ENDINGS and bool(vsi_path(str(path)) == in_utf8 == str(path))
