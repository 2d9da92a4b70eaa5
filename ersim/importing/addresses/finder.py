"""Looking up all the addresses of a log, with the planner's corrections."""

import itertools
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np
import shapely

from ersim._support.arrays import Records
from ersim._support.progress import Monitor
from ersim.importing.addresses.gazetteer import Gazetteer
from ersim.importing.addresses.layers import AddressLayer, LayerReader, project_readers
from ersim.importing.addresses.matching import Match, Matcher
from ersim.importing.addresses.names import Locality, locality
from ersim.importing.addresses.review import LEAVE_OUT, correction_key
from ersim.importing.cross_checks import check_same_area
from ersim.importing.crs import DEGREES, transform
from ersim.model.city import ROUGH_POSITIONS, City

LEFT_OUT = "left out by a correction"
OFF_THE_MAP = "the corrected position is far from the layer"
ANOTHER_TOWN = "few addresses of its town or postcode are in the layer"

_DEGREES = re.compile(r"\(?(-?\d{1,3}\.\d+)°?[,; ]+(-?\d{1,3}\.\d+)°?\)?")
_ROUND_HUNDRED = re.compile(r"\d*00 ")
_MARGIN_M = 50_000
_FEWEST_TO_JUDGE = 8
_REPORT_EVERY = 2000


class Address(NamedTuple):
    """What a row says of where its call was."""

    street: str
    cross_street: str = ""
    locality: str = ""

    @property
    def label(self) -> str:
        """The address as the list shows it."""
        streets = " / ".join(filter(None, self[:2]))
        return ", ".join(filter(None, (streets, self.locality)))


class Lookup:
    """Some layers, in the CRS of the first. They are read and indexed once, when first needed."""

    def __init__(self, readers: Sequence[LayerReader] = ()) -> None:
        self.readers = tuple(readers)
        self._layers: list[AddressLayer] | None = None
        self._matcher: Matcher | None = None

    def layers(self, monitor: Monitor) -> list[AddressLayer]:
        """Return the layers."""
        if self._layers is None:
            read = [reader(monitor) for reader in self.readers]
            layers = [layer.moved(read[0].crs) for layer in read]
            for one, other in itertools.pairwise(layers):
                check_same_area(
                    one.file,
                    shapely.get_coordinates(one.shapes),
                    other.file,
                    shapely.get_coordinates(other.shapes),
                )
            self._layers = layers
        return self._layers

    def matcher(self, monitor: Monitor) -> Matcher:
        """Return the matcher for the layers' streets."""
        if self._matcher is None:
            layers = self.layers(monitor)
            monitor.step("Indexing the streets")
            self._matcher = Matcher(Gazetteer(layers))
        return self._matcher

    def homes(self, monitor: Monitor) -> Records | None:
        """Return the address points, or else the roads that can have addresses, or None."""
        layers = self.layers(monitor)
        points = (layer.shapes for layer in layers if layer.dimension == 0)
        streets = (layer.streets for layer in layers if layer.streets is not None)
        lines = (layer.shapes for layer in layers if layer.dimension == 1)
        return next((each[~shapely.is_missing(each)] for each in (*points, *streets, *lines)), None)


