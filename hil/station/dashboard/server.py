"""Serves the page, its stream, and its two commands, to whoever has the token."""

import asyncio
import contextlib
import hmac
import logging
import secrets
import socket
import sys
from collections.abc import Awaitable, Callable
from importlib.resources import files
from pathlib import Path

import msgspec
from aiohttp import WSMsgType, web

from hil.errors import InputError
from hil.station.dashboard.feed import Feed, Json
from hil.station.requests import Request, ask
from hil.station.tuning import tune

FRAME_PERIOD = 0.05  # s
FRAMES_PER_TABLE = 5
MOST_VIEWERS = 8
MOST_TOPICS = 40  # for one viewer, and each vehicle
LARGEST_REQUEST = 4096  # bytes
PATIENCE = 2.0  # s for a viewer to take a frame

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


class Server:
    def __init__(self, feed: Feed, token: str) -> None:
        self._feed, self._token = feed, token
        self._viewers: dict[web.WebSocketResponse, list[str]] = {}  # each with its topics
        self._one_change = asyncio.Lock()
        self.ending: str | None = None  # how the run ended; empty if it never said
        self.has_ended_well = False
        self.app = web.Application(middlewares=[self._guard], client_max_size=LARGEST_REQUEST)
        self.app.router.add_get("/", self._page)
        self.app.router.add_get("/stream", self._stream)
        self.app.router.add_post("/stop", self._stop)
        self.app.router.add_post("/param", self._param)

    async def follow(self) -> None:
        while self.ending is None:
            self._feed.read()
            await asyncio.sleep(FRAME_PERIOD)
        self._feed.read()
        for _ in range(10):  # for each viewer's last frame
            await asyncio.sleep(FRAME_PERIOD if self._viewers else 0)

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        """Check the token and the origin. There is no cookie that another site's page could use."""
        origin = request.headers.get("Origin")
        if origin is not None and origin.partition("://")[2] != request.host:
            raise web.HTTPForbidden(text="Another site cannot use this dashboard.\n")
        if not hmac.compare_digest(
            request.query.get("token", "").encode(errors="replace"), self._token.encode()
        ):
            raise web.HTTPForbidden(text="Open the whole address that hil printed, with its token.\n")
        return await handler(request)

    async def _page(self, _request: web.Request) -> web.Response:
        nonce, own = secrets.token_urlsafe(12), files(__package__)
        page, style = (own.joinpath(name).read_text("utf-8") for name in ("page.html", "page.css"))
        script = "".join(
            own.joinpath(name).read_text("utf-8") for name in ("views.js", "plots.js", "page.js")
        )
        policy = (
            f"default-src 'none'; script-src 'nonce-{nonce}'; style-src 'nonce-{nonce}'; connect-src 'self'"
        )
        return web.Response(
            text=f'{page}<style nonce="{nonce}">{style}</style><script nonce="{nonce}">{script}</script>',
            content_type="text/html",
            headers={
                "Content-Security-Policy": f"{policy}; img-src data:; frame-ancestors 'none'",
                "Referrer-Policy": "no-referrer",
                "Cache-Control": "no-store",
            },
        )

    async def _stop(self, _request: web.Request) -> web.Response:
        try:
            ask(self._feed.folder, Request(stop="stopped from the dashboard"))
        except InputError as error:
            return web.json_response({"error": str(error)}, status=503)
        return web.json_response({})

    async def _param(self, request: web.Request) -> web.Response:
        key, _, text = (await request.read()).decode(errors="replace").partition("=")
        try:
            async with self._one_change:
                return web.json_response(
                    {"value": await asyncio.to_thread(tune, self._feed.folder, key, text)}
                )
        except InputError as error:
            return web.json_response({"error": f"{error.problem}. {error.hint}"}, status=400)

    async def _stream(self, request: web.Request) -> web.StreamResponse:
        if len(self._viewers) >= MOST_VIEWERS:
            raise web.HTTPServiceUnavailable(text=f"There are {MOST_VIEWERS} viewers already.\n")
        viewer = web.WebSocketResponse(max_msg_size=LARGEST_REQUEST, compress=False, timeout=FRAME_PERIOD)
        await viewer.prepare(request)
        self._set_topics(viewer, [])
        asked = asyncio.Event()
        sending = asyncio.create_task(self._send_frames(viewer, asked))
        try:
            async for message in viewer:
                with contextlib.suppress(msgspec.DecodeError):
                    if message.type == WSMsgType.TEXT:
                        self._set_topics(viewer, msgspec.json.decode(message.data, type=list[str]))
                asked.set()
        finally:
            sending.cancel()
            self._set_topics(viewer, None)
        return viewer

    def _set_topics(self, viewer: web.WebSocketResponse, topics: list[str] | None) -> None:
        if topics is None:
            self._viewers.pop(viewer, None)
        else:
            most = MOST_TOPICS * max(len(self._feed.plan.vehicles), 1)
            self._viewers[viewer] = [topic for topic in topics[:most] if topic in self._feed.plan.topics]
        self._feed.watch([t for own in self._viewers.values() for t in own] if self._viewers else None)

    async def _send_frames(self, viewer: web.WebSocketResponse, asked: asyncio.Event) -> None:
        """A viewer answers each frame with the topics for its next, so a slow one never falls behind."""
        feed, sent, number, is_last = self._feed, dict[str, int](), 0, False
        with contextlib.suppress(TimeoutError, ConnectionError):
            while not is_last:
                is_last = self.ending is not None
                fresh = {
                    topic: feed.counts[topic] - sent.get(topic, 0) for topic in ("", *self._viewers[viewer])
                }
                sent = {topic: feed.counts[topic] for topic in fresh}
                events = fresh.pop("")
                frame: Json = {
                    **feed.status(),
                    "ending": self.ending,
                    "has_ended_well": self.has_ended_well,
                    "events": list(feed.events)[-events:] if events else [],
                    "samples": {topic: feed.samples(topic, count) for topic, count in fresh.items() if count},
                }
                frame |= {"run": feed.description()} if number == 0 else {}
                frame |= (
                    {"rows": feed.rows(), "tunables": feed.tunables()}
                    if number % FRAMES_PER_TABLE == 0
                    else {}
                )
                number += 1
                asked.clear()
                await asyncio.wait_for(viewer.send_str(msgspec.json.encode(frame).decode()), PATIENCE)
                await asyncio.sleep(FRAME_PERIOD)
                await asyncio.wait_for(asked.wait(), 30 * PATIENCE)
        await viewer.close()


async def serve(folder: Path, listener: socket.socket) -> None:
    """Serve until the launcher says how the run ended, or its pipe closes."""
    logging.disable()  # a request's address has the token in it
    token = sys.stdin.readline().strip()
    try:
        server = Server(Feed(folder), token)
    except InputError:  # the run has ended already
        return
    runner = web.AppRunner(server.app, access_log=None)
    await runner.setup()
    await web.SockSite(runner, listener).start()
    following = asyncio.create_task(server.follow())
    try:
        ending = msgspec.json.decode(await asyncio.to_thread(sys.stdin.readline))
        server.ending, server.has_ended_well = ending["text"], ending["is_good"]
    except msgspec.DecodeError:  # The launcher has died, and the pipe has closed.
        server.ending = ""
    await following
