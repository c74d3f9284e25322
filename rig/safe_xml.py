"""XML from users, in which nothing can expand or refer to another file."""

from contextlib import suppress
from xml.parsers import expat

from rig.errors import InputError

MAX_XML_DEPTH = 100


def xml_parser(place: str) -> "expat.XMLParserType":
    """Entities can only be declared in a DOCTYPE, and no format that the rig reads has one."""
    parser = expat.ParserCreate()

    def refuse(*declaration: object) -> None:
        raise InputError(
            f"{place}:{parser.CurrentLineNumber}: a DOCTYPE is not allowed, since its entities "
            "could expand without limit; remove it"
        )

    parser.StartDoctypeDeclHandler = refuse
    parser.buffer_text = True
    return parser


def too_deep(place: str, line: int) -> InputError:
    return InputError(f"{place}:{line}: nested deeper than the limit of {MAX_XML_DEPTH} levels")


def require_plain_xml(place: str, content: str | bytes) -> None:
    """For XML that another library will parse, and whose syntax errors are left to it."""
    parser = xml_parser(place)
    depth = 0

    def enter(name: str, attributes: object) -> None:
        nonlocal depth
        depth += 1
        if depth > MAX_XML_DEPTH:
            raise too_deep(place, parser.CurrentLineNumber)

    def leave(name: str) -> None:
        nonlocal depth
        depth -= 1

    parser.StartElementHandler, parser.EndElementHandler = enter, leave
    try:
        with suppress(expat.ExpatError):
            parser.Parse(content, True)
    except (ValueError, LookupError) as error:
        raise InputError(f"{place}: its encoding cannot be read ({error})") from None
