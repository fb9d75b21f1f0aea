"""Reads recordings with the stock `mcap` and `msgpack` packages alone."""

import collections

import msgpack
from mcap.reader import make_reader


def read(path, *topics):
    """Each topic's messages, as (nanoseconds, sequence number, fields)."""
    found = collections.defaultdict(list)
    with open(path, "rb") as file:
        for _, channel, message in make_reader(file).iter_messages(
            topics=topics or None, log_time_order=False
        ):
            found[channel.topic].append((message.log_time, message.sequence, msgpack.unpackb(message.data)))
    return found


def fields(path, topic):
    return [message for _, _, message in read(path, topic)[topic]]


def metadata(path):
    with open(path, "rb") as file:
        return {record.name: record.metadata for record in make_reader(file).iter_metadata()}


def middle_of_a_chunk(path):
    """Of the longest. The file's own middle may be in an index, since the wall clock also ends chunks."""
    with open(path, "rb") as file:
        chunk = max(make_reader(file).get_summary().chunk_indexes, key=lambda index: index.chunk_length)
    return chunk.chunk_start_offset + chunk.chunk_length // 2
