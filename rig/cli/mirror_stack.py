"""`rig dashboards`: the bundled stack of servers, with passwords made for it."""

import os
import secrets
import shlex
import subprocess
from pathlib import Path

from rig import bundled
from rig.cli.output import warn
from rig.errors import InputError

_PATTERNS = ("compose.yaml", "mosquitto.conf", "grafana/**/*.*")
_PLAIN = {
    "INFLUX_URL": "http://127.0.0.1:8086",
    "INFLUX_USERNAME": "hilrig",
    "HILRIG_MQTT_USERNAME": "hilrig",
}
_SECRET = (
    "INFLUX_PASSWORD",
    "HILRIG_MQTT_PASSWORD",
    "STACK_GRAFANA_PASSWORD",
    "STACK_INFLUX_ADMIN_PASSWORD",
    "STACK_INFLUX_READER_PASSWORD",
)
_UP = ("docker", "compose", "up", "--detach")


def write_stack(folder: Path) -> None:
    """Can be repeated: a file that is there stays as it is."""
    source = bundled.root() / "dashboards"
    paths = [path for pattern in _PATTERNS for path in sorted(source.glob(pattern))]
    files = {path.relative_to(source): path.read_bytes() for path in paths}
    files[Path(".gitignore")] = b".env\n"
    secrets_path = folder / ".env"
    try:
        kept = [
            n
            for n, own in files.items()
            if (folder / n).exists() and (folder / n).read_bytes() != own
        ]
        if secrets_path.exists() and b"STACK_GRAFANA_PASSWORD" not in secrets_path.read_bytes():
            raise InputError(
                f"{folder} already has the .env of something else; choose another folder"
            )
        if kept and not secrets_path.exists():
            raise InputError(f"{folder} already has another {kept[0]}; choose another folder")
        for name, content in files.items():
            if not (folder / name).exists():
                _write_for_containers(folder, name, content)
        if not secrets_path.exists():
            values = _PLAIN | {name: secrets.token_hex(16) for name in _SECRET}
            handle = os.open(secrets_path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
            with os.fdopen(handle, "w", encoding="ascii", newline="\n") as file:
                file.writelines(f"{name}={value}\n" for name, value in values.items())
    except OSError as error:
        raise InputError(f"{folder}: cannot write there ({error.strerror})") from None
    warn(f"{folder / name} was kept; remove it to get this release's" for name in kept)
    quoted = shlex.quote(str(secrets_path.resolve()))
    print(f"The stack is in {folder}. It starts with --up, or there with: {' '.join(_UP)}")
    print(f"Send runs to it after: set -a; . {quoted}; set +a")
    print("Grafana will be at http://127.0.0.1:3000, for admin with its STACK_GRAFANA_PASSWORD.")


def start_stack(folder: Path) -> None:
    # Compose prefers the environment to .env, and these may be set for another server.
    environment = {k: v for k, v in os.environ.items() if k not in (*_PLAIN, *_SECRET)}
    try:
        status = subprocess.run(_UP, cwd=folder, env=environment, check=False).returncode
    except OSError as error:
        raise InputError(
            f"docker cannot be run ({error.strerror}); install Docker with its Compose plugin"
        ) from None
    if status:
        raise InputError(
            f"'{' '.join(_UP)}' failed in {folder}, as it says above; it needs Docker's Compose "
            "plugin, a running daemon, and the ports 8086, 3000 and 1883"
        )


def _write_for_containers(folder: Path, name: Path, content: bytes) -> None:
    """They run as other users, whatever the umask is here."""
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    for parent in name.parents[:-1]:
        (folder / parent).chmod(0o755)
    (folder / name).write_bytes(content)
    (folder / name).chmod(0o644)
