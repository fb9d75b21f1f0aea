"""The bus as libzmq has it, for a process that plays or watches a run, and has no control loop."""

import zmq

from hil.runtime.frames import HIGH_WATER_MARK, pack

LINGER = 1000  # ms for which the last messages may wait at exit


class Publisher:
    def __init__(self, context: "zmq.Context[zmq.Socket[bytes]]", address: str) -> None:
        self._socket = context.socket(zmq.XPUB)
        self._socket.sndhwm, self._socket.linger = HIGH_WATER_MARK, LINGER
        try:
            self._socket.bind(address)
        except zmq.ZMQError:
            self.close()
            raise
        self.address = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def has_new_subscription(self) -> bool:
        return bool(self._socket.poll(0))

    def send(self, topic: str, sequence: int, time: int, payload: bytes) -> None:
        self._socket.send(pack(topic, sequence, time, payload), zmq.DONTWAIT)

    def close(self) -> None:
        self._socket.close()


def subscriber(context: "zmq.Context[zmq.Socket[bytes]]") -> "zmq.Socket[bytes]":
    socket = context.socket(zmq.SUB)
    socket.rcvhwm, socket.linger, socket.reconnect_ivl = HIGH_WATER_MARK, 0, 50
    socket.sndhwm = 0  # or subscriptions beyond the thousandth are dropped
    return socket