@dataclass(frozen=True, eq=False)
class AddressFinder:
    """Where to look addresses up, and what the planner has put in the place of some."""

    lookup: Lookup = field(default_factory=Lookup)
    corrections: Mapping[str, str] = field(default_factory=dict)
    """By an address as listed: another address, a latitude and longitude, or `none`."""
    names_only: bool = False
    """True for a project's own roads, which have lost any house numbers that their file had."""

    @classmethod
    def of_project(cls, city: City) -> "AddressFinder":
        """Return the finder for what a project keeps: its roads' names, and districts if given."""
        districts = city.districts if city.origin.districts == "stated" else ()
        was_rough = any(note.topic == ROUGH_POSITIONS for note in city.origin.notes)
        lookup = Lookup(project_readers(city.crs, city.roads, districts))
        return cls(lookup, names_only=city.roads is not None and not was_rough)

    def with_layers(self, readers: Sequence[LayerReader]) -> "AddressFinder":
        """Return the finder with more layers, which are asked first."""
        lookup = Lookup([*readers, *self.lookup.readers])
        return AddressFinder(lookup, self.corrections) if readers else self

    def corrections_for(self, addresses: Sequence[Address]) -> list[str]:
        """Return each address's correction, or nothing. One with no town is for every town."""
        if not self.corrections:
            return [""] * len(addresses)
        by_key = {correction_key(address): text for address, text in self.corrections.items()}
        return [
            by_key.get(correction_key(each.label)) or by_key.get(correction_key(each.street), "")
            for each in addresses
        ]

    def find(self, addresses: Sequence[Address], monitor: Monitor) -> list[Match]:
        """Return the match for each of a log's distinct addresses, in the layers' CRS."""
        matcher, read_locality = self.lookup.matcher(monitor), cache(locality)
        corrections, blocks = self.corrections_for(addresses), _are_blocks(addresses)
        matches = []
        for done, (address, correction) in enumerate(zip(addresses, corrections, strict=True)):
            if done % _REPORT_EVERY == 0:
                monitor.step("Matching the addresses", done, len(addresses))
            where = read_locality(address.locality)
            matches.append(
                self._corrected(correction, where, monitor)
                if correction
                else matcher.match(address.street, address.cross_street, where, blocks=blocks)
            )
        foreign = _foreign_localities(matches) - matcher.gazetteer.localities
        return [
            Match(None, ANOTHER_TOWN, match.taken_for or address.street.split(",")[0])
            if (match.xy or match.somewhere_on) and not fixed and match.locality.names & foreign
            else match
            for match, address, fixed in zip(matches, addresses, corrections, strict=True)
        ]

    def _corrected(self, correction: str, where: Locality, monitor: Monitor) -> Match:
        if correction.casefold() == LEAVE_OUT:
            return Match(None, LEFT_OUT)
        if pair := _DEGREES.fullmatch(correction):
            layer = self.lookup.layers(monitor)[0]
            degrees = np.array(pair.groups(), float)
            both = transform(np.array([degrees[::-1], degrees]), DEGREES, layer.crs)
            near = (both >= layer.bounds[:2] - _MARGIN_M) & (both <= layer.bounds[2:] + _MARGIN_M)
            found = both[near.all(axis=1)]
            return Match((found[0, 0], found[0, 1])) if len(found) else Match(None, OFF_THE_MAP)
        matcher = self.lookup.matcher(monitor)
        match = matcher.match(correction, "", Locality(), blocks=False)
        return match if match.xy else matcher.match(correction, "", where, blocks=False)


def _are_blocks(addresses: Sequence[Address]) -> bool:
    """Whether the log hides its house numbers by rounding them down to hundreds."""
    numbered = [each.street for each in addresses if re.match(r"\d+ ", each.street)]
    rounded = sum(bool(_ROUND_HUNDRED.match(street)) for street in numbered)
    return len(numbered) >= _FEWEST_TO_JUDGE and rounded > 0.7 * len(numbered)


def _foreign_localities(matches: Sequence[Match]) -> set[str]:
    """The towns and postcodes that match so seldom that they must lie outside the layer.

    Every town has a Main Street, so the few addresses that do match there do so by chance.
    """
    tried, found = Counter[str](), Counter[str]()
    outcomes = Counter((match.locality, bool(match.xy or match.somewhere_on)) for match in matches)
    for (where, matched), times in outcomes.items():
        tried.update(dict.fromkeys(where.names, times))
        found.update(dict.fromkeys(where.names, times * matched))
    all_found = sum(times for (_, matched), times in outcomes.items() if matched)
    return {
        name
        for name, times in tried.items()
        if _FEWEST_TO_JUDGE <= times < len(matches)
        and found[name] / times < 0.4 * (all_found - found[name]) / (len(matches) - times)
    }
