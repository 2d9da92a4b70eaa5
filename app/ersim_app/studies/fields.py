"""The fields of a study's form."""

from typing import Any

from PySide6.QtWidgets import QCheckBox, QFormLayout, QWidget

from ersim_app.widgets import Number


def number(
    name: str, least: float, most: float, usual: float, *, tip: str, suffix: str = "", **more: Any
) -> Number:
    field = Number(name, least, most, **more)
    field.setValue(usual)
    field.setSuffix(suffix)
    field.setToolTip(tip)
    return field


def optional(
    name: str, least: int, most: int, unset: str, *, tip: str = "", suffix: str = ""
) -> Number:
    """It starts unset, one below `least`. Read it with `given`."""
    field = number(name, least - 1, most, least - 1, tip=tip, suffix=suffix)
    field.setSpecialValueText(unset)
    return field


def given(field: Number) -> int | None:
    return None if field.value() == field.minimum() else round(field.value())


def tick(text: str, tip: str, *, ticked: bool = False) -> QCheckBox:
    box = QCheckBox(text)
    box.setToolTip(tip)
    box.setChecked(ticked)
    return box


def named_rows(*fields: QWidget) -> QFormLayout:
    """Each beside its accessible name, if it has one."""
    rows = QFormLayout()
    for field in fields:
        if field.accessibleName():
            rows.addRow(field.accessibleName(), field)
        else:
            rows.addRow(field)
    return rows
