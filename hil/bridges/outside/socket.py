"""The socket that an outside program connects to."""

import contextlib
import errno
import os
from pathlib import Path

import zmq

from hil.errors import InputError
from hil.transports.address import LOOPBACK

LARGEST_FRAME = 4096  # bytes
BACKLOG = 1000  # frames that wait for a slow program


class ProgramSocket:
    """Serves the first program that sends an empty frame."""

    def __init__(self, address: str, *, drops: bool) -> None:
        """If it `drops`, frames beyond the backlog are not sent. Otherwise they all wait."""
        self.address = f"tcp://{LOOPBACK}:{address}" if address.isdecimal() else address
        self.peer: bytes | None = None
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        socket = self._socket = self._context.socket(zmq.ROUTER)
        socket.sndhwm, socket.rcvhwm = BACKLOG if drops else 0, BACKLOG
        socket.linger, socket.maxmsgsize = 0, LARGEST_FRAME
        self.descriptor = int(socket.getsockopt(zmq.FD))  # It is edge-triggered.
        try:
            path = Path(address.removeprefix("ipc://"))
            if address.startswith("ipc://") and os.path.lexists(path) and not path.is_socket():
                raise zmq.ZMQError(errno.EEXIST)  # Binding would delete the file.
            socket.bind(self.address)
        except zmq.ZMQError as error:
            self.close()
            problem = f"cannot listen on {self.address}: {zmq.strerror(error.errno or 0)}"
            raise InputError(problem, "Choose another `address`.") from None

    def send(self, frame: bytes) -> None:
        if self.peer is not None:
            with contextlib.suppress(zmq.Again):
                self._socket.send_multipart([self.peer, frame], zmq.DONTWAIT)

    def receive(self, wait: float = 0.0) -> bytes | None:
        """Return the program's next frame; nothing for any other frame; or None if no frame has come."""
        if wait and not self._socket.poll(round(wait * 1000)):
            return None
        try:
            peer, *_, frame = self._socket.recv_multipart(zmq.DONTWAIT)
        except zmq.Again:
            return None
        if self.peer is None and not frame:
            self.peer = peer
        return frame if peer == self.peer else b""

    def close(self) -> None:
        self._context.destroy(linger=200)  # The program may still be waiting to hear that the run has ended.
