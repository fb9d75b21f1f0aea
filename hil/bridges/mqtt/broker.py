"""The embedded MQTT broker."""

import hmac
from dataclasses import dataclass, field
from typing import Any

from amqtt.broker import Broker
from amqtt.plugins.base import BaseAuthPlugin

from hil.transports.address import LOOPBACK

MOST_CLIENTS = 64


class OneUser(BaseAuthPlugin):  # type: ignore[misc]
    """Accepts clients that have the run's user name and password, or any client if there is no password."""

    @dataclass
    class Config:
        username: str = ""
        password: str = field(default="", repr=False)

    async def authenticate(self, *, session: Any) -> bool:
        pairs = ((session.username, self.config.username), (session.password, self.config.password))
        return not self.config.password or all(
            hmac.compare_digest((a or "").encode(), b.encode()) for a, b in pairs
        )


async def start_broker(port: int, username: str | None, password: str | None) -> Any:
    listener = {"type": "tcp", "bind": f"{LOOPBACK}:{port}", "max_connections": MOST_CLIENTS}
    plugins = {f"{__name__}.{OneUser.__name__}": {"username": username or "", "password": password or ""}}
    broker = Broker({"listeners": {"default": listener}, "plugins": plugins})
    await broker.start()
    return broker
