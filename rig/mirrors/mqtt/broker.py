"""Where the broker is, from a URL, and how to log in to it, from the environment."""

import os
import re
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, urlsplit

from rig.errors import InputError, shown

LAB_VARIABLES = "HILRIG_MQTT"
TELEMETRY_VARIABLES = "HILRIG_TELEMETRY"
"""A scenario can name any broker as its source, and that one must not get the lab's password."""

MAX_URL_LENGTH = 1000
_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}
_FORM = "write it as mqtt://HOST[:PORT][/PATH], or with mqtts:// for TLS"


@dataclass(frozen=True)
class Broker:
    url: str
    """It holds no secret."""
    host: str
    port: int
    path: str
    """The topic levels after the address; may be empty."""
    variables: str
    """How the names of its environment variables start."""
    username: str | None
    password: str | None = field(repr=False)
    tls: ssl.SSLContext | None


def read_broker(url: str, variables: str = LAB_VARIABLES) -> Broker:
    """Refuses whatever can be seen to be wrong without connecting."""
    url = url.strip()
    user_name, password_name = f"{variables}_USERNAME", f"{variables}_PASSWORD"
    # Neither message repeats the URL, which may hold a password.
    if "@" in url:
        raise InputError(
            f"the MQTT URL must not hold a user name or a password; set {user_name} and "
            f"{password_name} (in a topic, write @ as %40)"
        )
    if "?" in url or "#" in url:
        raise InputError(f"the MQTT URL must not hold ? or #; {_FORM}")
    try:
        parts = urlsplit(url)
        host, port = parts.hostname or "", parts.port
        host.encode("idna")
        path = unquote(parts.path, errors="strict").removeprefix("/")
        is_sound = parts.scheme in _DEFAULT_PORTS and port != 0 and re.fullmatch(r"[\w.:%-]+", host)
    except ValueError:
        is_sound = False
    if not is_sound or len(url) > MAX_URL_LENGTH or not url.isprintable():
        raise InputError(f"the MQTT URL {shown(url)} cannot be used; {_FORM}")
    if not path.isprintable() or "+" in path or "#" in path or path.startswith("$"):
        raise InputError(
            f"the MQTT URL {shown(url)}: its topic must not start with $, nor hold a wildcard "
            "(+ or #) or a control character"
        )
    username, password = _variable(user_name), _variable(password_name)
    if password and not username:
        raise InputError(f"{password_name} is set, but {user_name} is not; set both")
    tls = _tls_context(variables) if parts.scheme == "mqtts" else None
    port = port or _DEFAULT_PORTS[parts.scheme]
    return Broker(url, host, port, path, variables, username, password, tls)


def _variable(name: str) -> str | None:
    # CI systems set a secret that does not exist to nothing, and files end in a line break.
    value = os.environ.get(name, "").rstrip("\r\n")
    if len(value) > 16_000 or re.search("[\ud800-\udfff]", value):
        raise InputError(f"{name} is not UTF-8 text of at most 16,000 characters")
    return value or None


def _tls_context(variables: str) -> ssl.SSLContext:
    ca_name, cert_name, key_name = (f"{variables}_{kind}_FILE" for kind in ("CA", "CERT", "KEY"))
    ca, cert, key = _file(ca_name), _file(cert_name), _file(key_name)
    if key and not cert:
        raise InputError(f"{key_name} is set, but {cert_name} is not; set both")
    try:
        context = ssl.create_default_context(cafile=ca)
    except OSError:
        raise InputError(f"{ca_name}: {ca} holds no certificate; save it as PEM") from None
    if cert:
        try:
            # With no password given, OpenSSL would wait for one at the terminal.
            context.load_cert_chain(cert, key, password=b"")
        except OSError:
            raise InputError(
                f"{cert_name} and {key_name} must name a PEM certificate and its key, "
                "which must not be encrypted"
            ) from None
    return context


def _file(name: str) -> Path | None:
    value = _variable(name)
    if value is None:
        return None
    try:
        Path(value).open("rb").close()
    except OSError as error:
        # Not the value: it may be the key itself, put there in place of its file's name.
        raise InputError(f"{name} must name a file that can be read ({error.strerror})") from None
    return Path(value)
