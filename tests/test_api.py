import re
from pathlib import Path

import pytest

import ersim
from ersim.project.contents import Project
from ersim.project.saving import save_project
from tests.cities import three_in_a_row


def test_the_example_in_the_manual_runs(tmp_path, monkeypatch, capsys):
    save_project(Project(three_in_a_row()), tmp_path / "town.gpkg")
    monkeypatch.chdir(tmp_path)
    manual = (Path(__file__).parents[1] / "docs" / "python-api.md").read_text(encoding="utf-8")
    (example,) = re.findall(r"```python\n(.*?)```", manual, re.DOTALL)
    exec(example, {})
    assert capsys.readouterr().out == "['Station 3'] +33.3 s (worse)\n"


def test_errors_are_of_the_one_public_kind(tmp_path):
    with pytest.raises(ersim.ErsimError, match="no project file"):
        ersim.simulate(tmp_path / "none.gpkg")
