"""Keeps DDS on the network interface that the launch file allows."""

import contextlib
import os
import socket
import sys
from collections.abc import Iterator

from hil.bridges.ros.live.settings import Ros
from hil.errors import InputError
from hil.transports.address import LOOPBACK
from hil.transports.sockets import borrowed

MOST_PARTICIPANTS = 100  # on one computer; discovery with no multicast tries a port for each
# Types are matched by name with Connext, Fast DDS and Cyclone DDS. Cyclone refuses Fast DDS's description of
# any type that holds an array, such as an Odometry.
VENDORS = "1.1,1.15,1.16"


def configuration(ros: Ros) -> str:
    """Cyclone DDS takes this in place of CYCLONEDDS_URI, so the environment cannot widen its reach."""
    interface = f'name="{ros.interface}"' if ros.interface else f'address="{LOOPBACK}"'
    peers = "".join(
        f'<Peer address="{peer}"/>' for peer in (*([] if ros.interface else [LOOPBACK]), *ros.peers)
    )
    return (
        f"<CycloneDDS><Domain><General><Interfaces><NetworkInterface {interface}/></Interfaces>"
        f"<AllowMulticast>{'spdp' if ros.interface else 'false'}</AllowMulticast></General>"
        "<Discovery><ParticipantIndex>auto</ParticipantIndex>"
        f"<MaxAutoParticipantIndex>{MOST_PARTICIPANTS}</MaxAutoParticipantIndex>"
        f"<Peers>{peers}</Peers></Discovery>"
        f"<Compatibility><IgnoreTypeInformation>{VENDORS}</IgnoreTypeInformation></Compatibility>"
        "<Internal><MaxSampleSize>1 MiB</MaxSampleSize></Internal></Domain></CycloneDDS>"
    )


def check_interface(ros: Ros) -> None:
    known = [name for _, name in socket.if_nameindex()]
    if ros.interface is not None and ros.interface not in known:
        hint = f"It has: {', '.join(known)}."
        raise InputError(f"this computer has no interface '{ros.interface}'", hint, key="ros.interface")


@contextlib.contextmanager
def confined(ros: Ros) -> Iterator[None]:
    """Tie the UDP sockets that this block opens to loopback, unless an interface is given.

    Cyclone DDS listens on every address of the computer, whichever interface it sends on.
    """
    if ros.interface is not None or sys.platform != "linux":
        yield
        return
    before = _udp_sockets()
    yield
    for descriptor in _udp_sockets() - before:
        with borrowed(descriptor) as own:
            try:
                own.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b"lo")
            except OSError as error:
                hint = "That needs Linux 5.7 or later. To do without it, set it to lo."
                problem = f"cannot keep DDS on loopback: {error.strerror}"
                raise InputError(problem, hint, key="ros.interface") from None


def _udp_sockets() -> set[int]:
    found = set()
    for descriptor in map(int, os.listdir("/proc/self/fd")):
        with contextlib.suppress(OSError), borrowed(descriptor) as own:
            if own.family in (socket.AF_INET, socket.AF_INET6) and own.type == socket.SOCK_DGRAM:
                found.add(descriptor)
    return found
