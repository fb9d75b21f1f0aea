"""The two ends of a bus in one process, and a plain socket as their peer."""

import asyncio
import contextlib
import socket

import msgspec

from hil.bus.factory import implementation
from hil.messages import Bytes

ADDRESS = "ipc://bus"
GREETING = bytes.fromhex("ff 0000000000000000 7f 03 00 4e554c4c") + bytes(48)
READY_SUB = b"\x04\x19\x05READY\x0bSocket-Type\0\0\0\x03SUB"
READY_PUB = READY_SUB.replace(b"SUB", b"PUB")


class Ends:
    """Makes publishers and subscribers, each in the implementation that is named for it."""

    def __init__(self, publisher, subscriber):
        self.publisher, self.subscriber = implementation(publisher)[0], implementation(subscriber)[1]

    def publishing(self, *readers, address=ADDRESS):
        return contextlib.closing(self.publisher(address, readers))

    def subscribing(self, *topics, name="reader"):
        return contextlib.closing(self.subscriber(name, dict.fromkeys(topics, ADDRESS)))


def publish(publisher, topic, sequence, data=b""):
    """Gives what a reader should get."""
    publisher.tap_for(topic, None)(topic, sequence, -sequence, Bytes(data))
    return topic, sequence, -sequence, msgspec.msgpack.encode({"data": data})


async def take(subscriber, count=1):
    taken = []
    while len(taken) < count:
        if (received := subscriber.receive()) is None:
            await asyncio.sleep(0)
        else:
            taken.append(received)
    return taken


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
