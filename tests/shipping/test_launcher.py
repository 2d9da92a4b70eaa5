import runpy
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[2]
LIBRARIES = runpy.run_path(str(ROOT / "packaging" / "system_libraries.py"))


def test_the_pins_meet_every_declared_dependency():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    files = (ROOT / "packaging").glob("requirements*.txt")
    lines = [line for file in files for line in file.read_text().splitlines()]
    pins = [Requirement(line) for line in lines if not line.startswith("#")]
    for wanted in map(
        Requirement, project["dependencies"] + project["optional-dependencies"]["dev"]
    ):
        pinned = [
            pin for pin in pins if canonicalize_name(pin.name) == canonicalize_name(wanted.name)
        ]
        assert pinned, f"{wanted.name} is not pinned"
        assert all(spec.version in wanted.specifier for pin in pinned for spec in pin.specifier)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux needs system libraries")
def test_without_the_right_to_install_the_one_line_that_would_is_printed(monkeypatch, capsys):
    def load(name):
        if name in ("libEGL.so.1", "libxcb-cursor.so.0"):
            raise OSError(name)

    monkeypatch.setattr("ctypes.CDLL", load)
    monkeypatch.setattr("os.geteuid", lambda: 1000)
    monkeypatch.setattr("shutil.which", lambda program: program == "dnf")
    assert not LIBRARIES["ensure"](for_a_window=True)
    assert "sudo sh -c 'dnf install -y libglvnd-egl xcb-util-cursor" in capsys.readouterr().err
