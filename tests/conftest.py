import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

# Before numpy loads: the workers share the cores, and idle BLAS threads spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

from support import FIXTURES, ROOT, Doubler

pytest_plugins = ["pytester"]

_SLOWEST = ("test_socketcan.py", "test_ecu_contract.py", "test_real_clock.py")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """So that no worker begins a long file when the others are about to finish."""
    items.sort(key=lambda item: item.path.name not in _SLOWEST)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"a skip fails in CI: {report.longrepr}"
    return report


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HILRIG_LOCKS", str(tmp_path / ".locks"))


def pytest_configure():
    # Tests must not write to a developer's own server.
    for name in [
        name
        for name in os.environ
        if name.startswith(("INFLUX", "HILRIG_MQTT_", "HILRIG_TELEMETRY_"))
    ]:
        del os.environ[name]


@pytest.fixture(scope="session")
def data():
    folder = Path(os.environ.get("HILRIG_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"the real DBCs and trips are not in {folder}")
    return folder


@pytest.fixture
def doubler(tmp_path):
    shutil.copytree(FIXTURES / "doubler", tmp_path, dirs_exist_ok=True)
    return Doubler(tmp_path)
