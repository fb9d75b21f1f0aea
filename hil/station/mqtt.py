"""The process of the MQTT bridge. Nothing else in a run waits for it, or for its broker."""

import asyncio
import contextlib
import logging
import secrets
import ssl
import time
import traceback
from pathlib import Path
from typing import Any, cast

import aiomqtt
import msgspec

from hil.errors import InputError
from hil.messages import Bytes, Event, RunState
from hil.node import SECOND
from hil.plan import MQTT
from hil.realtime.control import Assignment, Line
from hil.realtime.worker import Worker
from hil.recording.flat import with_time
from hil.runtime.mqtt import Bridge
from hil.runtime.requests import MOST_WAITING, Request, ask
from hil.station.tuning import tune

RETRY = 0.5  # s
KEEPALIVE = 2  # s
LAST_WORDS = 1.0  # s for the final status to leave
LARGEST_PAYLOAD = 4096  # bytes
MOST_PER_SECOND = 1000  # readings of one device
STATUS_PERIOD = 0.05  # s between looks at the run's state


class MqttWorker(Worker):
    def __init__(self, line: Line, assignment: Assignment) -> None:
        super().__init__(line, assignment)
        logging.disable()  # the libraries' logs are noisy, and can hold credentials
        self._bridge = cast(Bridge, self.host.engine.nodes[MQTT])
        self._mqtt = mqtt = self._bridge.params.mqtt
        self._password = mqtt.password()
        self._tls = ssl.create_default_context(cafile=mqtt.ca_file) if mqtt.target[2] else None
        self._counts: dict[str, tuple[int, int]] = {}  # by device: a second, and its readings in that
        self._problem: str | None = None
        self._unsaid: list[Event] = []
        self._is_flying = False

    async def serve(self) -> None:
        mqtt = self._mqtt
        if mqtt.broker is None:
            from hil.station.broker import start_broker

            try:
                self._broker = await start_broker(mqtt.port, mqtt.username, self._password)
            except Exception:
                self.trouble(
                    f"{MQTT}: cannot start a broker on port {mqtt.port}; give another `port`, or a `broker`"
                )
        connection = asyncio.create_task(self._stay_connected())
        await super().serve()
        await asyncio.wait([connection], timeout=LAST_WORDS)

    def go(self, epoch: int) -> None:
        super().go(epoch)
        self._is_flying = True

    def tick(self, count: int) -> None:
        super().tick(count)
        while self._is_flying and self._unsaid:
            self.host.inject(f"{MQTT}/events", self._unsaid.pop(0))

    def _report_exception(self, loop: object, context: dict[str, Any]) -> None:
        """The libraries' own callbacks can fail as a connection closes. Its loss is noticed without them."""
        frames = traceback.walk_tb(getattr(context.get("exception"), "__traceback__", None))
        if any(frame.f_globals.get("__name__", "").startswith("hil.") for frame, _ in frames):
            super()._report_exception(loop, context)

    async def _stay_connected(self) -> None:
        # Under one name, a broker sends a dead connection's will before the next one's status.
        identifier = f"hil-{secrets.token_hex(8)}"
        (host, port, _), will = (
            self._mqtt.target,
            aiomqtt.Will(self._own("status"), b'{"state":"lost"}', 1, True),
        )
        while not self.done.is_set():
            client = aiomqtt.Client(
                host,
                port,
                identifier=identifier,
                username=self._mqtt.username,
                password=self._password,
                tls_context=self._tls,
                will=will,
                keepalive=KEEPALIVE,
                timeout=KEEPALIVE,
                max_queued_incoming_messages=MOST_PER_SECOND,
            )
            try:
                async with client:
                    await self._converse(client)
            except (aiomqtt.MqttError, OSError) as error:
                if (problem := str(error)) != self._problem and len(self._unsaid) < 10:
                    self._unsaid.append(
                        Event("warning", f"no broker at {host}:{port} ({problem}); trying again")
                    )
                self._problem = problem
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(self.done.wait(), RETRY)

    async def _converse(self, client: aiomqtt.Client) -> None:
        commands = [(self._own(name), 1) for name in ("stop", *self._mqtt.accept)]
        await client.subscribe(
            [*commands, *((topic, 0) for topic in set(self._bridge.params.readings.values()))]
        )
        self._unsaid.append(Event("warning" if self._problem else "info", "connected to the broker"))
        self._problem = None
        self._changes: asyncio.Queue[bytes] = asyncio.Queue(MOST_WAITING)
        jobs = [self._listen(client), self._report_status(client), self._tune_in_turn(client)]
        jobs += [self._forward(client, topic, rate) for topic, rate in self._mqtt.publish.items()]
        tasks = list(map(asyncio.create_task, jobs))
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            for task in done:
                task.result()
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def _report_status(self, client: aiomqtt.Client) -> None:
        sent, is_last = None, False
        while not is_last:
            is_last, run = self.done.is_set(), self._run()
            state = "finished" if is_last else run.state
            status = {
                "name": self.plan.name,
                "state": state,
                "step": run.step,
                "reason": run.reason or self.orphaned_by,
            }
            if status != sent:
                await client.publish(self._own("status"), msgspec.json.encode(sent := status), 1, retain=True)
            await asyncio.sleep(STATUS_PERIOD * (not is_last))

    async def _forward(self, client: aiomqtt.Client, topic: str, rate: float) -> None:
        """The latest message, if it is new."""
        sent, due = None, time.monotonic()
        while True:
            due = max(due + 1 / rate, time.monotonic())
            await asyncio.sleep(due - time.monotonic())
            if (latest := self._bridge.latest.get(topic)) is not None and latest is not sent:
                sent, start = latest, self._run().start
                fields = with_time((latest[1] - (start or 0)) / SECOND, msgspec.to_builtins(latest[0]))
                fields["t"] = None if start is None else fields["t"]
                await client.publish(self._own(f"data/{topic}"), msgspec.json.encode(fields))

    async def _listen(self, client: aiomqtt.Client) -> None:
        async for message in client.messages:
            topic, payload = message.topic.value, bytes(message.payload)[: LARGEST_PAYLOAD + 1]
            if message.retain:  # it was left before this connection, perhaps long before
                continue
            if topic == self._own("stop"):
                with contextlib.suppress(InputError):
                    ask(Path(self.assignment.folder), Request(stop="stopped over MQTT"))
            elif topic == self._own("param") and "param" in self._mqtt.accept:
                with contextlib.suppress(asyncio.QueueFull):
                    self._changes.put_nowait(payload)
            else:
                self._take_reading(topic, payload)

    def _take_reading(self, topic: str, payload: bytes) -> None:
        now = int(time.monotonic())
        for device in (device for device, own in self._bridge.params.readings.items() if own == topic):
            second, count = self._counts.get(device, (now, 0))
            self._counts[device] = (now, count := count + 1 if second == now else 1)
            if count <= MOST_PER_SECOND:
                self.host.inject(f"{device}/rx", Bytes(payload))

    async def _tune_in_turn(self, client: aiomqtt.Client) -> None:
        while True:
            await self._tune(client, await self._changes.get())

    async def _tune(self, client: aiomqtt.Client, payload: bytes) -> None:
        key, _, text = payload.decode(errors="replace").partition("=")
        try:
            answer = {
                "key": key,
                "value": await asyncio.to_thread(tune, Path(self.assignment.folder), key, text),
            }
        except InputError as error:
            answer = {"key": key, "error": str(error)}
        with contextlib.suppress(aiomqtt.MqttError):
            await client.publish(self._own("param/result"), msgspec.json.encode(answer))

    def _run(self) -> RunState:
        run: RunState = self._bridge.latest.get("run", (RunState("preparing"), 0))[0]
        return run

    def _own(self, name: str) -> str:
        return f"{self._mqtt.prefix}/{name}"
