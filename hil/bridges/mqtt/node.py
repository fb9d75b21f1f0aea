"""The `mqtt:` section's parameters, and the node that holds the bridge's latest messages."""

import os
import re
from pathlib import Path
from typing import Literal

from hil.params import ParamError, Params, param
from hil.supervision.conditions import Watcher, WatcherParams

_BROKER = re.compile(r"(?i)(mqtts?)://(?:\[([0-9a-f:]+)\]|([\w.-]+))(?::(\d{1,5}))?/?")


def check_topic(key: str, topic: str) -> None:
    if not re.fullmatch(r"[^#+$\x00-\x1f][^#+\x00-\x1f]{0,199}", topic):
        raise ParamError(key, "this is not an MQTT topic", "Use up to 200 characters, with no + or #.")


class Mqtt(Params):
    broker: str | None = param(None, "", "mqtt://HOST:PORT, or mqtts:// for TLS; by default an embedded one")
    port: int = param(1883, "", "of the embedded broker, on loopback", at_least=1, at_most=65535)
    prefix: str = param("hil", "", "of the bridge's own MQTT topics")
    username: str | None = None
    password_env: str | None = param(None, "", "the environment variable that holds the password")
    password_file: str | None = param(None, "", "or the file that does")
    ca_file: str | None = param(
        None, "", "the authority that signed the broker's certificate, if not a public one"
    )
    publish: dict[str, float] = param(
        {}, "Hz", "topics, each with its greatest rate", at_least=1e-3, at_most=200
    )
    accept: tuple[Literal["param"], ...] = param((), "", "what it obeys, beside a stop")

    def __post_init__(self) -> None:
        # No error here repeats a value, because it may hold a secret.
        if self.broker is not None and "@" in self.broker:
            raise ParamError(
                "broker", "a password here would be recorded", "Use `username` and `password_env`."
            )
        if self.broker is not None and not (_BROKER.fullmatch(self.broker) and self.target[1] < 65536):
            raise ParamError(
                "broker", "this is not a broker's address", "Write mqtt://HOST:PORT or mqtts://HOST:PORT."
            )
        if self.ca_file is not None and not self.target[2]:
            raise ParamError(
                "ca_file", "the connection would not be encrypted", "Give a broker with mqtts://."
            )
        if self.password_env and self.password_file:
            raise ParamError("password_file", "there are two passwords", "Set one to null.")
        if (self.password_env or self.password_file) and self.username is None:
            raise ParamError("username", "a password needs one", "Add `username:`.")
        check_topic("prefix", self.prefix)

    @property
    def target(self) -> tuple[str, int, bool]:
        """The host, the port, and whether it is under TLS."""
        if (match := _BROKER.fullmatch(self.broker or "")) is None:
            return "127.0.0.1", self.port, False
        is_secure = match[1].lower() == "mqtts"
        return match[2] or match[3], int(match[4] or (8883 if is_secure else 1883)), is_secure

    def password(self) -> str | None:
        if self.password_env is not None:
            if self.password_env not in os.environ:
                raise ParamError(
                    "password_env", "no such variable is set", "Give its name, not the password."
                )
            return os.environ[self.password_env]
        try:
            return (
                Path(self.password_file).read_text("utf-8-sig").strip("\r\n") if self.password_file else None
            )
        except (OSError, UnicodeError):
            raise ParamError("password_file", "it cannot be read as UTF-8", "Give a file's name.") from None


class BridgeParams(WatcherParams):
    mqtt: Mqtt
    readings: dict[str, str]  # by device: the MQTT topic that has its readings


class Bridge(Watcher):
    Params = BridgeParams
    params: BridgeParams
