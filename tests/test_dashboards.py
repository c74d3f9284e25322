"""The dashboards as files, against their source and Grafana's schema; and the stack."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from support import FIXTURES, ROOT, cli, write

from rig.cli.mirror_stack import start_stack, write_stack
from rig.errors import InputError
from rig.mirrors.influx.settings import read_settings

BOARDS = ROOT / "dashboards" / "grafana" / "dashboards"
NODE_MODULES = FIXTURES / "grafana-schema" / "node_modules"
COMPOSE = yaml.safe_load((ROOT / "dashboards" / "compose.yaml").read_text())

TYPES = """
import type { Dashboard } from '@grafana/schema';
import type * as timeseries from '{panels}/timeseries/panelcfg/x/TimeSeriesPanelCfg_types.gen.js';
import type * as barchart from '{panels}/barchart/panelcfg/x/BarChartPanelCfg_types.gen.js';
import type * as table from '{panels}/table/panelcfg/x/TablePanelCfg_types.gen.js';
// JSON has an enumeration's values, and not its members.
type Json<T> = 0 extends 1 & T ? any : unknown extends T ? unknown : T extends string ? `${T}`
  : T extends object ? { [K in keyof T]: Json<T[K]> } : T;
""".replace("{panels}", "@grafana/schema/dist/esm/raw/composable")


def typescript(name, board):
    """The dashboard's type leaves open what belongs to a kind of panel, so each is added."""
    for annotation in board["annotations"]["list"]:
        annotation["target"] = {"refId": annotation["target"]["refId"]}  # the rest is InfluxDB's
    checks = [("Dashboard", board)]
    for panel in board["panels"]:
        custom = panel.get("fieldConfig", {}).get("defaults", {}).get("custom", {})
        settings = [custom]
        for override in panel.get("fieldConfig", {}).get("overrides", []):
            for setting in override["properties"]:
                first, *path = setting["id"].split(".")
                value = setting["value"]
                for key in reversed(path):
                    value = {key: value}
                if first == "custom":
                    settings.append(value)
        checks += [(f"{panel['type']}.Options", panel["options"])] if "options" in panel else []
        checks += [(f"Loose<{panel['type']}.FieldConfig>", own) for own in settings]
    lines = [f"const c{n}: Json<{t}> = {json.dumps(v)};" for n, (t, v) in enumerate(checks)]
    loose = "type Loose<T> = { [K in keyof T]?: K extends 'hideFrom' ? Partial<T[K]> : T[K] };"
    Path(f"{name}.ts").write_text("\n".join([TYPES, loose, *lines]))


@pytest.mark.filterwarnings("ignore:Prefer using dashboardv2")
def test_the_json_is_what_the_source_builds(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    from dashboards.source import built

    stored = {path.name: path.read_text(encoding="utf-8") for path in BOARDS.glob("*")}
    assert stored == built(), "run: python -m dashboards.source"


def test_every_dashboard_passes_grafanas_schema_and_planted_mistakes_do_not():
    if not (shutil.which("node") and NODE_MODULES.is_dir()):
        pytest.skip(f"needs Node.js, and: npm ci --prefix {NODE_MODULES.parent}")
    Path("node_modules").symlink_to(NODE_MODULES)
    for path in BOARDS.glob("*.json"):
        typescript(path.stem, json.loads(path.read_bytes()))
    live = (BOARDS / "live.json").read_text(encoding="utf-8")
    mistakes = {"gridPos": "gridpos", "showLegend": "legendOn", '"bars"': '"bar"', '"dash"': '"-"'}
    for number, (right, wrong) in enumerate(mistakes.items()):
        typescript(f"wrong{number}", json.loads(live.replace(right, wrong)))
    options = "--noEmit --strict --skipLibCheck --module preserve --lib es2020 --preserveSymlinks"
    command = ["node", "node_modules/typescript/bin/tsc", *options.split(), *Path().glob("*.ts")]
    printed = subprocess.run(command, capture_output=True, text=True).stdout
    refused = set(re.findall(r"(?m)^(\S+?)(?:\.ts\(|:)", printed))
    assert refused == {f"wrong{number}" for number in range(len(mistakes))}, printed


def test_the_schema_is_that_of_the_grafana_in_the_stack():
    pinned = json.loads((NODE_MODULES.parent / "package.json").read_bytes())["dependencies"]
    assert COMPOSE["services"]["grafana"]["image"].endswith(f":{pinned['@grafana/schema']}")


def test_the_stack_is_pinned_on_loopback_and_has_no_default_password():
    assert set(COMPOSE["services"]) == {"influxdb", "grafana", "mosquitto"}
    for service in COMPOSE["services"].values():
        assert re.search(r":\d+\.\d+\.\d+$", service["image"])
        assert all(port.startswith("127.0.0.1:") for port in service["ports"])
        passwords = [value for name, value in service["environment"].items() if "PASSWORD" in name]
        assert passwords
        assert all(re.fullmatch(r"\$\{\w+:\?.*\}", value) for value in passwords)


def variables(folder):
    return dict(line.split("=") for line in Path(folder, ".env").read_text().splitlines())


def test_the_written_stack_is_whole_and_has_passwords_of_its_own(monkeypatch):
    write_stack(Path("one"))
    write_stack(Path("two"))
    text, values = Path("one/compose.yaml").read_text(), variables("one")
    assert set(re.findall(r"\$\{(\w+)", text)) <= set(values)
    assert all(Path("one", path).exists() for path in re.findall(r"- \./(\S+?):", text))
    assert len(list(Path("one/grafana/dashboards").glob("*.json"))) == 3
    passwords = {own[n] for own in (values, variables("two")) for n in own if "PASSWORD" in n}
    assert len(passwords) == 10
    assert Path("one/.env").stat().st_mode & 0o077 == 0
    for name, value in values.items():
        monkeypatch.setenv(name, value)
    settings = read_settings(None)
    assert (settings.url, settings.password) == ("http://127.0.0.1:8086", values["INFLUX_PASSWORD"])


def test_writing_again_keeps_passwords_and_edits_and_a_foreign_folder_is_refused(capsys):
    write_stack(Path("stack"))
    before = variables("stack")
    write("stack/mosquitto.conf", "# mine\n")
    write_stack(Path("stack"))
    assert variables("stack") == before
    assert "mosquitto.conf was kept" in capsys.readouterr().err
    assert Path("stack/mosquitto.conf").read_text() == "# mine\n"
    foreign = write("other/compose.yaml", "services: {}\n")
    with pytest.raises(InputError, match="choose another folder"):
        write_stack(foreign.parent)
    assert list(foreign.parent.iterdir()) == [foreign]


def test_up_runs_compose_in_the_folder_without_another_servers_password(monkeypatch):
    script = "import os, sys; print(os.getcwd(), sys.argv[1:], os.getenv('INFLUX_PASSWORD'))"
    monkeypatch.setenv("PATH", str(Path("bin").resolve()))
    monkeypatch.setenv("INFLUX_PASSWORD", "of-another-server")
    with pytest.raises(InputError, match="install Docker"):
        start_stack(Path())
    write("bin/docker", f"#!{sys.executable}\n{script}\n").chmod(0o755)
    started = cli("dashboards", "stack", "--up")
    assert f"{Path('stack').resolve()} ['compose', 'up', '--detach'] None" in started.stdout
    assert started.returncode == 0
