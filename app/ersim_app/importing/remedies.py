"""The labels of the import dialogs' controls, and errors worded to name those controls."""

from typing import cast

from ersim.errors import ANY_VALUE, ErsimError, OptionName
from ersim.importing.inspection import role_labels
from ersim.importing.options import FileKind
from ersim_app.dialogs import Dialogs

OPTION_LABELS = {
    "layer": "Sheet or layer",
    "encoding": "Encoding",
    "date_order": "Dates",
    "axes": "Axes",
    "crs": "Coordinates",
    "timezone": "Time zone",
    "clock": "Marked times",
    "speed_unit": "Speeds in",
}
VALUE_LABELS = {
    "day-first": "Day first",
    "month-first": "Month first",
    "utc": "UTC",
    "local": "Local time",
    "xy": "Longitude or east first",
    "yx": "Latitude or north first",
    "kph": "km/h",
    "mph": "mph",
}

MEANINGS_LABEL = "Vehicles and classes"
_OTHERS = {
    "addresses": "Addresses",
    "responses": "Unit rows",
    "roads": "Roads",
    "population": "Population",
    "census": "Census table",
    "server": "Server",
    "margin_km": "Margin",
    "vehicle": MEANINGS_LABEL,
    "class": MEANINGS_LABEL,
}


def control_name(option: OptionName) -> str:
    """Return an option as the import dialogs label it: `“Dates: Day first”`."""
    if option.name == "columns":
        labels = role_labels(cast(FileKind, option.kind)) if option.kind else {}
        role = labels.get(option.role)
        if role and option.value not in (None, "", ANY_VALUE):
            return f"“{role}: {option.value}”"
        return f"“{role}” under Columns" if role else "the lists under Columns"
    if (name := (OPTION_LABELS | _OTHERS).get(option.name)) is None:
        return option.as_flag()
    if option.value in VALUE_LABELS:
        return f"“{name}: {VALUE_LABELS[option.value]}”"
    return f"“{name}”" if option.value in (None, ANY_VALUE) else f"“{name}” {option.value}"


def explain(error: BaseException, dialogs: Dialogs) -> str:
    """Return the message for an error, with a remedy that names the dialogs' controls."""
    return error.worded(control_name) if isinstance(error, ErsimError) else dialogs.explain(error)
