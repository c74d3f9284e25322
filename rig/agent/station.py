"""What the agent's command line fixes for every job: the bench and the servers."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass

from rig.bench.load import Bench, load_bench
from rig.errors import InputError
from rig.mirrors import is_off
from rig.mirrors.influx.settings import read_settings
from rig.mirrors.mqtt.broker import Broker, read_broker


@dataclass(frozen=True)
class Station:
    broker: Broker
    bench: str | None
    """Its name, as in the topics of its runs."""
    options: list[str]
    """Of every job's `rig run`."""


def read_station(bench_name: str | None, mqtt: str | None, influx: str | None) -> Station:
    """A mistake shows now, and not at the first job."""
    bench = None if bench_name is None else load_bench(bench_name)
    url, place = _setting(mqtt, bench, "mqtt")
    if url is None or is_off(url):
        raise InputError("there is no broker; give --mqtt URL, or a bench with the key mqtt")
    with place:
        broker = read_broker(url)
    url, place = _setting(influx, bench, "influx")
    with place:
        read_settings(url)
    given = {"bench": bench and bench.path, "mqtt": broker.url, "influx": influx}
    options = [f"--{name}={value}" for name, value in given.items() if value is not None]
    return Station(broker, bench.name if bench else None, options)


def _setting(
    option: str | None, bench: Bench | None, key: str
) -> tuple[str | None, AbstractContextManager[None]]:
    if option is None and bench and getattr(bench.spec, key) is not None:
        return getattr(bench.spec, key), bench.at(key)
    return option, nullcontext()
