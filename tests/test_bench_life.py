"""A bench is locked, brought up and torn down, however the run ends."""

import hashlib
import json
import re
import signal
import xml.etree.ElementTree as ET
from pathlib import Path

import pytest
from bench_support import NOTE, bench, diary, manifest_of, run, scenario, start
from firmware_support import wait_for
from support import frames_of, write

DOWN = f"power_off: '{NOTE} off'\nteardown: '{NOTE} teardown'\n"


def test_commands_run_in_order_and_the_bus_closes_before_the_power_goes(doubler, monkeypatch):
    monkeypatch.setenv("RELAY_PIN", "s3cr3t-pin")
    build = write("a build; $(x).hex", "code")
    extra = f"reset: '{NOTE} reset'\nflash: '{NOTE} {{build}}'\n"
    extra += f"power_on: '{NOTE} on {{env:RELAY_PIN}}'\n"
    result = run(doubler, bench(DOWN + extra, diary="diary.txt", boot_s=0.4), ecu=build)
    assert diary() == ["on s3cr3t-pin", str(build), "reset", "closed", "off", "teardown"]
    assert (result["cause"], result["bench"], result["clock"]) == (None, "bench", "real")
    assert result["ecu_identity"] == "sha256:" + hashlib.sha256(b"code").hexdigest()
    # Had the rig not waited for the ECU, its first heartbeat would have come 0.3 s into the run.
    assert next(f["time_ns"] for f in frames_of(result) if f["can_id"] == 528) < 250e6
    assert "said on {env:RELAY_PIN}" in Path(result["path"], "bench.log").read_text()
    files = [path for path in Path(result["path"]).rglob("*") if path.is_file()]
    assert [path for path in files if b"s3cr3t-pin" in path.read_bytes()] == []


@pytest.mark.parametrize(
    ("extra", "options", "cause"),
    [
        (f"reset: '{NOTE} fail'", {}, "reset command exited with 7: said fail"),
        (f"reset: {{run: '{NOTE} sleep', timeout_s: 0.5}}", {}, "within its timeout_s of 0.5 s"),
        (f"emulator: '{NOTE} fail'", {"boot_s": 99}, "emulator command exited with 7"),
        ("ready: {timeout_s: 0.2}", {"boot_s": 99}, "did not come up.*silent; check that the ECU"),
        ("ready: {timeout_s: 0.3, message: Answer}", {}, "no Answer.*carries the IDs 0x210"),
        ("uds: {}", {}, r"reading F189 over UDS failed.*RequestOutOfRange \(0x31\)"),
    ],
)
def test_a_bench_that_does_not_come_up_is_an_error_and_is_torn_down(doubler, extra, options, cause):
    result = run(doubler, bench(DOWN + extra, **options))
    assert (result["verdict"], result["frames"]["sent"]) == ("error", 0)
    assert re.search(cause, result["cause"])
    assert diary()[-2:] == ["off", "teardown"]


def test_a_failed_power_off_is_a_warning_and_the_teardown_still_runs(doubler):
    extra = DOWN.replace(" off'", " fail'") + f"flash: '{NOTE} {{build}}'"
    result = run(doubler, bench(extra), duration_s=0.3)
    assert diary() == ["fail", "teardown"]  # and without --ecu nothing is flashed
    assert (result["ecu"], result["ecu_identity"], result["cause"]) == ("as found", None, None)
    assert any("power_off command exited with 7" in text for text in result["warnings"])


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_a_rig_that_is_stopped_in_mid_command_still_tears_down(doubler, how):
    with start(scenario(doubler), bench(DOWN + f"reset: '{NOTE} sleep'")) as process:
        wait_for(diary)
        process.send_signal(how)
        process.communicate(timeout=30)
    wait_for(lambda: diary() == ["sleep", "off", "teardown"])
    assert process.returncode == (3 if how == signal.SIGINT else -9)


def test_two_bench_files_with_one_adapter_take_turns(doubler):
    file = scenario(doubler, duration_s=0.3)
    first = bench(DOWN + f"power_on: '{NOTE} sleep'")
    second = bench(f"power_on: '{NOTE} second'", name="second.yaml")
    with start(file, first) as holder:
        wait_for(diary)
        with start(file, second, out="other") as waiter:
            assert f"in use by process {holder.pid}" in waiter.stderr.readline()
            hasty = run(doubler, bench("lock_timeout_s: 0", name="hasty.yaml"))
            holder.kill()
            printed = waiter.communicate(timeout=60)[0]
    assert diary() == ["sleep", "off", "teardown", "second"]
    assert json.loads(printed)["cause"] is None
    assert (hasty["verdict"], "in use by" in hasty["cause"]) == ("error", True)


def test_the_identity_from_uds_reaches_the_result_junit_and_the_report(doubler, pytester):
    name = "v2.1 <b>&rc"
    pytester.chdir()
    for path in doubler.folder.glob("*.*"):
        Path(path.name).write_bytes(path.read_bytes())
    doubler.folder = Path.cwd()
    file = bench("uds: {}\nready: {when: answers}", identity=name, boot_s=99)
    pytester.runpytest(scenario(doubler), f"--rig-bench={file}", "--junitxml=r.xml")
    found = {each.get("name"): each.get("value") for each in ET.parse("r.xml").iter("property")}
    result = json.loads(Path(found["rig_run"], "result.json").read_text())
    assert result["ecu_identity"] == found["rig_ecu_identity"] == f"F189={name}"
    assert manifest_of(result)["ecu_shares_host"] is False
    assert "F189=v2.1 &lt;b&gt;&amp;rc" in Path(result["report"]).read_text(encoding="utf-8")
