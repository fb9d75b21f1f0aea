"""Recordings: MCAP files of MessagePack messages."""

FORMAT_VERSION = 2
READABLE_FORMATS = ("1", "2")
PROFILE = "hil"
LIBRARY = "hil-testbed"
ENCODING = "msgpack"
# Names of the metadata records: one opens a recording, and two close it.
RUN_RECORD = "hil.run"
CONTENTS_RECORD = "hil.contents"
OUTCOME_RECORD = "hil.outcome"
