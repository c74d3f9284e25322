"""Runs a shell script beside two kernel CAN FD interfaces, vcan0 and vcan1.

The host's own are used if it has both. Otherwise the script runs under user-mode Linux, which
sees the system, this Python and the checkout read-only, and the scratch folder read-write, each at
its usual path. It has a loopback interface and no other network.
"""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

_ROOT = Path(__file__).resolve().parents[1]
_INTERFACES = ("vcan0", "vcan1")
_MODULE_FOLDER = Path("/usr/lib/uml/modules")
_MODULES = ("can", "can-raw", "can-bcm", "can-dev", "vcan")
_FD_MTU = 72
_BOOT_ALLOWANCE_S = 60
TIMED_OUT = 124


class Outcome(NamedTuple):
    status: int
    """The script's, or TIMED_OUT."""
    output: str
    """Its standard output and standard error together."""


def why_unavailable() -> str | None:
    if sys.platform != "linux":
        return "SocketCAN needs Linux"
    tools = {"candump": "can-utils", "timeout": "coreutils", "setsid": "util-linux"}
    if not _host_has_vcan():
        tools |= {"linux.uml": "user-mode-linux", "busybox": "busybox-static"}
        tools |= {"cpio": "cpio", "ip": "iproute2"}
    missing = [package for tool, package in tools.items() if not _which(tool)]
    if missing:
        return f"SocketCAN tests need these packages: {', '.join(missing)}"
    if not _host_has_vcan() and not all(map(_module, _MODULES)):
        return f"user-mode Linux has no CAN modules in {_MODULE_FOLDER}"
    return None


def run(script: str, scratch: Path, timeout_s: int = 120, memory_mb: int = 768) -> Outcome:
    """Runs `script` with sh in `scratch`, where `python` and `rig` are those under test.

    What the script leaves running in the background ends with it.
    """
    scratch = scratch.resolve()
    scratch.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".vcan-", dir=scratch) as name:
        own = Path(name)
        (own / "script").write_text(script, encoding="utf-8")
        (own / "job").write_text(_job(own, scratch, timeout_s), encoding="utf-8")
        command = ["sh", str(own / "job")]
        if not _host_has_vcan():
            initrd = _initramfs(own, scratch)
            command = ["linux.uml", f"mem={memory_mb}M", f"initrd={initrd.name}", "uml_dir=."]
            command += ["con=null", "con0=null,fd:1", "quiet"]
            # So that other tests do not stall the guest. Without the right, nice only warns.
            command = ["nice", "-n", "-5", *command]
        # User-mode Linux signals its whole process group when it halts, hence a session of its own.
        # `timeout` is inside that session, so that it reaches every process of the guest.
        limit = ["timeout", "-s", "KILL", str(timeout_s + _BOOT_ALLOWANCE_S)]
        with (own / "console").open("wb") as console:
            subprocess.run(
                ["setsid", "-w", *limit, *command],
                cwd=own,
                env={**os.environ, "TMPDIR": "/dev/shm"},
                stdin=subprocess.DEVNULL,
                stdout=console,
                stderr=console,
            )
        output = _text(own / "output")
        if not _text(own / "status"):
            raise RuntimeError(f"the job did not finish:\n{_text(own / 'console')}\n{output}")
        return Outcome(int(_text(own / "status")), output)


def _job(own: Path, scratch: Path, timeout_s: int) -> str:
    environment = {
        "PATH": f"{Path(sys.executable).parent}:/usr/local/bin:/usr/bin:/usr/sbin:/bin:/sbin",
        "PYTHONPATH": str(_ROOT),
        "HOME": str(scratch),
        "LANG": "C.UTF-8",
        "OMP_NUM_THREADS": "1",
    }
    exports = " ".join(shlex.quote(f"{name}={value}") for name, value in environment.items())
    folder = shlex.quote(str(own))
    # The guest has one slow core, on which a player with real-time priority starves the ECU.
    fair = "" if _host_has_vcan() else "setpriv --bounding-set -sys_nice"
    return f"""\
export {exports}
cd {shlex.quote(str(scratch))}
timeout -k 2 {timeout_s} {fair} sh {folder}/script </dev/null >{folder}/output 2>&1 &
group=$!
wait $group
echo $? >{folder}/status
kill -KILL -$group 2>/dev/null
"""


def _initramfs(own: Path, scratch: Path) -> Path:
    root = own / "root"
    (root / "boot").mkdir(parents=True)
    shutil.copy(_which("busybox"), root / "boot" / "busybox")
    for name in _MODULES:
        shutil.copy(_module(name), root / "boot")
    system = {Path("/usr"), Path("/etc/alternatives")}
    for folder in map(Path, ("/bin", "/sbin", "/lib", "/lib64")):
        if folder.is_symlink():
            (root / folder.name).symlink_to(folder.readlink())
        else:
            system.add(folder)
    shared = {*system, Path(sys.prefix), Path(sys.base_prefix), _ROOT, scratch}
    lines = [
        "mkdir -p /proc /sys /dev /tmp",
        "mount -t proc none /proc",
        "mount -t sysfs none /sys",
        "mount -t devtmpfs none /dev",
        "mkdir -p /dev/shm",
        *(f"insmod /boot/{name}.ko" for name in _MODULES),
    ]
    for folder in sorted(filter(Path.is_dir, shared)):  # a parent before what is inside it
        quoted, mode = shlex.quote(str(folder)), "" if folder == scratch else "-r "
        lines += [f"mkdir -p {quoted}", f"mount {mode}-t hostfs none {quoted} -o {quoted}"]
    steps = [f"/boot/busybox {line}" for line in lines]
    ip = _which("ip")
    steps += [f"{ip} link set lo up"]
    for name in _INTERFACES:
        steps += [f"{ip} link add {name} mtu {_FD_MTU} type vcan", f"{ip} link set {name} up"]
    steps += [f"/bin/sh {shlex.quote(str(own / 'job'))}"]
    init = root / "init"
    chain = " &&\n".join(steps)
    init.write_text(f"#!/boot/busybox sh\n{chain}\n/boot/busybox poweroff -f\n", encoding="utf-8")
    init.chmod(0o755)
    names = "\n".join(str(path.relative_to(root)) for path in [init, *root.glob("[!i]*")])
    names += "".join(f"\nboot/{path.name}" for path in (root / "boot").iterdir())
    with (own / "initrd").open("wb") as archive:
        command = ["cpio", "--quiet", "-o", "-H", "newc", "-R", "0:0"]
        subprocess.run(command, cwd=root, input=f"{names}\n".encode(), stdout=archive, check=True)
    return own / "initrd"


def _host_has_vcan() -> bool:
    """Only virtual interfaces will do: tests never send to a real bus."""
    folders = [Path("/sys/devices/virtual/net", name) for name in _INTERFACES]
    return all(
        _text(folder / "mtu").strip() == str(_FD_MTU) and int(_text(folder / "flags"), 16) & 1
        for folder in folders
    )


def _which(tool: str) -> str | None:
    return shutil.which(tool) or shutil.which(tool, path="/usr/sbin:/sbin")


def _module(name: str) -> Path | None:
    return max(_MODULE_FOLDER.glob(f"*/kernel/**/{name}.ko"), default=None)


def _text(path: Path) -> str:
    return path.read_text(encoding="utf-8", errors="replace") if path.is_file() else ""
