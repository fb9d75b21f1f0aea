"""What both implementations promise: each against itself, against the other, and against plain libzmq."""

import asyncio
import contextlib
import itertools
import random

import pytest
import zmq

from hil.bus import outbox, pyzmq
from hil.bus.frames import pack, unpack
from hil.executors.realtime.waiting import until
from hil.messages import Bytes
from support.bus import ADDRESS, GREETING, READY_PUB, READY_SUB, Ends, connect_raw, publish, read_raw, take

pytestmark = [pytest.mark.asyncio, pytest.mark.usefixtures("watched_loop")]


@pytest.fixture(params=["direct to direct", "pyzmq to pyzmq", "direct to pyzmq", "pyzmq to direct"])
def ends(request):
    return Ends(*request.param.split(" to "))


def awkward_payloads():
    """Every size around that at which a frame's header grows, and some beyond a socket's buffer."""
    chance = random.Random(0)
    return [chance.randbytes(size) for size in (*range(200, 280), 0, 70_000, 1, 3_000_000, 2)]


@contextlib.contextmanager
def libzmq(kind):
    with zmq.Context() as context, context.socket(kind) as peer:
        peer.linger = peer.sndhwm = peer.rcvhwm = 0
        yield peer


async def next_from(peer):
    await until(lambda: peer.poll(0))
    return peer.recv()


@pytest.mark.parametrize("subscriber_first", [True, False])
async def test_the_barrier_ensures_message_zero_and_gaps_are_counted(ends, subscriber_first):
    with contextlib.ExitStack() as stack:
        publisher = None if subscriber_first else stack.enter_context(ends.publishing("reader"))
        subscriber = stack.enter_context(ends.subscribing("gyro", "übrig"))
        publisher = publisher or stack.enter_context(ends.publishing("reader"))
        await publisher.wait_for_readers()
        publish(publisher, "gyro/rx", 0)
        sent = [publish(publisher, *message) for message in (("übrig", 0), ("gyro", 0), ("gyro", 4))]
        await asyncio.sleep(0)  # nobody listens yet, and nothing may be consumed
        assert await take(subscriber, 3) == sent
        assert (subscriber.receive(), subscriber.lost) == (None, 3)


async def test_the_barrier_holds_until_the_last_reader_has_come(ends):
    with ends.publishing("reader", "late") as publisher, ends.subscribing("gyro"):
        barrier = asyncio.create_task(publisher.wait_for_readers())
        await until(lambda: b"\xffreader" in publisher.subscriptions())
        assert not (await asyncio.wait([barrier], timeout=0.03))[0]
        with ends.subscribing("gyro", name="late") as late:
            await barrier
            assert [publish(publisher, "gyro", 0)] == await take(late)


async def test_a_reader_of_very_many_topics_passes_the_barrier(ends):
    topics = [f"topic{n}" for n in range(3000)]
    with ends.subscribing(*topics) as subscriber, ends.publishing("reader") as publisher:
        await publisher.wait_for_readers()
        assert [publish(publisher, topic, 0) for topic in ("topic999", "topic2999")] == await take(
            subscriber, 2
        )


async def test_a_message_is_kept_for_the_recorder_even_if_nobody_reads_it(ends):
    with ends.publishing() as publisher:
        kept = []
        publisher.tap_for("gyro", lambda *message: kept.append(message))("gyro", 5, -5, Bytes(b"a"))
        assert kept == [publish(publisher, "gyro", 5, b"a")[1:]]


async def test_an_address_that_cannot_be_used_is_an_os_error(ends):
    with pytest.raises(FileNotFoundError):
        ends.publishing(address="ipc://absent/bus")


@pytest.mark.parametrize("kind", [zmq.SUB, zmq.XSUB])
async def test_libzmq_subscribes_and_cancels(ends, kind):
    with ends.publishing("reader") as publisher, libzmq(kind) as peer:
        peer.connect(ADDRESS)
        for change in (b"\1gyro\0", b"\1imu", b"\1torque\0", b"\0torque\0", b"\1\xffreader"):
            if kind == zmq.XSUB:  # which has no filter of its own
                peer.send(change)
            else:
                (peer.subscribe if change[0] else peer.unsubscribe)(change[1:])
        await publisher.wait_for_readers()
        assert publisher.subscriptions() == {b"gyro\0", b"imu", b"\xffreader"}
        for unwanted in ("gyro/rx", "torque"):
            publish(publisher, unwanted, 0)
        sent = [publish(publisher, "gyro", *message) for message in enumerate(awkward_payloads())]
        sent.append(publish(publisher, "imu/rx", 0))
        assert [unpack(await next_from(peer)) for _ in sent] == sent


async def test_libzmq_publishes(ends):
    with libzmq(zmq.XPUB) as peer, ends.subscribing("gyro") as subscriber:
        peer.bind(ADDRESS)
        subscriber.listen((heard := []).append)
        assert [await next_from(peer) for _ in range(2)] == [b"\1gyro\0", b"\1\xffreader"]
        sent = [("gyro", sequence, 7, payload) for sequence, payload in enumerate(awkward_payloads())]
        for message in sent:
            peer.send(pack(*message))
        await until(lambda: len(heard) == len(sent))
        assert heard == sent


