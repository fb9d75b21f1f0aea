"""The bus, against itself, against libzmq, and against the bytes that ZeroMQ's RFC 23 prescribes."""

import asyncio
import contextlib
import functools
import os
import random
import socket

import msgspec
import pytest
import zmq

from hil.messages import Bytes
from hil.realtime import bus, outbox
from hil.realtime.crew import until
from hil.realtime.loop import run_on_control_loop
from hil.runtime.frames import pack, unpack

ADDRESS = "ipc://bus"
GREETING = bytes.fromhex("ff 0000000000000000 7f 03 00 4e554c4c") + bytes(48)
READY_SUB = b"\x04\x19\x05READY\x0bSocket-Type\0\0\0\x03SUB"
READY_PUB = READY_SUB.replace(b"SUB", b"PUB")


def on_the_loop(test):
    """An exception in a callback fails the test, as it would a run. So does a descriptor left open."""

    async def watched(**arguments):
        errors, before = [], len(os.listdir("/dev/fd"))
        asyncio.get_running_loop().set_exception_handler(lambda _, context: errors.append(context))
        await asyncio.wait_for(test(**arguments), 60)
        assert not errors
        assert len(os.listdir("/dev/fd")) <= before

    return functools.wraps(test)(lambda **arguments: run_on_control_loop(watched(**arguments)))


def publishing(*readers, address=ADDRESS):
    return contextlib.closing(bus.Publisher(address, readers))


def subscribing(*topics, name="reader"):
    return contextlib.closing(bus.Subscriber(name, dict.fromkeys(topics, ADDRESS)))


def publish(publisher, topic, sequence, data=b""):
    """Gives what a reader should get."""
    publisher.tap_for(topic, None)(topic, sequence, -sequence, Bytes(data))
    return topic, sequence, -sequence, msgspec.msgpack.encode({"data": data})


def awkward_payloads():
    """Every size around that at which a frame's header grows, and some beyond a socket's buffer."""
    chance = random.Random(0)
    return [chance.randbytes(size) for size in (*range(200, 280), 0, 70_000, 1, 3_000_000, 2)]


@contextlib.contextmanager
def libzmq(kind, **options):
    with zmq.Context() as context, context.socket(kind) as peer:
        for name, value in {"linger": 0, "sndhwm": 0, "rcvhwm": 0, **options}.items():
            setattr(peer, name, value)
        yield peer


async def next_from(peer):
    await until(lambda: peer.poll(0))
    return peer.recv()


async def read_raw(connection, size=2**30):
    """Up to this many bytes, or to the end."""
    data = b""
    with contextlib.suppress(ConnectionResetError):
        while len(data) < size and (
            piece := await asyncio.get_running_loop().sock_recv(connection, min(size - len(data), 4096))
        ):
            data += piece
    return data


def connect_raw():
    connection = socket.socket(socket.AF_UNIX)
    connection.connect("bus")
    connection.setblocking(False)
    return connection


@pytest.mark.parametrize("subscriber_first", [True, False])
@on_the_loop
async def test_the_barrier_ensures_message_zero_and_gaps_are_counted(subscriber_first):
    with contextlib.ExitStack() as stack:
        publisher = None if subscriber_first else stack.enter_context(publishing("reader"))
        subscriber = stack.enter_context(subscribing("gyro", "übrig"))
        publisher = publisher or stack.enter_context(publishing("reader"))
        await publisher.wait_for_readers()
        publish(publisher, "gyro/rx", 0)
        sent = [publish(publisher, *message) for message in (("übrig", 0), ("gyro", 0), ("gyro", 4))]
        await asyncio.sleep(0)  # nobody listens yet, and nothing may be consumed
        assert list(iter(subscriber.receive, None)) == sent
        assert subscriber.lost == 3


@on_the_loop
async def test_a_reader_of_very_many_topics_passes_the_barrier():
    with subscribing(*(f"topic{n}" for n in range(3000))) as subscriber, publishing("reader") as publisher:
        await publisher.wait_for_readers()
        assert publish(publisher, "topic2999", 0) == subscriber.receive()


