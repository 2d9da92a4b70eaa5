"""A remedy names its options as data, so that each front end can spell them its own way."""

import zipfile

import pytest

from ersim.errors import ANY_VALUE, InputError, OptionName
from ersim.importing.inspection import inspect_file
from ersim.importing.options import ImportOptions, column_option

IN_FEET = "name,x,y\nNorth,6000000,2100000\n"


def refusal(path, kind):
    with pytest.raises(InputError) as raised:
        inspect_file(path, kind, ImportOptions())
    assert "--" not in raised.value.worded(lambda option: option.name)
    return raised.value


def packed(path, **members):
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in members.items():
            archive.writestr(f"{name}.csv", text)
    return path


def test_a_missing_column_names_its_file_and_role(tmp_path):
    (path := tmp_path / "a.csv").write_text("colour,size\nred,2\n")
    error = refusal(path, "calls")
    assert column_option("calls", "received") in error.args
    assert "Name it with --column calls.received=NAME. Its columns" in str(error)


def test_a_choice_of_layer_names_the_kind_of_file(tmp_path):
    error = refusal(packed(tmp_path / "a.zip", one=IN_FEET, two=IN_FEET), "stations")
    assert OptionName("layer", ANY_VALUE, "stations") in error.args
    assert str(error).endswith("Choose one with --layer stations=NAME.")


def test_an_error_from_inside_an_archive_keeps_its_options(tmp_path):
    broken_utf16 = b"\xff\xfen\x00\x00\xd8a\x00"
    error = refusal(packed(tmp_path / "b.zip", one=broken_utf16), "stations")
    assert str(error).startswith("In b.zip: one.csv is not text")
    assert OptionName("encoding") in error.args
