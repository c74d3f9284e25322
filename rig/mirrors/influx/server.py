"""One request at a time to InfluxDB 1.x, 2.x or 3, and what its answer means."""

import base64
import gzip
import json
import re
from contextlib import suppress
from typing import Any

import urllib3
from influxdb_client import InfluxDBClient
from influxdb_client.rest import ApiException

from rig.mirrors.influx.settings import Settings

TIMEOUT_S = 10.0

_V1, _V2 = "/write", "/api/v2/write"
_MAX_RETRY_AFTER_S = 3600.0


class ServerError(Exception):
    def __init__(self, text: str, status: int | None = None, retry_after_s: float = 0.0) -> None:
        """A status of None is no answer at all, and 0 is a failure of TLS."""
        super().__init__(text)
        self.status, self.retry_after_s = status, retry_after_s

    @property
    def may_pass(self) -> bool:
        return self.status is None or self.status in (408, 429) or self.status >= 500


class Server:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._endpoint: str | None = None
        self._version = ""
        self._authorization = f"Token {settings.token}" if settings.token else ""
        if settings.username and not settings.token:
            # The client's own login is a 2.x session, which 1.x does not have.
            login = f"{settings.username}:{settings.password}".encode(errors="surrogateescape")
            self._authorization = f"Basic {base64.b64encode(login).decode()}"
        if not settings.verifies_tls:
            urllib3.disable_warnings(urllib3.exceptions.InsecureRequestWarning)
        self._client = InfluxDBClient(
            settings.server,
            timeout=round(TIMEOUT_S * 1000),
            verify_ssl=settings.verifies_tls,
            ssl_ca_cert=settings.ca_file or None,
        )

    def write(self, lines: list[str]) -> None:
        body = gzip.compress("\n".join(lines).encode(), compresslevel=1)
        endpoint = self._endpoint or self._choose_endpoint()
        try:
            self._post(endpoint, body)
        except ServerError as error:
            if error.status != 404:
                raise
            if self._version.startswith("1.") and "database not found" in str(error):
                self._create_database(error)
            elif re.search("bucket|database|organization|dbrp", str(error), re.IGNORECASE):
                raise ServerError(f"{error}; create it, or name another in the URL", 404) from None
            else:  # a proxy may hide the version, or pass only one of the two
                endpoint = _V1 if endpoint == _V2 else _V2
            self._post(endpoint, body)
        self._endpoint = endpoint

    def query(self, statement: str, method: str = "GET") -> list[dict[str, Any]]:
        """The series of one InfluxQL statement, with times in nanoseconds."""
        asked = {"db": self.settings.database, "q": statement, "epoch": "ns"}
        response = self._request(method, "/query", asked)
        try:
            answer = json.loads(response.data)
            results = answer.get("results", [])
            errors = [own["error"] for own in (answer, *results) if "error" in own]
            series = [own for result in results for own in result.get("series", [])]
        except (ValueError, AttributeError, TypeError):
            raise ServerError("its answer to a query is not that of InfluxDB", 200) from None
        if errors:
            raise ServerError(self._tidy(str(errors[0])), 200)
        return series

    def _choose_endpoint(self) -> str:
        """1.x has the newer endpoint only from 1.8, and on 2.x that one needs an organisation."""
        try:
            headers = self._request("GET", "/ping", {}).headers
            self._version = headers.get("X-Influxdb-Version", "").lstrip("v")
        except ServerError as error:
            if error.may_pass or not error.status:
                raise
        is_old = self._version.startswith("1.")
        return _V1 if is_old or not (self.settings.org or self._version.startswith("3.")) else _V2

    def _post(self, endpoint: str, body: bytes) -> None:
        # Nanoseconds are the default of both, but each spells them its own way.
        asked = {"db": self.settings.database}
        if endpoint == _V2:
            asked = {"bucket": self.settings.database, "precision": "ns"}
            asked |= {"org": self.settings.org} if self.settings.org else {}
        response = self._request("POST", endpoint, asked, body)
        if response.status != 204 and response.data:
            # Such as a proxy's login page.
            raise ServerError("it answers a write with a page, so it is not InfluxDB", 200)

    def _create_database(self, absent: ServerError) -> None:
        name = self.settings.database.replace("\\", "\\\\").replace('"', '\\"')
        try:
            self.query(f'CREATE DATABASE "{name}"', "POST")
        except ServerError as error:
            if error.may_pass:
                raise
            raise ServerError(f"{absent}, and it cannot be created: {error}", 404) from None

    def _request(self, method: str, path: str, asked: dict[str, str], body: bytes = b"") -> Any:
        headers = {"Content-Type": "text/plain; charset=utf-8", "Accept": "application/json"}
        headers |= {"Authorization": self._authorization} if self._authorization else {}
        headers |= {"Content-Encoding": "gzip"} if body else {}
        try:
            response = self._client.api_client.call_api(
                path,
                method,
                query_params=list(asked.items()),
                header_params=headers,
                body=body,
                _preload_content=False,
                _return_http_data_only=True,
            )
            response.data  # noqa: B018  (read here, where a broken connection is caught)
        except ApiException as error:
            raise self._refusal(error) from None
        except (urllib3.exceptions.HTTPError, OSError, UnicodeError) as error:
            cause = error.__cause__ or error
            reason = getattr(cause, "strerror", None) or str(cause)
            raise ServerError(f"no answer ({self._tidy(reason)})") from None
        return response

    def _refusal(self, error: Any) -> ServerError:
        if not error.status:
            mend = "for a private authority, set INFLUX_CA_CERT; for a plain server, use http://"
            return ServerError(f"TLS failed ({self._tidy(error.reason)}); {mend}", 0)
        text = (error.body or b"").decode(errors="replace")
        with suppress(ValueError, AttributeError, RecursionError):
            fields = json.loads(text)
            text = str(fields.get("message") or fields.get("error") or text)
        text = f"HTTP {error.status} ({self._tidy(text or str(error.reason))})"
        if error.status in (401, 403):
            text += "; check INFLUX_TOKEN, or INFLUX_USERNAME and INFLUX_PASSWORD"
        elif error.status < 400:
            text += (
                f"; give the URL that it points to, {self._tidy(error.headers.get('Location', ''))}"
            )
        wait_s = 0.0
        with suppress(urllib3.exceptions.InvalidHeader):
            wait_s = urllib3.Retry().parse_retry_after(error.headers.get("Retry-After", "0"))
        return ServerError(text, error.status, min(wait_s, _MAX_RETRY_AFTER_S))

    def _tidy(self, text: str) -> str:
        """Short, on one line, and without a secret, since warnings are stored and printed."""
        secrets = (self._authorization.partition(" ")[2], self.settings.password)
        for secret in filter(None, secrets):
            text = text.replace(secret, "***")
        text = "".join(sign for sign in " ".join(text.split())[:400] if sign.isprintable())
        return text