@pytest.mark.parametrize("kind", [zmq.SUB, zmq.XSUB])
@on_the_loop
async def test_libzmq_subscribes_and_cancels(kind):
    with publishing("reader") as publisher, libzmq(kind) as peer:
        peer.connect(ADDRESS)
        for change in (b"\1gyro\0", b"\1imu", b"\1torque\0", b"\0torque\0", b"\1\xffreader"):
            if kind == zmq.XSUB:  # which has no filter of its own
                peer.send(change)
            else:
                (peer.subscribe if change[0] else peer.unsubscribe)(change[1:])
        await publisher.wait_for_readers()
        for unwanted in ("gyro/rx", "torque"):
            publish(publisher, unwanted, 0)
        sent = [publish(publisher, "gyro", *message) for message in enumerate(awkward_payloads())]
        sent.append(publish(publisher, "imu/rx", 0))
        assert [unpack(await next_from(peer)) for _ in sent] == sent


@on_the_loop
async def test_libzmq_publishes():
    with libzmq(zmq.XPUB) as peer, subscribing("gyro") as subscriber:
        peer.bind(ADDRESS)
        subscriber.listen((heard := []).append)
        assert [await next_from(peer) for _ in range(2)] == [b"\1gyro\0", b"\1\xffreader"]
        sent = [("gyro", sequence, 7, payload) for sequence, payload in enumerate(awkward_payloads())]
        for message in sent:
            peer.send(pack(*message))
        await until(lambda: len(heard) == len(sent))
        assert heard == sent


@on_the_loop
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
        GREETING + READY_SUB + b"".join(b"\0\x06\1%05d" % n for n in range(bus.MOST_SUBSCRIPTIONS + 1)),
    ],
    ids=["web", "old", "keyed", "publisher", "message", "empty", "cut", "huge", "greedy"],
)
@on_the_loop
async def test_a_peer_that_is_no_subscriber_is_cut_off_and_harms_nobody(said):
    with publishing("reader") as publisher, subscribing("gyro") as subscriber, connect_raw() as peer:
        await publisher.wait_for_readers()
        await asyncio.get_running_loop().sock_sendall(peer, said)
        assert await read_raw(peer) in (GREETING, GREETING + READY_PUB)
        assert publish(publisher, "gyro", 0) == subscriber.receive()


@on_the_loop
async def test_a_stalled_reader_loses_whole_messages_and_holds_up_nobody(monkeypatch):
    monkeypatch.setattr(outbox, "LARGEST_BACKLOG", 100_000)
    with (
        publishing("stalled", "reader") as publisher,
        subscribing("gyro", name="stalled") as stalled,
        subscribing("gyro") as subscriber,
    ):
        await publisher.wait_for_readers()
        sent, heard = [], []
        for sequence in range(5000):
            sent.append(publish(publisher, "gyro", sequence, bytes(1000)))
            assert subscriber.receive() == sent[-1]
        stalled.listen(heard.append)
        while not stalled.lost:
            sent.append(publish(publisher, "gyro", len(sent)))
            await asyncio.sleep(0)
        assert 100 < len(heard) < 5000
        assert heard == [sent[sequence] for _, sequence, _, _ in heard]
        assert len(heard) + stalled.lost == heard[-1][1] + 1


@on_the_loop
async def test_either_end_may_leave_and_the_last_messages_still_arrive():
    with subscribing("gyro") as subscriber:
        with publishing("reader", "quitter") as publisher:
            with subscribing("gyro", name="quitter"):
                await publisher.wait_for_readers()
            sent = [publish(publisher, "gyro", sequence) for sequence in range(9)]
        assert list(iter(subscriber.receive, None)) == sent
        assert subscriber.receive() is None


@on_the_loop
async def test_a_busy_publisher_does_not_keep_another_waiting():
    with (
        publishing("reader") as busy,
        publishing("reader", address="ipc://other") as quiet,
        contextlib.closing(bus.Subscriber("reader", {"gyro": ADDRESS, "run": "ipc://other"})) as subscriber,
    ):
        await asyncio.gather(busy.wait_for_readers(), quiet.wait_for_readers())
        for sequence in range(50):
            publish(busy, "gyro", sequence)
        assert publish(quiet, "run", 0) in (subscriber.receive(), subscriber.receive())
        subscriber.listen((heard := []).append)
        urgent = publish(quiet, "run", 1)
        await until(lambda: len(heard) == 50)
        assert urgent in heard[:2]
