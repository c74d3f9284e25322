"""`rig list` and `rig init`: what is bundled, and a suite made from it."""

import json
import re
import shlex
from pathlib import Path

import predictors
from rig import bundled
from rig.bench.load import load_bench
from rig.ecu.builds import BUILDS
from rig.ecu.devices import DEVICES
from rig.errors import InputError
from rig.scenario.load import load_scenarios
from rig.scenario.schema import json_schema

_SCHEMA_NAME = "scenario.schema.json"


def print_catalogue() -> None:
    described = {
        "Scenarios (rig run NAME)": {
            name: load_scenarios(path)[0].spec.description
            for name, path in bundled.files("scenario").items()
        },
        "Benches (--bench NAME)": {
            name: load_bench(str(path)).spec.description
            for name, path in bundled.files("bench").items()
        },
        "ECU builds (--ecu NAME)": {name: build.description for name, build in BUILDS.items()},
        **{f"ECU builds with dbc: {own.dbc}": dict(own.builds) for own in DEVICES},
    }
    for heading, entries in described.items():
        print(heading, *(f"  {name:<11} {text}" for name, text in entries.items()), sep="\n")
    print("Suites (rig run NAME, rig mutate NAME)\n ", ", ".join(bundled.suites()))
    print("Cycles (--source NAME)\n ", ", ".join(bundled.files("cycle")))
    print("DBCs (dbc: NAME)\n ", ", ".join(bundled.files("dbc")))
    print(
        "Predictors (predictor: NAME, rig predict, rig evaluate)\n ", ", ".join(predictors.names())
    )


def write_starter_suite(folder: Path) -> None:
    files = _starter_files()
    if taken := [name for name in files if (folder / name).exists()]:
        raise InputError(f"{folder} already has {', '.join(taken)}; choose another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            (folder / name).write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{folder}: cannot write there ({error.strerror})") from None
    quoted = shlex.quote(str(folder))
    print(f"Wrote {', '.join(files)} to {folder}.")
    print(f"Run them with: pytest {quoted}   or: rig run {quoted}")


def _starter_files() -> dict[str, str]:
    udds = bundled.files("scenario")["udds"]
    starter = udds.with_name("starter")
    paths = {
        "city.yaml": udds,
        "my_trip.yaml": starter / "my_trip.yaml",
        "my_trip.csv": bundled.files("cycle")["hills"],
        "my_reference.py": starter / "my_reference.py",
        "pems.dbc": bundled.files("dbc")["pems"],
    }
    files = {name: path.read_text(encoding="utf-8") for name, path in paths.items()}
    files["city.yaml"] = re.sub(r"(?m)^dbc: pems    ", "dbc: pems.dbc", files["city.yaml"])
    for name in ("city.yaml", "my_trip.yaml"):
        files[name] = f"# yaml-language-server: $schema={_SCHEMA_NAME}\n{files[name]}"
    return files | {_SCHEMA_NAME: json.dumps(json_schema(), indent=2) + "\n"}
