"""What a release promises to programs: its flags, JSON keys and settings keys.

`python -m tests.released.interface NAME` records this checkout's promise as NAME.json, when it is
released. Each command runs once on the sample city, with little effort.
"""

import contextlib
import io
import json
import shutil
import sys
import tempfile
from enum import EnumType
from pathlib import Path
from typing import Literal, get_args, get_origin

import pandas as pd
import typer

from ersim.cli import commands, main
from ersim.model.settings import Settings

FOLDER = Path(__file__).parent
DATA = FOLDER.parents[1] / "data"
NEW = (
    "new P --calls DATA/unit-log.csv --stations DATA/stations.csv --units DATA/units.csv "
    "--hospitals DATA/hospitals.csv --districts DATA/districts.geojson --roads DATA/roads.geojson "
    "--settings DATA/settings.toml --crs EPSG:32611"
)
_QUICK_MOVE_UP = (
    "--set adp.effort=0.01 --set adp.iterations=1 --set hierarchical.samples=2 "
    "--set greedy.futures=2"
)
COMMANDS = (
    f"{NEW} --overwrite",
    "demo town.gpkg",
    "inspect DATA/calls.csv --as calls --crs EPSG:32611",
    "append P --calls DATA/unit-log.csv",
    "refit P",
    "info P",
    "model P",
    "validate P",
    "demand P -o log.csv --days 7",
    "simulate P",
    "simulate P --close 2 --stand-down",
    "closures P --stand-down",
    "grow P --area DATA/districts.geojson --calls-per-year 900 --name G --years 2027-2028 "
    "--citywide 0.02 --new-station",
    "optimize P --restarts 1 --close 1 --stand-down --no-evidence",
    "site P",
    "site --matrix DATA/cost-matrix.csv --count 2",
    "allocate P --units 3 --samples 1 --train-weeks 2 --validation-weeks 2 --test-weeks 2",
    f"move-up P --days 2 {_QUICK_MOVE_UP}",
    "move-up P --policy expected-cover --days 2 --sweep-rate 1.5 --sweep-units 3",
    "move-now P --time 2026-03-06T17:30 --busy M1",
    "dispatch P --calls 60 --futures 4 --policy lspi --policy consensus --policy hop",
    "dispatch P --rddl rddl --calls 10",
    "report P closure -o closure.xlsx",
    "report P running-orders --close 2 -o orders.csv",
    "import-orders P orders.csv --name Edited",
    "experiment yue P --futures 2 --calls 30 --interval 60",
    "experiment pettet TOWN --calls 20 --samples 2 --failures 1",
    "experiment maxwell P --effort 0.002 --calls 30",
    "experiment dayapule --calls 5",
)


def printed_json(line, folder):
    """Run a command in `folder`, on the project there."""
    words = [str(DATA / w[5:]) if w.startswith("DATA/") else w for w in line.split()]
    with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()) as out:
        if "TOWN" in words:
            _run(["demo", "sample.gpkg", "--overwrite"])
        if words[0] == "import-orders":
            _run(["report", "sample.gpkg", "running-orders", "-o", "orders.csv"])
            _swap_first_ranks(Path("orders.csv"))
        out.truncate(out.seek(0))
        _run([*("sample.gpkg" if word in ("P", "TOWN") else word for word in words), "--json"])
    return json.loads(out.getvalue())


def _run(words):
    try:
        main(words)
    except SystemExit as ending:
        assert ending.code == 0, words


def _swap_first_ranks(path):
    orders = pd.read_csv(path)
    orders.loc[[0, 1], "rank"] = orders.loc[[1, 0], "rank"].to_numpy()
    orders.to_csv(path, index=False)


def key_tree(value):
    """The keys of some JSON, nested as they are, with those of a list's items merged."""
    if isinstance(value, list):
        merged = {}
        for each in value:
            _merge(merged, key_tree(each))
        return merged
    return {key: key_tree(each) for key, each in value.items()} if isinstance(value, dict) else {}


def _merge(into, tree):
    for key, branch in tree.items():
        _merge(into.setdefault(key, {}), branch)


def missing_keys(old, new, path=""):
    """The keys of one tree that another lacks."""
    for key, branch in old.items():
        if key.endswith(", continued"):  # it is named for whichever setting did best in that run
            key = next((each for each in new if each.endswith(", continued")), key)
        if key in new:
            yield from missing_keys(branch, new[key], f"{path}{key}.")
        else:
            yield path + key


def flags(command=None, name="ersim"):
    """By command, each argument and flag, with whether it is a switch, repeats or is required."""
    command = command or typer.main.get_command(commands.build_app(commands.study_summaries()))
    own = {}
    for place, each in enumerate(command.params):
        is_flag = each.opts[0].startswith("-")
        traits = {
            "switch": getattr(each, "is_flag", False),
            "repeats": each.multiple,
            "required": each.required,
        }
        choices = [f"={word}" for word in _choices(each.type_descriptor.annotation)]
        for spelling in each.opts if is_flag else [f"argument {place + 1}"]:
            own[spelling] = [trait for trait, has in traits.items() if has] + choices
    found = {name: own}
    for word, below in getattr(command, "commands", {}).items():
        found |= flags(below, f"{name} {word}")
    return found


def _choices(annotation):
    if isinstance(annotation, EnumType):
        return [each.value for each in annotation]
    return get_args(annotation) if get_origin(annotation) is Literal else ()


def settings_keys():
    """Each class of the settings with its keys, and the words that a key can take."""
    schema = Settings.model_json_schema()
    classes = {"Settings": schema, **schema["$defs"]}

    def keys(part, seen=()):
        name = part.get("$ref", "").rpartition("/")[2]
        if name:
            return {} if name in seen else keys(classes[name], (*seen, name))
        tree = {key: keys(each, seen) for key, each in part.get("properties", {}).items()}
        tree |= {
            f"={word}": {} for word in part.get("enum", [part["const"]] if "const" in part else ())
        }
        inner = [
            *part.get("anyOf", ()),
            *part.get("oneOf", ()),
            part.get("items"),
            part.get("additionalProperties"),
        ]
        for each in inner:
            if isinstance(each, dict):
                _merge(tree, keys(each, seen))
        return tree

    return keys(schema)


def record(name):
    parts = {"flags": flags(), "settings": settings_keys()}
    with tempfile.TemporaryDirectory() as top:
        printed_json(NEW, top)
        keys = {}
        for number, line in enumerate(COMMANDS):
            (folder := Path(top, str(number))).mkdir()
            shutil.copy(Path(top, "sample.gpkg"), folder)
            keys[line] = key_tree(printed_json(line, folder))
    parts["json"] = keys
    lines = (
        f" {json.dumps(part)}: {{\n"
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(each)}" for key, each in entries.items())
        + "\n }"
        for part, entries in parts.items()
    )
    (FOLDER / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(sys.argv[1])
