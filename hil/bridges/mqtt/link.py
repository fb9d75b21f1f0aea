"""One connection to an MQTT broker, which is made again whenever it is lost."""

import asyncio
import contextlib
import secrets
import ssl
from collections.abc import Callable, Coroutine, Iterable, Mapping
from typing import Any

import aiomqtt

from hil.bridges.mqtt.node import Mqtt
from hil.messages import Event

RETRY = 0.5  # s
KEEPALIVE = 2  # s
LARGEST_PAYLOAD = 4096  # bytes

Job = Coroutine[Any, Any, None]


class Link:
    def __init__(
        self,
        mqtt: Mqtt,
        topics: Mapping[str, int],
        take: Callable[[str, bytes], None],
        tell: Callable[[Event], None],
        *,
        purpose: str,
        will: aiomqtt.Will | None = None,
    ) -> None:
        """`topics` gives each topic's quality of service.

        `purpose` names what the link carries, such as "a stop".
        """
        self._mqtt, self._topics, self._take, self._tell = mqtt, topics, take, tell
        self._purpose, self._will, self._password = purpose, will, mqtt.password()
        self._tls = ssl.create_default_context(cafile=mqtt.ca_file) if mqtt.target[2] else None
        self._problem: str | None = None

    async def stay_connected(
        self, jobs: Callable[[aiomqtt.Client], Iterable[Job]], done: asyncio.Event
    ) -> None:
        """Each connection lasts until one of its `jobs` ends."""
        # With one client id, the broker sends a dead connection's will before the next connection's status.
        identifier, (host, port, _) = f"hil-{secrets.token_hex(8)}", self._mqtt.target
        while not done.is_set():
            client = aiomqtt.Client(
                host,
                port,
                identifier=identifier,
                username=self._mqtt.username,
                password=self._password,
                tls_context=self._tls,
                will=self._will,
                keepalive=KEEPALIVE,
                timeout=KEEPALIVE,
                queue_type=_handing_on_to(self._take),
            )
            try:
                async with client:
                    await _until_one_ends([self._listen(client), *jobs(client)])
            except (aiomqtt.MqttError, OSError) as error:
                self._complain(f"no broker at {host}:{port} ({error}), so {self._purpose} cannot arrive")
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(done.wait(), RETRY)

    async def _listen(self, client: aiomqtt.Client) -> None:
        wanted = dict(self._topics)
        while wanted:
            codes = await client.subscribe(list(wanted.items()))
            granted = [topic for topic, code in zip(wanted, codes, strict=False) if _is_granted(code)]
            if wanted := {topic: quality for topic, quality in wanted.items() if topic not in granted}:
                refused = ", ".join(wanted)
                self._complain(
                    f"the broker refuses the subscription to {refused}, so nothing sent there arrives"
                )
                await asyncio.sleep(KEEPALIVE)
        self._tell(
            Event("warning" if self._problem else "info", f"connected to the broker for {self._purpose}")
        )
        self._problem = None
        async for _ in client.messages:  # None is ever queued, but this raises when the connection is lost.
            pass

    def _complain(self, problem: str) -> None:
        if problem != self._problem:
            self._tell(Event("warning", f"{problem}; trying again"))
        self._problem = problem


def _is_granted(code: Any) -> bool:
    """MQTT's codes from 0x80 on are refusals. The client gives a number, or an object that holds one."""
    return bool(getattr(code, "value", code) < 0x80)


def _handing_on_to(take: Callable[[str, bytes], None]) -> type[asyncio.Queue[aiomqtt.Message]]:
    """Return a replacement for the client's queue, where a message could grow old or be dropped."""

    class NoQueue(asyncio.Queue[aiomqtt.Message]):
        def put_nowait(self, message: aiomqtt.Message) -> None:
            # A retained message was left before this connection, perhaps long before.
            if not message.retain:
                payload = bytes(message.payload)[: LARGEST_PAYLOAD + 1]
                asyncio.get_running_loop().call_soon(take, message.topic.value, payload)

    return NoQueue


async def _until_one_ends(jobs: Iterable[Job]) -> None:
    tasks = list(map(asyncio.create_task, jobs))
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for task in done:
            task.result()
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
