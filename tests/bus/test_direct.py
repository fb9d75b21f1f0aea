"""The direct path, against the bytes that ZeroMQ's RFC 23 prescribes."""

import asyncio
import contextlib

import pytest

from hil.bus.direct import MOST_SUBSCRIPTIONS
from hil.bus.frames import pack
from hil.executors.realtime.waiting import until
from support.bus import ADDRESS, GREETING, READY_PUB, READY_SUB, Ends, connect_raw, publish, read_raw

pytestmark = [pytest.mark.asyncio, pytest.mark.usefixtures("watched_loop")]

DIRECT = Ends("direct", "direct")
publishing, subscribing = DIRECT.publishing, DIRECT.subscribing


async def test_the_bytes_are_those_of_the_specification_however_they_are_split():
    commands = b"\x04\x0f\x09SUBSCRIBEgyro\0" + b"\x04\x0a\x04PING\0\0abc"  # as in version 3.1
    with publishing() as publisher, connect_raw() as peer:
        for byte in GREETING + READY_SUB + commands:
            peer.send(bytes([byte]))
            await asyncio.sleep(0)
        expected = GREETING + READY_PUB + b"\x04\x08\x04PONGabc"
        assert await read_raw(peer, len(expected)) == expected
        short, long = (pack(*publish(publisher, "gyro", 0, bytes(size))) for size in (226, 227))
        expected = b"\0\xff" + short + b"\x02\0\0\0\0\0\0\1\0" + long
        assert await read_raw(peer, len(expected)) == expected


@pytest.mark.parametrize(
    "said",
    [
        b"GET / HTTP/1.1\r\n".ljust(64),
        GREETING.replace(b"\x03", b"\x02"),
        GREETING.replace(b"NULL\0", b"CURVE"),
        GREETING + READY_PUB,
        GREETING + b"\0\0",
        GREETING + b"\x04\0",
        GREETING + b"\x04\x08\x05READY\xffx",
        GREETING + READY_SUB + b"\x02" + b"\x7f" * 8,
        GREETING + READY_SUB + b"".join(b"\0\x06\1%05d" % n for n in range(MOST_SUBSCRIPTIONS + 1)),
    ],
    ids=["web", "old", "keyed", "publisher", "message", "empty", "cut", "huge", "greedy"],
)
async def test_a_peer_that_is_no_subscriber_is_cut_off_and_harms_nobody(said):
    with publishing("reader") as publisher, subscribing("gyro") as subscriber, connect_raw() as peer:
        await publisher.wait_for_readers()
        await asyncio.get_running_loop().sock_sendall(peer, said)
        assert await read_raw(peer) in (GREETING, GREETING + READY_PUB)
        assert publish(publisher, "gyro", 0) == subscriber.receive()


async def test_publishers_are_read_strictly_in_turn():
    with (
        publishing("reader") as busy,
        publishing("reader", address="ipc://other") as quiet,
        contextlib.closing(
            DIRECT.subscriber("reader", {"gyro": ADDRESS, "run": "ipc://other"})
        ) as subscriber,
    ):
        await asyncio.gather(busy.wait_for_readers(), quiet.wait_for_readers())
        for sequence in range(50):
            publish(busy, "gyro", sequence)
        assert publish(quiet, "run", 0) in (subscriber.receive(), subscriber.receive())
        subscriber.listen((heard := []).append)
        urgent = publish(quiet, "run", 1)
        await until(lambda: len(heard) == 50)
        assert urgent in heard[:2]
