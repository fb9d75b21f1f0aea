"""The realtime executor: asyncio processes over ZeroMQ, on the wall clock."""
