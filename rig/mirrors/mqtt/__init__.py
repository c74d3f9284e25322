"""Publishes runs to an MQTT broker. Light to import: the client is loaded by those who connect."""

from rig.mirrors import Mirror, is_off


def open_mirror(url: str | None) -> Mirror | None:
    """None if there is no URL. One mirror serves one run at a time, and may then serve another."""
    if url is None or is_off(url):
        return None
    from rig.mirrors.mqtt.broker import read_broker
    from rig.mirrors.mqtt.mirror import MqttMirror

    return MqttMirror(read_broker(url))
