"""Recordings: MCAP files of MessagePack messages."""

FORMAT_VERSION = 1
PROFILE = "hil"
# Names of the metadata records that open and close a recording.
RUN_RECORD = "hil.run"
OUTCOME_RECORD = "hil.outcome"
