"""Protects a recording's metadata records: each has a checksum, and a compressed copy elsewhere."""

import base64
import zlib

import msgspec

from hil.recording import CONTENTS_RECORD, OUTCOME_RECORD, RUN_RECORD
from hil.recording.records import LARGEST_RECORD, Metadata, text

CHECKSUM = "hil.crc32"
_COPY = ".copy"
NAMES = [name + ending for name in (RUN_RECORD, CONTENTS_RECORD, OUTCOME_RECORD) for ending in ("", _COPY)]


def checksummed(record: Metadata) -> Metadata:
    return Metadata(record.name, {**record.values, CHECKSUM: _checksum(record)})


def copy_of(record: Metadata) -> Metadata:
    packed = base64.b64encode(zlib.compress(msgspec.json.encode(record.values)))
    return checksummed(Metadata(record.name + _COPY, {"packed": packed.decode()}))


def verified(record: Metadata, *, needs_checksum: bool) -> Metadata:
    """Return a record's contents, or the original of a copy. Raise `ValueError` if it is damaged."""
    values = dict(record.values)
    checksum, plain = values.pop(CHECKSUM, None), Metadata(record.name, values)
    if checksum is None and not (needs_checksum and record.name in NAMES):
        return record
    if checksum != _checksum(plain):
        raise ValueError
    if record.name not in NAMES or not record.name.endswith(_COPY):
        return plain
    try:
        unpacked = zlib.decompressobj().decompress(base64.b64decode(values["packed"]), LARGEST_RECORD)
        return Metadata(record.name.removesuffix(_COPY), msgspec.json.decode(unpacked, type=dict[str, str]))
    except (KeyError, zlib.error, msgspec.DecodeError):
        raise ValueError from None


def _checksum(record: Metadata) -> str:
    """The keys are sorted, since another tool's copy may store them in any order."""
    texts = [record.name, *(item for pair in sorted(record.values.items()) for item in pair)]
    return f"{zlib.crc32(b''.join(map(text, texts))):08x}"