@pytest.mark.parametrize("listening_first", [True, False])
async def test_a_listener_gets_what_a_catch_up_has_left_though_nothing_more_comes(ends, listening_first):
    """A read uses up the edge of libzmq's descriptor."""
    with ends.publishing("reader") as publisher, ends.subscribing("gyro") as subscriber:
        await publisher.wait_for_readers()
        heard = []
        if listening_first:
            subscriber.listen(heard.append)
            await asyncio.sleep(0)
        sent = [publish(publisher, "gyro", sequence) for sequence in range(20)]
        while (first := subscriber.receive()) is None:
            pass  # The event loop gets no turn, so the listener cannot take it.
        if not listening_first:
            subscriber.listen(heard.append)
        await until(lambda: len(heard) == 19)
        assert [first, *heard] == sent


async def test_a_flood_leaves_turns_for_the_heartbeat_and_a_handler_may_close_the_subscriber(ends):
    with ends.publishing("reader") as publisher, ends.subscribing("gyro") as subscriber:
        await publisher.wait_for_readers()
        heard, counts = [], [0]

        def handle(received):
            heard.append(received)
            if len(heard) == 90:
                subscriber.close()

        subscriber.listen(handle)
        for sequence in range(100):
            publish(publisher, "gyro", sequence)
        while len(heard) < 90:
            await asyncio.sleep(0)
            counts.append(len(heard))
        await asyncio.sleep(0)
        assert max(after - before for before, after in itertools.pairwise(counts)) <= 2
        assert (len(heard), subscriber.receive()) == (90, None)


@pytest.mark.parametrize(
    "said", [GREETING + READY_PUB, GREETING + READY_SUB + b"\x02" + b"\x7f" * 8], ids=["publisher", "huge"]
)
async def test_a_peer_that_is_no_subscriber_is_cut_off_and_harms_nobody(ends, said):
    with (
        ends.publishing("reader") as publisher,
        ends.subscribing("gyro") as subscriber,
        connect_raw() as peer,
    ):
        await publisher.wait_for_readers()
        await asyncio.get_running_loop().sock_sendall(peer, said)
        await read_raw(peer)
        assert [publish(publisher, "gyro", 0)] == await take(subscriber)


async def test_a_stalled_reader_loses_whole_messages_and_holds_up_nobody(ends, monkeypatch):
    monkeypatch.setattr(outbox, "LARGEST_BACKLOG", 100_000)
    monkeypatch.setattr(pyzmq, "HIGH_WATER_MARK", 100)
    with (
        ends.publishing("stalled", "reader") as publisher,
        ends.subscribing("gyro", name="stalled") as stalled,
        ends.subscribing("gyro") as subscriber,
    ):
        await publisher.wait_for_readers()
        sent, heard = [], []
        for sequence in range(1000):
            sent.append(publish(publisher, "gyro", sequence, bytes(2000)))
            publisher.subscriptions()  # libzmq learns here that its queue has room again.
            assert await take(subscriber) == sent[-1:]
        stalled.listen(heard.append)
        subscriber.listen(lambda _: None)
        while not stalled.lost:
            sent.append(publish(publisher, "gyro", len(sent)))
            await asyncio.sleep(0)
        assert 50 < len(heard) < 1000
        assert heard == [sent[sequence] for _, sequence, _, _ in heard]
        assert len(heard) + stalled.lost == heard[-1][1] + 1


async def test_either_end_may_leave_and_the_last_messages_still_arrive(ends):
    with ends.subscribing("gyro") as subscriber:
        with ends.publishing("reader", "quitter") as publisher:
            with ends.subscribing("gyro", name="quitter"):
                await publisher.wait_for_readers()
            sent = [publish(publisher, "gyro", sequence) for sequence in range(9)]
        assert await take(subscriber, 9) == sent
        assert subscriber.receive() is None


async def test_a_busy_publisher_does_not_keep_another_waiting(ends):
    with (
        ends.publishing("reader") as busy,
        ends.publishing("reader", address="ipc://other") as quiet,
        contextlib.closing(ends.subscriber("reader", {"gyro": ADDRESS, "run": "ipc://other"})) as subscriber,
    ):
        await asyncio.gather(busy.wait_for_readers(), quiet.wait_for_readers())
        for sequence in range(200):
            publish(busy, "gyro", sequence)
        urgent, taken = publish(quiet, "run", 0), []
        while urgent not in taken:  # The reader is slow, so the busy publisher's messages would take seconds.
            await asyncio.sleep(0.01)
            taken += await take(subscriber)
        assert len(taken) < 100


async def test_batches_are_bounded_and_lose_nothing_though_the_socket_overflows(ends):
    with ends.publishing("reader") as publisher, ends.subscribing("gyro") as subscriber:
        await publisher.wait_for_readers()
        assert subscriber.take_batch(300) == []
        payloads = [*[bytes(100)] * 2000, *awkward_payloads()]
        sent, batches = [publish(publisher, "gyro", *message) for message in enumerate(payloads)], []
        while sum(map(len, batches)) < len(sent):
            batches.append(subscriber.take_batch(300))
            await asyncio.sleep(0)
        assert max(map(len, batches)) <= 300
        assert (list(itertools.chain(*batches)), subscriber.lost) == (sent, 0)


async def test_a_batch_holds_the_last_messages_of_a_publisher_that_has_gone(ends):
    with ends.subscribing("gyro") as subscriber:
        with ends.publishing("reader") as publisher:
            await publisher.wait_for_readers()
            sent = [publish(publisher, "gyro", sequence) for sequence in range(9)]
        taken = []
        await until(lambda: taken.extend(subscriber.take_batch(4)) or len(taken) == 9)
        assert (taken, subscriber.take_batch(4)) == (sent, [])
