"""The track points of a GPX file, as a table."""

from pathlib import Path
from xml.parsers import expat

from rig.errors import InputError
from rig.safe_xml import MAX_XML_DEPTH, too_deep, xml_parser
from rig.sources.cells import Column, Table

# The format fixes the units. Speed is in GPX 1.0, and both it and atemp in Garmin's extension.
_HEADERS = {
    "time": "time",
    "lat": "latitude [deg]",
    "lon": "longitude [deg]",
    "ele": "elevation [m]",
    "speed": "speed [m/s]",
    "atemp": "ambient temperature [degC]",
}
_CUT_OFF = {
    expat.errors.codes[expat.errors.XML_ERROR_NO_ELEMENTS],
    expat.errors.codes[expat.errors.XML_ERROR_UNCLOSED_TOKEN],
}


class _Points:
    def __init__(self, path: Path) -> None:
        self.lines: list[int] = []
        self.cells: dict[str, list[str]] = {name: [] for name in _HEADERS}
        self.tracks = 0
        self.parser = xml_parser(str(path))
        self.parser.StartElementHandler = self._enter
        self.parser.EndElementHandler = self._leave
        self._path = path
        self._point: dict[str, str] | None = None
        self._line = self._depth = 0
        self._text: list[str] = []
        self.parser.CharacterDataHandler = self._text.append

    def _enter(self, name: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        if self._depth > MAX_XML_DEPTH:
            raise too_deep(str(self._path), self.parser.CurrentLineNumber)
        self._text.clear()
        name = name.rpartition(":")[2]
        self.tracks += name == "trk"
        if name == "trkpt":
            self._point, self._line = attributes, self.parser.CurrentLineNumber

    def _leave(self, name: str) -> None:
        self._depth -= 1
        name = name.rpartition(":")[2]
        if self._point is None:
            return
        if name == "trkpt":
            self.lines.append(self._line)
            for key, column in self.cells.items():
                column.append(self._point.get(key, "").strip())
            self._point = None
        elif name in _HEADERS:
            self._point.setdefault(name, "".join(self._text))


def read_gpx(path: Path, text: str, warnings: list[str]) -> Table:
    points = _Points(path)
    # Nothing may stand before the XML declaration, so leading empty lines go behind it.
    body = text.lstrip()
    if body.startswith("<?xml") and len(body) < len(text):
        text = body.replace("?>", "?>" + text[: -len(body)], 1)
    try:
        points.parser.Parse(text, True)
    except expat.ExpatError as error:
        if error.code not in _CUT_OFF or not points.lines:
            cause = expat.ErrorString(error.code)
            raise InputError(f"{path}:{error.lineno}: not valid XML: {cause}") from None
        warnings.append(f"{path.name}:{error.lineno}: the file is cut off; its whole points count")
    if not any(points.cells["time"]):
        raise InputError(
            f"{path}: it has no track points with times; export a recorded track, and not a "
            "planned route"
        )
    if points.tracks > 1:
        warnings.append(f"{path.name}: its {points.tracks} tracks are read as one")
    filled = {_HEADERS[name]: cells for name, cells in points.cells.items() if any(cells)}
    columns: list[Column] = [cells.copy for cells in filled.values()]
    return Table(
        path, "gpx", list(filled), points.lines[0], points.lines, columns, decimal_points=True
    )
