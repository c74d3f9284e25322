"""`rig shrink`."""

import json
import re
import shlex
import sys
import tempfile
from pathlib import Path

from rig import discovery, runner
from rig.cli.output import prints_to_stderr
from rig.errors import EXIT_STATUS, InputError
from rig.record.manifest import AS_FOUND
from rig.record.run import Run
from rig.scenario.load import Scenario, load_scenario, locate
from rig.shrink.failure import Shrinker
from rig.shrink.writing import write_scenario


def shrink(
    name: str,
    options: runner.Options,
    check: str | None,
    sound_ecu: str | None,
    to: Path | None,
    as_json: bool,
) -> int:
    scenario, ecu = _failing(name, options.ecu)
    target = to or Path(re.sub(r"[^\w-]+", "-", scenario.name)[:80].strip("-") + "-short.yaml")
    if (
        target.exists()
        or target.suffix.lower() not in (".yaml", ".yml")
        or not target.parent.is_dir()
    ):
        raise InputError(f"{target}: choose a new .yaml file, in a folder that exists, with --to")

    def on_trial(from_s: int, to_s: int, fails: bool) -> None:
        print(f"{from_s} to {to_s} s: {'shows it' if fails else 'does not'}", file=sys.stderr)

    with prints_to_stderr(), tempfile.TemporaryDirectory(prefix="hilrig-") as scratch:
        own = runner.Options(options.source, ecu, duration_s=options.duration_s)
        found = Shrinker(scenario, own, sound_ecu, Path(scratch), on_trial).shrink(check)
    if found is None:
        what = f"{check} does not fail" if check else "no check fails"
        print(f"Nothing to cut down: {what} on the virtual clock.", file=sys.stderr)
        if (Path(name) / "memory" / "before").is_dir():
            print("That run began with a memory, and these trials begin without.", file=sys.stderr)
        return EXIT_STATUS["inconclusive"]
    window = f"{found.from_s:g} to {found.to_s:g} s of {scenario.name}"
    write_scenario(
        found.scenario, target, f"{window}, where {found.check} failed at {found.moment_s:.3f} s"
    )
    if as_json:
        keys = ("check", "from_s", "to_s", "whole_s", "moment_s", "trials")
        fields = {"format": 1, "path": str(target.resolve()), "ecu": ecu}
        print(json.dumps(fields | {key: getattr(found, key) for key in keys}))
    else:
        print(f"{found.check}: {found.message}")
        print(f"{found.to_s - found.from_s:g} of {found.whole_s:g} s still show it: {window}.")
        command = ["rig", "run", str(target), *(["--ecu", ecu] if ecu else [])]
        print(f"Wrote {target}. Run it with: {shlex.join(command)}")
    return EXIT_STATUS["pass"]


def _failing(name: str, ecu: str | None) -> tuple[Scenario, str | None]:
    if not discovery.is_run_folder(Path(name)):
        return load_scenario(locate("scenario", name, Path())), ecu
    run = Run(Path(name))
    if run.manifest.test:
        raise InputError(f"{name} is the run of a test in Python, which no scenario can repeat")
    if ecu is None and (run.manifest.bench or run.manifest.ecu == AS_FOUND):
        raise InputError(f"{name} ran on a bench; name a build for the virtual clock with --ecu")
    return load_scenario(run.layout.scenario), ecu or run.manifest.ecu
