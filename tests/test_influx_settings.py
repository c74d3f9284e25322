"""Where the server is, and what is refused before a run starts."""

import os

import pytest
from support import write

from rig.errors import InputError
from rig.mirrors.influx import open_mirror
from rig.mirrors.influx.settings import read_settings


@pytest.fixture(autouse=True)
def _no_variables(monkeypatch):
    for name in [name for name in os.environ if name.startswith("INFLUX_")]:
        monkeypatch.delenv(name)


def test_the_url_wins_over_the_environment_and_off_means_none(monkeypatch):
    assert open_mirror(None) is None
    for name, value in {"HOST": "http://localhost:1/", "BUCKET": "b", "TOKEN": "t0ken\r\n"}.items():
        monkeypatch.setenv(f"INFLUX_{name}", value)
    settings = read_settings(None)
    assert (settings.url, settings.token) == ("http://localhost:1?db=b", "t0ken")
    assert "t0ken" not in repr(settings)
    given = read_settings(" https://[::1]:2/influx/api/v2/write?bucket=my+rig&org=a%40b ")
    assert (given.server, given.database, given.org) == ("https://[::1]:2/influx", "my rig", "a@b")
    assert read_settings(given.url) == given
    assert open_mirror("off") is None


@pytest.mark.parametrize(
    ("url", "variables", "cause"),
    [
        ("localhost:8086", {}, "write it like http://"),
        ("", {}, "write it like"),
        ("http://localhost:99999", {}, "write it like"),
        ("http://local host", {}, "write it like"),
        ("http://me:s3cret@localhost", {}, "holds a login"),
        ("http://localhost?db=a&p=s3cret", {}, "holds a login"),
        ("http://localhost?token=s3cret", {}, "holds a login"),
        ("http://localhost?buckt=a", {}, "did you mean 'bucket'"),
        ("http://localhost?db=a&bucket=b", {}, "one value"),
        ("http://localhost?db=a%0Ab", {}, "control character"),
        (None, {"URL": "ftp://localhost"}, "INFLUX_URL is"),
        ("http://localhost", {"TOKEN": "s3cret\nX: y"}, "line break"),
        ("http://localhost", {"PASSWORD": "s3cret"}, "INFLUX_USERNAME is not"),
        ("https://localhost", {"SKIP_VERIFY": "maybe"}, "true or false"),
        ("https://localhost", {"CA_CERT": "absent.pem"}, "absent.pem is not"),
        ("https://localhost", {"CA_CERT": "text.pem"}, "PEM certificates"),
    ],
)
def test_bad_settings_are_refused_without_showing_a_secret(monkeypatch, url, variables, cause):
    write("text.pem", "no certificate")
    for name, value in variables.items():
        monkeypatch.setenv(f"INFLUX_{name}", value)
    with pytest.raises(InputError, match=cause) as refusal:
        open_mirror(url)
    assert "s3cret" not in str(refusal.value)
