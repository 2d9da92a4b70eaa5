"""Each road's class, direction, speed and level, read from its fields alike in every format."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from ersim._support.arrays import Bools, Floats, Ints, Records
from ersim._support.formatting import count, listing, natural_key
from ersim.errors import InputError
from ersim.importing.options import column_option
from ersim.importing.roads import access, classes, directions, speeds, status
from ersim.importing.roads.classes import federal_classes, infer_classes
from ersim.importing.roads.fields import Fields, unread_statuses, unvaried_classes
from ersim.importing.roads.lines import Polylines
from ersim.model.city import Note
from ersim.model.roads import DEFAULT_CLASS_KPH

_NO = ("", "no", "n", "false", "f", "0", "none", "building_passage")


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
        tags = classes.are_osm_tags(self["class"])
        if self.roles["class"].lower() in ("highway", "fclass"):
            return bool(tags.any())
        return any(self.fields.called("osmid|osmwayid")) and bool(tags.mean() > 0.5)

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
            same = next(unvaried_classes(self.fields), "")
            why = f"'{same}' gives every road the same class, and was not used"
            self.assume(
                f"{why if same else 'The roads have no class field'}, so all are local streets "
                "unless named as a freeway or a ramp."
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
        let_in = access.for_emergencies(self.fields) | access.for_motors(self.fields)
        unbuilt = values.str.contains("construction|proposed|planned|steps", case=False)
        found[(found == classes.NOT_A_ROAD) & let_in & ~unbuilt & (values != "")] = "service"
        found[(self.fields.tag("area") == "yes") | self.ferries()] = classes.NOT_A_ROAD
        found[self._closed_to_cars()] = classes.NOT_A_ROAD
        return found

    def ferries(self) -> pd.Series:
        """Return whether each row is a ferry's route."""
        fields = self.fields
        ferry = (fields.tag("route") == "ferry") | fields.tag("ferry_type").isin(["b", "r"])
        ferry |= ~fields[next(fields.called("(?:is)?ferry(?:yn|flag)?"), "")].str.lower().isin(_NO)
        for name in (self.roles["class"], *fields.descriptions()):
            # Among `Ave` and `Rd`, it is the end of a street's name.
            if not fields[name].str.fullmatch("ave?|avenue|rd|dr|drive|st", case=False).any():
                ferry |= fields[name].str.contains(r"\bferry\b", case=False)
        return ferry

    def not_open(self, is_road: Bools) -> Bools:
        """Return whether each of the roads is not built or not open, and list those in a note."""
        column, values = self.roles["status"], self["status"]
        closed = np.array(status.not_open(column, values) & is_road, bool)
        if closed.any():
            names = listing(dict.fromkeys(filter(None, self["name"][closed])), most=12)
            self.assume(
                f"Left out {count(closed.sum(), 'road')} whose '{column}' is "
                f"{_quoted(values[closed]).replace(' and ', ' or ')}{': ' * bool(names)}{names}."
            )
        for unread, closes_most in () if column else unread_statuses(self.fields):
            (self.warn if closes_most else self.assume)(
                f"'{unread}' holds {_quoted(self.fields[unread])}, and was not used: every road is "
                "taken to be open. Delete from the layer any that are not."
            )
        return closed

    def directions(self, road_class: Records, polylines: Polylines, *, explain: bool) -> Ints:
        """Return each row's direction, as a code of the module `directions`.

        `explain` notes how the field was read.
        """
        column, values = self.roles["one_way"], self["one_way"]
        if self.from_osm:
            own = self.fields.tag("oneway_motor_vehicle")
            values = values.mask(own != "", own)
        if cost := self.fields.cost_beside(column):
            ways = directions.of_costs(self.fields[cost], values)
            reading = f"as in '{cost}', a negative or huge cost closes that direction"
        else:
            ways, reading = directions.read_directions(values, polylines.run_xy)
        if (unknown := ways == directions.UNKNOWN).any():
            strange = _quoted(values[unknown])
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
        # Such a road runs the other way for hours at a time, so no trip can count on it.
        reversible = np.isin(road_class, ("freeway", "ramp")) | self.from_osm
        for name in self.fields.called("oneway") if column else ():
            ways[reversible & (self.fields[name].str.lower() == "reversible")] = directions.CLOSED
        if self.from_osm:
            ways = directions.of_open_sides(
                np.isin(ways, (directions.BOTH, directions.FORWARD))
                & ~access.barred(self.fields, "forward"),
                np.isin(ways, (directions.BOTH, directions.BACKWARD))
                & ~access.barred(self.fields, "backward"),
            )
        if explain and not column and polylines.share_retraced > 0.5:
            ways[ways == directions.BOTH] = directions.FORWARD
            self.assume("Most streets are drawn once each way, so one drawn only once is one-way.")
        elif explain and not column:
            self.assume("The roads have no one-way field, so all streets are two-way.")
        elif explain:
            self.assume(f"In '{column}', {reading}.")
        return ways

    def speeds_kph(
        self, unit: speeds.SpeedUnit | None, *, lon_lat: tuple[float, float], driven: Bools
    ) -> tuple[Floats, speeds.SpeedUnit | None]:
        """Return each row's speeds along and against its line, and the unit of plain numbers.

        A speed is NaN where the row gives none.
        """
        kph = np.full((len(driven), 2), np.nan)
        sides = {"speed": [0, 1], "forward_speed": [0], "backward_speed": [1]}
        if not self.from_osm and not self.roles["backward_speed"]:
            sides["forward_speed"] = [0, 1]
        texts = {role: speeds.with_decimal_points(self[role]) for role in sides if self.roles[role]}
        if not texts:
            self.assume("The roads have no speed field, so each has the speed of its class.")
            return kph, unit
        column = self.roles[next(iter(texts))]
        if unit is None:
            values = pd.concat(texts.values())
            unit, why = speeds.likely_unit(column, values, lon_lat=lon_lat, from_osm=self.from_osm)
            if why:
                self.assume(
                    f"The speeds in '{column}' were taken to be in {unit.replace('kph', 'km/h')}, "
                    f"{why}."
                )
        for role, values in texts.items():
            stated = speeds.read_speeds(values, unit)[:, None]
            kph[:, sides[role]] = np.where(np.isnan(stated), kph[:, sides[role]], stated)
        if missing := np.isnan(kph[driven]).all(axis=1).sum():
            self.assume(
                f"'{column}' gives no usable speed for {missing:,} of "
                f"{count(driven.sum(), 'road')}, which have the speed of their class."
            )
        return kph, unit

    def slowed_by_surface(self, kph: Floats, road_class: Records, *, driven: Bools) -> Floats:
        """Return the speeds of `speeds_kph`, less where a road is too rough for them."""
        class_kph = pd.Series(road_class).map(DEFAULT_CLASS_KPH).to_numpy(float)[:, None]
        limit_kph = speeds.rough_limits_kph(self.fields)[:, None]
        slowed = limit_kph < np.where(np.isnan(kph), class_kph, kph)
        if rough := slowed[driven].any(axis=1).sum():
            self.assume(f"An unpaved or rough surface lowers the speed of {count(rough, 'road')}.")
        return np.where(slowed, limit_kph, kph)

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

    def _closed_to_cars(self) -> pd.Series:
        """A travel model lists each link's modes, as letters or words. HERE flags them."""
        modes = self.fields[next(self.fields.called("modes|alloweduses"), "")].str.lower()
        cars = modes.str.contains(r"\b(?:auto|car|all|sov|drive)\b")
        cars = cars if cars.any() else modes.str.fullmatch(r"[a-z]*c[a-z]*")
        closed = (self.fields.tag("ar_auto") == "n") & (self.fields.tag("ar_emerveh") != "y")
        return closed | (~cars & (modes != "") & bool(cars.any()))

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


def _quoted(values: pd.Series) -> str:
    return listing(f"'{value:.20}'" for value in sorted(values.unique()) if value)


def _legend(meaning: dict[str, str]) -> str:
    codes: dict[str, list[str]] = {}
    for code in sorted(meaning, key=natural_key):
        codes.setdefault(meaning[code], []).append(f"'{code:.30}'" if code else "empty")
    return "; ".join(f"{listing(each)} as {name}" for name, each in codes.items())
