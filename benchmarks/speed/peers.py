"""Bare pyzmq and a bare timer, each in a process of its own: `peers.py ROLE ARGUMENT...`."""

import asyncio
import ctypes
import os
import statistics
import sys
import time

import zmq
import zmq.asyncio

WARM_UP, COUNT, PAYLOAD = 300, 4000, bytes(150)


def joined(context, own, other):
    """Once the other's subscription has come."""
    publisher, subscriber = context.socket(zmq.XPUB), context.socket(zmq.SUB)
    if own:
        publisher.bind(f"ipc://{own}")
    if other:
        subscriber.connect(f"ipc://{other}")
        subscriber.subscribe(b"")
    if own:
        zmq.Socket.shadow(publisher.underlying).recv()
    return publisher, subscriber


def show_median(times):
    print(statistics.median(b - a for a, b in zip(times[WARM_UP:], times[WARM_UP + 1 :], strict=False)))


def blocking(own, other):
    (publisher, subscriber), times = joined(zmq.Context.instance(), own, other), []
    if own == "ping":
        publisher.send(PAYLOAD)
    for _ in range(WARM_UP + COUNT):
        publisher.send(subscriber.recv())
        times.append(time.perf_counter())
    show_median(times)


async def _awaiting(own, other):
    (publisher, subscriber), times = joined(zmq.asyncio.Context.instance(), own, other), []
    if own == "ping":
        await publisher.send(PAYLOAD)
    for _ in range(WARM_UP + COUNT):
        await publisher.send(await subscriber.recv())
        times.append(time.perf_counter())
    show_median(times)


def awaiting(own, other):
    asyncio.run(_awaiting(own, other))


def relay(own, other, port):
    """One of four in a row. The first reads the port, and the last writes it."""
    publisher, subscriber = joined(zmq.Context.instance(), own, other)
    descriptor = os.open(port, os.O_RDWR | os.O_NOCTTY) if port else None
    while True:
        data = subscriber.recv() if other else os.read(descriptor, 100)
        publisher.send(data) if own else os.write(descriptor, data)


def timer(seconds):
    """The share of its deadlines that a 1 kHz timer misses."""
    libc, ticks, wakes = ctypes.CDLL(None), 0, 0
    descriptor = libc.timerfd_create(time.CLOCK_MONOTONIC, 0)
    libc.timerfd_settime(descriptor, 0, (ctypes.c_long * 4)(0, 10**6, 0, 10**6), None)
    while ticks < 1000 * float(seconds):
        ticks, wakes = ticks + int.from_bytes(os.read(descriptor, 8), sys.byteorder), wakes + 1
    print(1 - wakes / ticks)


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
