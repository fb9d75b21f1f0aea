"""The `mqtt:` section."""

import dataclasses
import os
import ssl
from collections.abc import Mapping
from typing import Any

from hil.bridges.mqtt.node import Bridge, BridgeParams, Mqtt
from hil.config.conditions import message_references
from hil.config.convert import Converter, placed
from hil.config.devices import DeviceSetup
from hil.config.parts import Part, plain, runtime_part
from hil.config.tree import Entry
from hil.config.wiring import Source
from hil.errors import InputError, Where, suggest
from hil.messages import Bytes
from hil.params import ParamError
from hil.plan.specs import MQTT, BridgeName, Clock, Mode


class MqttSetup:
    def __init__(
        self,
        section: Entry,
        devices: Mapping[str, DeviceSetup],
        modes: Mapping[str, Mode],
        clock: Clock,
    ) -> None:
        self._section, self.notes = section, list[str]()
        self._readings = {
            name: d.mqtt_topic for name, d in devices.items() if d.mqtt_topic and modes[name] == "real"
        }
        self._mqtt = self._read_mqtt(clock) if section.value is not None or self._readings else None
        self.resolved: dict[str, Any] | None = plain(self._mqtt) if self._mqtt else None
        self.processes: dict[str, BridgeName] = {}
        if self._mqtt is not None and clock == "realtime":
            self.processes[MQTT] = "mqtt"
        elif self._mqtt is not None:
            self.notes.append("the MQTT bridge is left out: it needs --clock realtime")
        self.sources = {f"{name}/rx": Source(Bytes, MQTT) for name in self._readings}

    def parts(self, sources: Mapping[str, Source]) -> list[Part]:
        if (mqtt := self._mqtt) is None:
            return []
        choices = [
            topic for topic, source in sources.items() if source.part and source.message_type is not Bytes
        ]
        for topic in mqtt.publish.keys() - choices:
            where = self._section.child("publish").child(topic).where
            raise InputError(
                "there is no such topic to publish", suggest(topic, choices), where, f"mqtt.publish.{topic}"
            )
        watched = {**message_references(mqtt.publish, sources), "run": "RunState"}
        params = BridgeParams(watched=watched, mqtt=mqtt, readings=self._readings)
        if MQTT not in self.processes:
            return []
        return [runtime_part(MQTT, Bridge, params, self._section.where, MQTT)]

    def _read_mqtt(self, clock: Clock) -> Mqtt:
        section = self._section
        try:
            if "password" in section.mapping("mqtt"):
                hint = "Name an environment variable with `password_env`, or a file with `password_file`."
                raise InputError(
                    "a password here would be recorded",
                    hint,
                    section.child("password").where,
                    "mqtt.password",
                )
            mqtt = Converter().params(Mqtt, section, "mqtt")
            for key in ("password_file", "ca_file"):
                if (name := getattr(mqtt, key)) is not None:
                    path: Any = os.path.abspath(section.child(key).where.folder / os.path.expanduser(name))
                    mqtt = dataclasses.replace(mqtt, **{key: path})
            if clock == "realtime":
                _check_credentials(mqtt, section)
        # The location of a mistake in --set would repeat its text, which may hold a password.
        except InputError as error:
            if error.where is not None and error.where.line is None:
                error.where = Where("--set")
            raise
        return mqtt


def _check_credentials(mqtt: Mqtt, section: Entry) -> None:
    try:
        mqtt.password()
        if mqtt.ca_file is not None:
            ssl.create_default_context(cafile=mqtt.ca_file)
    except ParamError as error:
        raise placed(error, section, "mqtt") from None
    except OSError:
        raise placed(
            ParamError("ca_file", "it has no certificate", "Give a PEM file."), section, "mqtt"
        ) from None
