"""Recognises a column's meaning and unit from its header."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from rig import units


@dataclass(frozen=True)
class Meaning:
    si_unit: str
    names: str
    """Headers that mean this channel, in lower case and without spaces or punctuation."""
    other_names: str = ""
    """Headers that count only where none of `names` is there: GPS speed beside speed."""


CHANNELS = {
    "time": Meaning(
        "s",
        "time t timestamp testtime elapsed elapsedtime zeit",
        "datetime dateandtime clock clocktime timeofday localtime utc utctime timeutc gpstime "
        "devicetime unix unixtime unixtimestamp epoch epochtime reltime relativetime "
        "timestamps totalelapsedtime uhrzeit zeitstempel zeitpunkt messzeit datumzeit datumuhrzeit",
    ),
    "speed": Meaning(
        "m/s",
        "speed v velocity vehiclespeed targetspeed vehspeed geschwindigkeit",
        "gpsspeed speedgps gnssspeed groundspeed obdspeed speedobd carspeed spd vel vss vveh "
        "vehspd vfzg vist vsoll geschw fahrzeuggeschwindigkeit fahrgeschwindigkeit "
        "sollgeschwindigkeit tempo",
    ),
    "acceleration": Meaning(
        "m/s^2",
        "acceleration accel beschleunigung",
        "longitudinalacceleration längsbeschleunigung laengsbeschleunigung",
    ),
    "grade": Meaning(
        "fraction",
        "grade gradient slope roadgrade steigung",
        "incline roadslope roadgradient neigung fahrbahnsteigung",
    ),
    "elevation": Meaning(
        "m",
        "elevation altitude alt ele höhe hoehe",
        "elev height gpsaltitude gpsalt gpshöhe meereshöhe seehöhe höheünn höheübernn",
    ),
    "distance": Meaning(
        "m",
        "distance dist odometer strecke",
        "tripdistance odo weg wegstrecke distanz entfernung kilometerstand",
    ),
    "latitude": Meaning("rad", "latitude lat breitengrad", "gpslatitude gpslat breite"),
    "longitude": Meaning(
        "rad", "longitude lon lng längengrad", "gpslongitude gpslon long länge laenge laengengrad"
    ),
    "ambient_temperature": Meaning(
        "K",
        "ambient ambienttemperature ambienttemp outsidetemperature oat aussentemperatur",
        "ambientairtemperature outsideairtemperature outsidetemp umgebungstemperatur",
    ),
    "battery_voltage": Meaning("V", "batteryvoltage hvbatteryvoltage packvoltage batteriespannung"),
    "battery_current": Meaning("A", "batterycurrent hvbatterycurrent packcurrent batteriestrom"),
    "battery_soc": Meaning("fraction", "soc batterysoc hvbatterysoc stateofcharge ladezustand"),
}
DATE_NAMES = ("date", "datum")

_FIRST_CHOICES = {name: key for key, entry in CHANNELS.items() for name in entry.names.split()}
_BY_NAME = {name: key for key, entry in CHANNELS.items() for name in entry.other_names.split()}
_BY_NAME |= _FIRST_CHOICES

# Headers whose unit is fixed by the format that uses them: FASTSim's, and WGS 84 positions.
_WITH_FIXED_UNIT = {
    "cycsecs": ("time", "s"),
    "cycmps": ("speed", "m/s"),
    "cycgrade": ("grade", "fraction"),
    **{name: (key, "deg") for name, key in _BY_NAME.items() if key in ("latitude", "longitude")},
}
_BRACKETS = re.compile(r"(.*?)\s*[\[(]([^\[\]()]*)[\])]")
_SUFFIX_START = re.compile(r"(?:[\s_,/]|\bin\b)+")
_LOOSE_SUFFIX_START = re.compile(r"(?<=[a-z])(?=[A-Z])|[-.{<]")


@dataclass(frozen=True)
class Header:
    text: str
    name: str
    unit: str | None
    """As written: it may be one that the rig does not know."""
    channel: str | None
    is_loose: bool = False
    """Its unit is joined to its name, as in speedKph."""

    @property
    def is_second_choice(self) -> bool:
        key = fold(self.name)
        return self.is_loose or (key in _BY_NAME and key not in _FIRST_CHOICES)

    @property
    def rank(self) -> int:
        """The lowest gives the channel. A vehicle's own time and speed come before a receiver's."""
        is_satellite = self.channel in ("time", "speed") and re.search("gps|gnss", fold(self.name))
        return self.is_second_choice + bool(is_satellite)


def parse_header(text: str) -> Header:
    name, unit = _name_and_unit(unicodedata.normalize("NFC", text)[:200])
    key = fold(name)
    if unit is None and key in _WITH_FIXED_UNIT:
        channel, unit = _WITH_FIXED_UNIT[key]
        return Header(text, name, unit, channel)
    alone = units.find(name)
    if unit is None and alone and alone.dimension in ("time", "speed") and key not in _BY_NAME:
        # "seconds" and "mph" say both; "s" and "h" could as well be a distance or a height.
        return Header(text, name, name, alone.dimension if len(name) > 1 else None)
    if unit is None and key not in _BY_NAME and (loose := _with_loose_unit(text, name)):
        return loose
    return Header(text, name, unit, _BY_NAME.get(key))


def valid_units(channel: str) -> list[str]:
    si_unit = units.find(CHANNELS[channel].si_unit)
    assert si_unit is not None
    return units.symbols(si_unit.dimension, *(["angle"] if channel == "grade" else []))


@lru_cache(maxsize=4096)
def fold(name: str) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def _with_loose_unit(text: str, name: str) -> Header | None:
    """Only for a channel's name with a unit of that channel, since PedalA is not in amperes."""
    for gap in _LOOSE_SUFFIX_START.finditer(name):
        channel = _BY_NAME.get(fold(name[: gap.start()]))
        unit = units.find(re.sub("[-.]", "/", name[gap.end() :].strip(".}>")))
        if channel and unit and unit.symbol in valid_units(channel):
            return Header(text, name, unit.symbol, channel, is_loose=True)
    return None


def _name_and_unit(text: str) -> tuple[str, str | None]:
    if bracketed := _BRACKETS.fullmatch(text):
        name, suffix = _name_and_unit(bracketed[1])
        if suffix and not units.find(suffix):  # a remark, as in "Speed (OBD)(km/h)"
            name, suffix = bracketed[1], None
        unit = bracketed[2].strip().removeprefix("in ") or suffix
        agree = suffix is None or units.find(suffix) == units.find(unit or "")
        return name, unit if agree else f"{suffix} or {unit}"
    return _without_suffix(text)


def _without_suffix(text: str) -> tuple[str, str | None]:
    for gap in _SUFFIX_START.finditer(text):
        if gap.start() and units.find(text[gap.end() :]):
            return text[: gap.start()], text[gap.end() :]
    return text, None
