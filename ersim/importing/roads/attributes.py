"""Each road's class, direction, speed and level, read from its fields alike in every format."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from ersim._support.arrays import Bools, Floats, Ints, Records
from ersim._support.formatting import count, listing, natural_key
from ersim.errors import InputError
from ersim.importing.options import column_option
from ersim.importing.roads import classes, directions, speeds
from ersim.importing.roads.classes import federal_classes, infer_classes
from ersim.importing.roads.fields import Fields
from ersim.model.city import Note

_NO = ("", "no", "n", "false", "f", "0", "none", "building_passage")
_OPEN_TO_EMERGENCIES = ("yes", "designated", "destination", "official")


@dataclass
class RoadAttributes:
    """Reads one property at a time for every row, and notes each guess that it makes."""

    file: str
    fields: Fields
    roles: dict[str, str]
    notes: list[Note] = field(default_factory=list)

    def __getitem__(self, role: str) -> pd.Series:
        return self.fields[self.roles[role]]

    @cached_property
    def from_osm(self) -> bool:
        """Whether the classes are OpenStreetMap's tags."""
        tags = self["class"].str.fullmatch(
            r"residential|unclassified|living_street|service|\w+_link"
            r"|motorway|trunk|primary|secondary|tertiary|busway|track|footway|cycleway"
        )
        return self.roles["class"].lower() in ("highway", "fclass") and bool(tags.any())

    def assume(self, text: str) -> None:
        """Note a guess."""
        self.notes.append(Note(kind="assumed", topic="roads", text=text))

    def warn(self, text: str) -> None:
        """Note something that may mislead."""
        self.notes.append(Note(kind="warning", topic="roads", text=text))

    def road_classes(self, *, length_m: Floats, dead_end: Bools) -> Records:
        """Return a class for each row, or `NOT_A_ROAD`."""
        column, values = self.roles["class"], self["class"]
        named = classes.classes_of_names(self["name"])
        if not column:
            found = named.replace(classes.UNKNOWN, "local")
            self.assume(
                "The roads have no class field, so all are local streets unless named as a "
                "freeway or a ramp."
            )
        elif classes.share_understood(values) >= 0.5 or self.from_osm:
            found = self._classes_from_words(values)
        else:
            federal = federal_classes(column, values)
            meaning = federal or infer_classes(
                values, length_m=length_m, dead_end=dead_end, named_class=named
            )
            found = values.map(meaning)
            how = "as US functional classes" if federal else "by the roads' names and layout"
            self.assume(f"The codes in '{column}' were read {how}: {_legend(meaning)}.")
        found = np.array(found, object)
        if not self.from_osm:
            found[(named == "ramp") & (found != classes.NOT_A_ROAD)] = "ramp"
            found[named == classes.NOT_A_ROAD] = classes.NOT_A_ROAD
            for name in self.fields.descriptions():
                found[classes.says_undrivable(self.fields[name])] = classes.NOT_A_ROAD
        for_emergencies = self.fields.tag("emergency").isin(_OPEN_TO_EMERGENCIES)
        for_emergencies |= self.fields.tag("service") == "emergency_access"
        unbuilt = values.str.contains("construction|proposed|steps", case=False)
        found[(found == classes.NOT_A_ROAD) & for_emergencies & ~unbuilt] = "service"
        found[self.fields.tag("area") == "yes"] = classes.NOT_A_ROAD
        return found

    def directions(self, *, run_xy: Floats, explain: bool) -> Ints:
        """Return each row's direction, as a code of the module `directions`.

        `run_xy` leads from each line's start to its end. `explain` notes how the field was read.
        """
        column, values = self.roles["one_way"], self["one_way"]
        ways, reading = directions.read_directions(values, run_xy)
        if (unknown := ways == directions.UNKNOWN).any():
            strange = listing(f"'{value:.20}'" for value in sorted(values[unknown].unique()))
            if unknown.mean() > 0.5 and explain:
                raise InputError(
                    f"{self.file}: the one-way field '{column}' holds {strange}, which are not "
                    "directions along the line. Name another field with ",
                    column_option("roads", "one_way"),
                    ", or none with ",
                    column_option("roads", "one_way", ""),
                    ".",
                )
            self.warn(
                f"'{column}' holds {strange} for {count(unknown.sum(), 'road')}. That is not a "
                "known direction, so they are two-way."
            )
            ways[unknown] = directions.BOTH
        implied = self.fields.tag("junction").isin(["roundabout", "circular"])
        implied |= self["class"].str.lower().isin(["motorway", "roundabout"]) & (
            self.from_osm or bool(column)
        )
        ways[implied & (values == "")] = directions.FORWARD
        ways[self.fields.tag("oneway_emergency") == "no"] = directions.BOTH
        ways[self._barred()] = directions.CLOSED
        if explain and not column:
            self.assume("The roads have no one-way field, so all streets are two-way.")
        elif explain:
            self.assume(f"In '{column}', {reading}.")
        return ways

    def speeds_kph(
        self, unit: speeds.SpeedUnit | None, *, lon_lat: tuple[float, float], driven: Bools
    ) -> tuple[Floats, speeds.SpeedUnit | None]:
        """Return each row's speed or NaN, and the unit in which plain numbers were read."""
        column, values = self.roles["speed"], speeds.with_decimal_points(self["speed"])
        if not column:
            self.assume("The roads have no speed field, so each has the speed of its class.")
            return np.full(len(values), np.nan), unit
        if unit is None:
            unit, why = speeds.likely_unit(column, values, lon_lat=lon_lat, from_osm=self.from_osm)
            if why:
                self.assume(
                    f"The speeds in '{column}' were taken to be in {unit.replace('kph', 'km/h')}, "
                    f"{why}."
                )
        kph = speeds.read_speeds(values, unit)
        if missing := np.isnan(kph[driven]).sum():
            self.assume(
                f"'{column}' gives no usable speed for {missing:,} of "
                f"{count(driven.sum(), 'road')}, which have the speed of their class."
            )
        return kph, unit

    def tunnels(self) -> Bools:
        """Return whether each row is a tunnel."""
        named = self["name"].str.contains(r"\w\W+(?:tunnel|tunl)$", case=False)
        return np.array(self._flag("tunnel") | (named & (not self.from_osm)), bool)

    def levels(self) -> Floats:
        """Return each row's level: 0 on the ground, more on a bridge, less in a tunnel."""
        stated = np.array(pd.to_numeric(self["level"], errors="coerce").fillna(0), float)
        named = self["name"].str.contains(r"\w\W+(?:bridge|viaduct|overpass|flyover)$", case=False)
        implied = (self._flag("bridge") | named).to_numpy(float) - self.tunnels()
        return np.where(stated == 0, implied, stated)

    def end_levels(self) -> Floats | None:
        """Return the level of each row's start and end, if the layer has such fields."""
        if not (self.roles["from_level"] and self.roles["to_level"]):
            return None
        text = pd.concat([self["from_level"], self["to_level"]], ignore_index=True)
        levels = pd.to_numeric(text, errors="coerce")
        if levels.isna().all():  # levels as letters
            levels = text.mask(text == "").rank(method="dense")
        return np.array(levels, float).reshape(2, -1).T

    def _barred(self) -> pd.Series:
        """Engines use private roads and bus lanes, but not what is closed to all."""
        tag = self.fields.tag
        excepted = (tag("service") == "emergency_access") | (tag("highway") == "busway")
        for user in ("emergency", "psv", "bus"):
            excepted |= tag(user).isin(_OPEN_TO_EMERGENCIES)
        return (((tag("access") == "no") & ~excepted) | (tag("emergency") == "no")) & self.from_osm

    def _flag(self, role: str) -> pd.Series:
        described = self["class"].str.contains(rf"\b{role}\b", case=False)
        return ~self[role].str.lower().isin(_NO) | described

    def _classes_from_words(self, values: pd.Series) -> pd.Series:
        found = classes.classes_of_words(values)
        if self.from_osm:
            return found.replace(classes.UNKNOWN, classes.NOT_A_ROAD)
        found = found.replace(classes.UNKNOWN, "local")
        legend = _legend(dict(zip(values, found, strict=True)))
        self.assume(f"The classes in '{self.roles['class']}' were read as follows: {legend}.")
        return found


def _legend(meaning: dict[str, str]) -> str:
    codes: dict[str, list[str]] = {}
    for code in sorted(meaning, key=natural_key):
        codes.setdefault(meaning[code], []).append(f"'{code:.30}'" if code else "empty")
    return "; ".join(f"{listing(each)} as {name}" for name, each in codes.items())
