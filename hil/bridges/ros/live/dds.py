"""One participant in a DDS domain, which looks like a ROS 2 node's to the others."""

from typing import Any

from cyclonedds import builtin
from cyclonedds.core import DDSException, InstanceState, ReadCondition, SampleState, ViewState, WaitSet
from cyclonedds.domain import Domain, DomainParticipant
from cyclonedds.pub import DataWriter
from cyclonedds.qos import Policy, Qos
from cyclonedds.sub import DataReader
from cyclonedds.topic import Topic

from hil.bridges.ros.live import idl, network
from hil.bridges.ros.live.settings import Ros
from hil.bridges.ros.live.silence import Endpoint, Graph
from hil.bridges.ros.store import RosMessage, store
from hil.errors import InputError
from hil.node import nanoseconds

DEPTH = 32  # DDS keeps this many of a topic's newest messages
MOST_ENDPOINTS = 10_000  # that a diagnosis looks at
_MARK = b"hil;"  # in the user data of hil's own participants
_PREFIX = "rt"  # ROS puts this before the name of a topic
# DDS's numbers for the policies in which a publisher and a subscriber can disagree.
_POLICIES = {2: "durability", 4: "deadline", 6: "ownership", 8: "liveliness", 11: "reliability"}


class Publisher:
    """It is reliable, which suits both reliable and best-effort subscribers. No write waits for either."""

    def __init__(self, name: str, ros_type: str, writer: Any) -> None:
        self.name, self.ros_type, self._writer = name, ros_type, writer

    @property
    def is_matched(self) -> bool:
        return bool(self._writer.get_matched_subscriptions())

    @property
    def refused_policy(self) -> str | None:
        return _policy_in(self._writer.get_offered_incompatible_qos_status())

    def send(self, message: RosMessage) -> None:
        self._writer.write(idl.sample(self.ros_type, bytes(store().serialize_cdr(message, self.ros_type))))

    def flush(self, seconds: float) -> None:
        """Wait for reliable subscribers to have all that was sent."""
        try:
            self._writer.wait_for_acks(nanoseconds(seconds))
        except DDSException as error:
            if error.code != DDSException.DDS_RETCODE_TIMEOUT:
                raise


class Subscription:
    """It is best-effort, which suits both kinds of publisher, and never waits for a lost message."""

    def __init__(self, name: str, ros_type: str, reader: Any) -> None:
        self.name, self.ros_type, self._reader = name, ros_type, reader

    @property
    def is_matched(self) -> bool:
        return bool(self._reader.get_matched_publications())

    @property
    def refused_policy(self) -> str | None:
        return _policy_in(self._reader.get_requested_incompatible_qos_status())

    def take(self) -> list[bytes]:
        return [sample.data for sample in self._reader.take(DEPTH) if isinstance(sample, idl.Encoded)]


class Participant:
    def __init__(self, ros: Ros) -> None:
        self._ros, domain = ros, ros.domain or 0
        network.check_interface(ros)
        try:
            with network.confined(ros):
                self._domain = Domain(domain, network.configuration(ros))
                self._own = DomainParticipant(domain, Qos(Policy.Userdata(b"enclave=/;" + _MARK)))
        except DDSException:
            hint = "Is the interface up, with an IPv4 address, and do the names under `peers` resolve?"
            raise InputError(f"cannot join DDS on {ros.interface or 'loopback'}", hint, key="ros") from None
        self._waitset = WaitSet(self._own)
        self._participants, self._writers, self._readers = (
            builtin.BuiltinDataReader(self._own, topic)
            for topic in (
                builtin.BuiltinTopicDcpsParticipant,
                builtin.BuiltinTopicDcpsPublication,
                builtin.BuiltinTopicDcpsSubscription,
            )
        )

    def publish(self, name: str, ros_type: str) -> Publisher:
        qos = self._qos(ros_type, Policy.Reliability.Reliable(0))
        return Publisher(name, ros_type, DataWriter(self._own, self._topic(name, ros_type), qos))

    def subscribe(self, name: str, ros_type: str) -> Subscription:
        qos = self._qos(ros_type, Policy.Reliability.BestEffort)
        reader = DataReader(self._own, self._topic(name, ros_type), qos)
        self._waitset.attach(ReadCondition(reader, SampleState.Any | ViewState.Any | InstanceState.Any))
        return Subscription(name, ros_type, reader)

    def wait(self, seconds: float) -> None:
        """Return when a subscription has a message, or after this long."""
        self._waitset.wait(nanoseconds(seconds))

    def graph(self) -> Graph:
        """What discovery has found so far."""
        marks = (own.qos[Policy.Userdata] for own in self._alive(self._participants))
        return Graph(
            self._ros,
            has_others=any(mark is None or _MARK not in mark.data for mark in marks),
            publishers=self._endpoints(self._writers),
            subscribers=self._endpoints(self._readers),
        )

    def close(self) -> None:
        """Tell the others at once. Otherwise they would go on matching it until its lease ran out."""
        self._own.__del__()

    def _topic(self, name: str, ros_type: str) -> Any:
        store().get_msgdef(ros_type)  # This compiles its codec, which would hold up the first message.
        return Topic(self._own, _PREFIX + name, idl.sample_class(ros_type))

    def _qos(self, ros_type: str, reliability: Any) -> Any:
        # From Jazzy on, ROS looks for the type's hash in the user data.
        type_hash = Policy.Userdata(f"typehash={store().hash_rihs01(ros_type)};".encode())
        return Qos(reliability, Policy.History.KeepLast(DEPTH), Policy.IgnoreLocal.Participant, type_hash)

    def _endpoints(self, reader: Any) -> list[Endpoint]:
        return [
            Endpoint(
                own.topic_name.removeprefix(_PREFIX),
                own.type_name.replace("::dds_", "").replace("::", "/").removesuffix("_"),
            )
            for own in self._alive(reader)
            if own.participant_key != self._own.guid and own.topic_name.startswith(f"{_PREFIX}/")
        ]

    @staticmethod
    def _alive(reader: Any) -> list[Any]:
        return [
            own
            for own in reader.read(MOST_ENDPOINTS)
            if own.sample_info.valid_data and own.sample_info.instance_state == InstanceState.Alive
        ]


def _policy_in(status: Any) -> str | None:
    return (
        _POLICIES.get(status.last_policy_id, f"policy {status.last_policy_id}")
        if status.total_count
        else None
    )
