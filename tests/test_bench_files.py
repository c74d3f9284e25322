"""What is wrong with a bench is found before anything is switched on."""

import re
from pathlib import Path

import can
import pytest
import yaml
from bench_support import NOTE, bench, diary, run, scenario
from support import ROOT, write

import rig
from rig.bench import drivers
from rig.bench.load import load_bench
from rig.bench.placeholders import Values
from rig.bench.schema import AdapterSpec, BenchSpec
from rig.runner import Options, prepare

BUS = "interface: socketcan, channel: can9, bitrate: 500000"
MAIN = f"buses: {{main: {{{BUS}}}}}\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("hilrig: 1\ndbc: pems", "not a bench file"),
        ("hilrig_bench: 2\n" + MAIN, "hilrig_bench"),
        ("name: x", "buses"),
        (MAIN + "flsh: x", r":2.*did you mean 'flash'"),
        (MAIN.replace("socketcan", "peak"), "did you mean 'pcan'"),
        (MAIN.replace("socketcan", "vektor"), "did you mean 'vector'"),
        (MAIN.replace("500000", "500"), "bitrate"),
        (MAIN.replace("500000", "500000, options: {fd: true}"), "give data_bitrate"),
        (MAIN.replace("500000", "500000, options: {bitrate: 1}"), "beside options"),
        (MAIN.replace("500000", "500000, data_bitrate: 250000"), "cannot be lower"),
        (MAIN.replace("500000", "500000, dbc: gone.dbc"), r"buses\.main\.dbc.*gone\.dbc"),
        (MAIN.replace("500000", "500000, dbc: pems"), "another DBC on this bus"),
        (f"buses: {{a: {{{BUS}}}, b: {{{BUS}}}}}", "the bus a has this channel too"),
        (MAIN + "reset: a && b", "no shell runs it"),
        (MAIN + "reset: a 'b", "not closed"),
        (MAIN + "reset: no-such-program", "no program 'no-such-program' on PATH"),
        (MAIN + "reset: doubler.py", r"write \./doubler\.py"),
        (MAIN + "reset: x {biuld}", "did you mean 'build'"),
        (MAIN + "reset: x {env:HILRIG_UNSET}", "HILRIG_UNSET is not set"),
        (MAIN + "emulator: x {build}", "name one with --ecu"),
        (MAIN + "ready: {when: answers}", "add uds"),
        (MAIN + "ready: {message: Beet}", "did you mean 'Beat'"),
        (MAIN + "uds: {bus: mian}", "did you mean 'main'"),
        (MAIN + "uds: {request_id: 0x7E8}", "must differ"),
    ],
)
def test_a_mistake_is_named_with_its_place(doubler, text, message):
    with pytest.raises(rig.InputError, match=message) as caught:
        run(doubler, write("b.yaml", text))
    assert "b.yaml" in str(caught.value)
    assert not Path("runs").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"clock": "virtual"}, "a bench runs on the real clock"),
        ({"ecu": "gone.hex"}, "there is no file gone.hex"),
        ({"ecu": "ramp.csv"}, "no command of this bench uses {build}"),
    ],
)
def test_options_that_do_not_fit_the_bench_are_refused(doubler, options, message):
    with pytest.raises(rig.InputError, match=message):
        run(doubler, bench(f"power_on: '{NOTE} on'"), **options)
    assert diary() == []


def test_a_plan_that_exceeds_the_benchs_bitrate_is_refused():
    # 210 frames/s of up to 135 bits fit the scenario's 500 kbit/s, but not 20.
    with pytest.raises(rig.InputError, match=r"20,?000 bit/s"):
        rig.run_scenario("udds", bench=write("b.yaml", MAIN.replace("500000", "20000")))


def test_fd_frames_need_an_fd_bus():
    with pytest.raises(rig.InputError, match="give data_bitrate"):
        rig.run_scenario("udds-fd", bench=write("b.yaml", MAIN))


def test_a_benchs_further_bus_gets_a_rest_bus_from_its_own_dbc(doubler):
    body = "interface: socketcan, channel: can8, bitrate: 125000, dbc: pems"
    file = write("b.yaml", f"buses: {{main: {{{BUS}}}, body: {{{body}}}}}")
    manifest = prepare(scenario(doubler), Options(bench=file)).manifest
    assert [(bus.name, bus.bitrate) for bus in manifest.buses] == [
        ("main", 500_000),
        ("body", 125_000),
    ]
    assert manifest.periods_ns["body/VehicleMotion"] == 10_000_000


def test_a_windows_path_stays_whole():
    text = MAIN + r"""flash: '"C:\Program Files\flash.exe" -f C:\new\{build} #1'"""
    words = load_bench(str(write("b.yaml", text))).spec.flash.run
    assert words == [r"C:\Program Files\flash.exe", "-f", r"C:\new\{build}", "#1"]


def test_a_builds_name_stays_one_word_of_text():
    name = "a {port} $(b); 'c'.hex"
    assert Values(build=name).fill(["-f={build}", "{{build}}"]) == [f"-f={name}", "{build}"]


@pytest.mark.parametrize("interface", ["pcan", "vector", "kvaser"])
def test_vendors_fd_adapters_are_given_a_bit_timing(interface):
    spec = AdapterSpec(interface=interface, channel=0, bitrate=500_000, data_bitrate=2_000_000)
    timing = drivers.arguments(spec)["timing"]
    assert isinstance(timing, can.BitTimingFd)
    assert (timing.nom_bitrate, timing.data_bitrate) == (500_000, 2_000_000)
    assert (timing.nom_sample_point, timing.data_sample_point) == (80, 80)


def test_every_bench_key_is_documented():
    schema = BenchSpec.model_json_schema()
    text = (ROOT / "docs" / "benches.md").read_text(encoding="utf-8")
    keys = {key for model in (schema, *schema["$defs"].values()) for key in model["properties"]}
    assert {key for key in keys if not re.search(rf"`{key}\b", text)} == set()


@pytest.mark.parametrize("page", ["benches.md", "first-bench.md"])
def test_the_manuals_bench_files_are_valid(page):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    found = [yaml.safe_load(block) for block in re.findall(r"```yaml\n(.*?)```", text, re.DOTALL)]
    benches = [BenchSpec.model_validate(keys) for keys in found if "hilrig_bench" in keys]
    interfaces = {bus.interface for spec in benches for bus in spec.buses.values()}
    assert interfaces
    assert interfaces <= can.VALID_INTERFACES
