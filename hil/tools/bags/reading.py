"""Reads the messages of a ROS 1 bag, or of a ROS 2 bag in either storage, in constant memory."""

import contextlib
import io
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import zstandard
from rosbags import rosbag1, rosbag2
from rosbags.interfaces import Connection, MessageDefinitionFormat
from rosbags.rosbag1.reader import Header, RecordType, read_bytes, read_uint32
from rosbags.serde import SerdeError
from rosbags.typesys import Stores, TypesysError, get_types_from_idl, get_types_from_msg, get_typestore

from hil.bridges.ros.store import RosMessage, store
from hil.errors import InputError, suggest
from hil.recording.foreign import ROS1_SIGNATURE

_IDL_SEPARATOR = "=" * 80 + "\nIDL: "


@dataclass(frozen=True)
class BagTopic:
    name: str
    type: str
    count: int


class _ChunkReader(rosbag1.Reader):
    """Reads chunk by chunk. Its base would hold an index entry for every message in memory."""

    def read_index_data(self, pos: int, indexes: object) -> None:
        pass

    def count(self, connection: Connection) -> int:
        return sum(info.connection_counts.get(connection.id, 0) for info in self.chunk_infos)

    def in_file_order(self, connections: Collection[Connection]) -> Iterator[tuple[Connection, int, bytes]]:
        assert self.bio
        wanted = {connection.id: connection for connection in connections}
        for info in self.chunk_infos:
            if wanted.keys().isdisjoint(info.connection_counts):
                continue
            chunk = self.chunks[info.pos]
            self.bio.seek(chunk.datapos)
            data = chunk.decompressor(read_bytes(self.bio, chunk.datasize))
            records = io.BytesIO(data)
            while records.tell() < len(data):
                header = Header.read(records)
                body = read_bytes(records, read_uint32(records))
                if header.get_uint8("op") == RecordType.MSGDATA and header.get_uint32("conn") in wanted:
                    yield wanted[header.get_uint32("conn")], header.get_time("time"), body


def _from_each_file(
    reader: Any, connections: Collection[Connection]
) -> Iterator[tuple[Connection, int, bytes]]:
    """Reads a ROS 2 bag. rosbags would pass over a topic whose QoS in a file is not that in metadata.yaml."""
    wanted = {(own.topic, own.msgtype): own for own in connections}
    unpack = zstandard.decompress if reader.compression_mode == "message" else bytes
    for storage in getattr(reader.storage, "storages", [reader.storage]):
        if present := [own for own in storage.connections if (own.topic, own.msgtype) in wanted]:
            for own, received, data in storage.messages(present):
                yield wanted[own.topic, own.msgtype], received, unpack(data)


class Bag:
    """Only the definitions of the topics that are read are parsed, so another's odd one does no harm."""

    def __init__(self, path: Path) -> None:
        self.path, self.is_ros1 = path, False
        self._decoders: dict[int, Callable[[bytes], RosMessage]] = {}  # by connection
        if path.is_dir() and not (path / "metadata.yaml").is_file():
            hint = "Give a log or a bag's folder. If that has lost this file, give its .db3 or .mcap file."
            raise InputError(f"{path} is a folder with no metadata.yaml", hint)
        with self._reading():
            if path.is_file():
                with path.open("rb") as file:
                    self.is_ros1 = file.read(len(ROS1_SIGNATURE)) == ROS1_SIGNATURE
            self._reader: Any = _ChunkReader(path) if self.is_ros1 else rosbag2.Reader(path)
            self._reader.open()
        self.format = "ROS 1 bag" if self.is_ros1 else "ROS 2 bag"
        self.topics: dict[str, BagTopic] = {}
        for own in sorted(self._reader.connections, key=lambda connection: connection.topic):
            count = self._reader.count(own) if isinstance(self._reader, _ChunkReader) else own.msgcount
            earlier = self.topics.get(own.topic, BagTopic(own.topic, own.msgtype, 0))
            self.topics[own.topic] = BagTopic(own.topic, earlier.type, earlier.count + count)

    def close(self) -> None:
        self._reader.close()

    def find(self, name: str) -> BagTopic | None:
        """The first slash of a topic's name may be left out."""
        return self.topics.get(name) or self.topics.get(f"/{name}") or self.topics.get(name.lstrip("/"))

    def no_topic(self, name: str) -> InputError:
        return InputError(f"{self.path} has no topic '{name}'", suggest(name, self.topics))

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, int, RosMessage]]:
        """Each with its topic, and the time in nanoseconds at which the recorder received it."""
        connections = [own for own in self._reader.connections if own.topic in topics]
        for own in connections:
            if own.msgtype != (first := self.topics[own.topic].type):
                hint = "Copy the bag with only one of them."
                raise InputError(f"{own.topic} has messages of both {first} and {own.msgtype}", hint)
            if own.id not in self._decoders:
                self._decoders[own.id] = self._decoder(own)
        read = _ChunkReader.in_file_order if self.is_ros1 else _from_each_file
        with self._reading():
            for own, received, data in read(self._reader, connections):
                try:
                    message = self._decoders[own.id](data)
                except SerdeError as error:
                    problem = f"a message on {own.topic} is no {own.msgtype} ({error})"
                    raise InputError(problem, "The bag is damaged, or the type has changed.") from None
                yield own.topic, received, message

    def first_message(self, topic: BagTopic) -> RosMessage:
        for _, _, message in self.messages([topic.name]):
            return message
        raise InputError(f"{topic.name} has no messages", "Leave it out.")

    def _decoder(self, connection: Connection) -> Callable[[bytes], RosMessage]:
        name, text, own = connection.msgtype, connection.msgdef.data, store()
        if self.is_ros1 or name not in own.types:
            if connection.msgdef.format == MessageDefinitionFormat.NONE or not text:
                hint = "Bags from before ROS 2 Iron lack definitions. Record it again with MCAP storage."
                raise InputError(f"{self.path} does not define {name}, the type of {connection.topic}", hint)
            own = get_typestore(Stores.EMPTY)
            try:
                if connection.msgdef.format == MessageDefinitionFormat.MSG:
                    own.register(get_types_from_msg(text, name))
                else:
                    parts = [part.partition("\n")[2] for part in text.split(_IDL_SEPARATOR)[1:]] or [text]
                    own.register({n: t for part in parts for n, t in get_types_from_idl(part).items()})
                own.get_msgdef(name)
            except (TypesysError, KeyError, SyntaxError, RecursionError):
                problem = f"the bag's definition of {name} cannot be read"
                raise InputError(problem, f"Leave out {connection.topic}.") from None
        deserialize = own.deserialize_ros1 if self.is_ros1 else own.deserialize_cdr
        return lambda data: deserialize(data, name)

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except Exception as error:  # A damaged file can raise any error of SQLite or a decompressor.
            tool = "rosbag reindex" if self.is_ros1 else "ros2 bag reindex or mcap recover"
            hint = f"If its recorder was cut off, mend it with {tool}."
            cause = str(error).rstrip(".") or type(error).__name__
            raise InputError(f"cannot read {self.path} as a ROS bag: {cause}", hint) from None
