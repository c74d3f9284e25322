"""Where the server is, from a URL and the environment. Secrets come from the environment only."""

import os
import re
from dataclasses import dataclass, field
from urllib.parse import parse_qsl, urlencode, urlsplit

from rig.errors import InputError, shown, unknown
from rig.mirrors import OFF, is_off

DEFAULT_DATABASE = "hilrig"

_EXAMPLE = "http://localhost:8086?db=hilrig"
_MAX_URL_LENGTH = 2000
_PARAMETERS = {"db": "db", "bucket": "db", "org": "org"}
_SWITCH = {"true": True, "1": True, "yes": True, "false": False, "0": False, "no": False}


@dataclass(frozen=True)
class Settings:
    server: str
    database: str = DEFAULT_DATABASE
    """A bucket, on 2.x."""
    org: str = ""
    ca_file: str = ""
    verifies_tls: bool = True
    token: str = field(default="", repr=False)
    username: str = ""
    password: str = field(default="", repr=False)

    @property
    def url(self) -> str:
        """All that `--influx` needs to reach the same place again."""
        named = {"db": self.database * (self.database != DEFAULT_DATABASE), "org": self.org}
        query = urlencode({key: value for key, value in named.items() if value})
        return f"{self.server}?{query}" if query else self.server


def read_settings(url: str | None) -> Settings | None:
    place = "the InfluxDB URL"
    if url is None:
        place = "INFLUX_URL" if _variable("URL") else "INFLUX_HOST"
        url = _variable("URL", "HOST")
        if not url:
            return None
    if is_off(url):
        return None
    server, given = _parse(url.strip(), place)
    database = given.get("db") or _variable("DATABASE", "BUCKET", "BUCKET_NAME") or DEFAULT_DATABASE
    if not database.isprintable():
        raise InputError(f"the InfluxDB database {shown(database)} has a control character")
    token, username = _variable("TOKEN"), _variable("USERNAME")
    password = os.environ.get("INFLUX_PASSWORD", "")
    if not (token.isascii() and token.isprintable()):
        raise InputError("INFLUX_TOKEN has a line break or a character that is not ASCII")
    if password and not (username or token):
        raise InputError("INFLUX_PASSWORD is set, but INFLUX_USERNAME is not")
    skips = _variable("SKIP_VERIFY").lower() or "false"
    if skips not in _SWITCH:
        raise InputError(f"INFLUX_SKIP_VERIFY is {shown(skips)}; set it to true or false")
    org = given.get("org") or _variable("ORG")
    return Settings(
        server, database, org, _ca_file(), not _SWITCH[skips], token, username, password
    )


def _variable(*names: str) -> str:
    values = (os.environ.get(f"INFLUX_{name}", "").strip() for name in names)
    return next(filter(None, values), "")


def _parse(url: str, place: str) -> tuple[str, dict[str, str]]:
    # Before anything quotes the URL.
    if "@" in url or re.search(r"[?&;](u|p|user\w*|pass\w*|\w*token)=", url, re.IGNORECASE):
        raise InputError(
            f"{place} holds a login, which would show in logs; take it out, and set INFLUX_TOKEN, "
            "or INFLUX_USERNAME and INFLUX_PASSWORD (write any other @ as %40)"
        )
    try:
        parts = urlsplit(url)
        is_sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_sound = False
    is_plain = url.isprintable() and " " not in url.partition("?")[0] and "#" not in url
    if not is_sound or not is_plain or len(url) > _MAX_URL_LENGTH:
        raise InputError(f"{place} is {shown(url)}; write it like {_EXAMPLE}, or {OFF}")
    given: dict[str, str] = {}
    for key, value in parse_qsl(parts.query, keep_blank_values=True):
        if key not in _PARAMETERS:
            raise InputError(f"{place}: {unknown('parameter', key, _PARAMETERS)}")
        if not value or _PARAMETERS[key] in given:
            raise InputError(f"{place}: give {key} one value, as in {_EXAMPLE}")
        given[_PARAMETERS[key]] = value
    # People paste the address of the write endpoint. Any other path is a proxy's prefix.
    path = re.sub(r"(/api/v2)?/write$", "", parts.path.rstrip("/"))
    return f"{parts.scheme}://{parts.netloc}{path}", given


def _ca_file() -> str:
    if not (path := _variable("CA_CERT")):
        return ""
    import ssl

    try:
        ssl.create_default_context(cafile=path)
    except OSError as error:
        raise InputError(
            f"INFLUX_CA_CERT: {path} is not a readable file of PEM certificates ({error.strerror})"
        ) from None
    return path
