"""Bounds the age of each input as it is handled, and of the readings behind each command."""

from collections.abc import Collection, Mapping

from hil.config.parts import Part, runtime_part
from hil.config.periods import Timing
from hil.config.wiring import Source, inputs_of
from hil.errors import Where
from hil.plan.specs import LIMITS, TUNING
from hil.supervision.feeds import Commander, FeedParams, Feeds
from hil.supervision.mode_switch import SwitchParams


class Ages:
    """The graph of control nodes and switches, from the devices' readings to their commands."""

    def __init__(
        self,
        parts: Collection[Part],
        sources: Mapping[str, Source],
        devices: Collection[str],
        timing: Timing,
        watched: Mapping[str, float],
        stated: Collection[str],
    ) -> None:
        """`watched` has the staleness limits in force, and `stated` the topics under `limits.stale`."""
        self._sources, self._devices, self._timing, self._stated = sources, devices, timing, stated
        self._stale: dict[str, float | None] = {**dict.fromkeys(stated), **watched}  # None is `off`.
        self._parts = {p.name: p for p in parts if p.is_control or isinstance(p.params, SwitchParams)}

    def oldest_inputs(self, name: str) -> dict[str, float]:
        """Return the age in seconds at which each input of a node aborts the run."""
        if name not in self._parts:
            return {}
        part, limits = self._parts[name], {}
        for topic in self._inputs(part):
            limit = self._stale.get(topic, self._timing.staleness(topic))
            # If the launch file gives no limit, an input may wait for one call of the node, up to its hang
            # limit.
            is_stated = topic in self._stated or (topic in self._stale and name in self._timing.slow_nodes)
            if limit is not None:
                limits[topic] = limit if is_stated else max(limit, self._timing.hang_limit(part))
        return limits

    def feed_watchers(self, where: Where, process: str) -> list[Part]:
        """Return the node that watches the topics that lead to a command and that the limits do not watch, if
        there are any.
        """
        leading = self._upstream([f"{device}/command" for device in self._devices])
        commanders, patience, publishers = {}, dict[str, float](), dict[str, str]()
        for part in self._parts.values():
            outputs = tuple(topic for topic in map(part.topic, part.publishes()) if topic in leading)
            inputs = {topic: self.devices_behind(topic) for topic in self._inputs(part)}
            unwatched = {
                topic: publisher.name
                for topic, behind in inputs.items()
                if behind and topic not in self._stale and (publisher := self._publisher(topic))
            }
            if part.is_control and outputs and unwatched:
                commanders[part.name] = Commander(inputs=inputs, outputs=outputs)
                patience |= {topic: self._timing.staleness(topic) for topic in unwatched}
                publishers |= unwatched
        if not commanders:
            return []
        params = FeedParams(commanders=commanders, patience=patience, publishers=publishers)
        return [runtime_part(f"{LIMITS}.feeds", Feeds, params, where, process)]

    def devices_driven_by(self, name: str) -> list[str]:
        """Return the devices whose commands depend on this node."""
        if (part := self._parts.get(name)) is None:
            return []
        outputs = set(map(part.topic, part.publishes()))
        return [device for device in self._devices if outputs & self._upstream([f"{device}/command"])]

    def _inputs(self, part: Part) -> list[str]:
        topics = (part.topic(wanted.topic) for wanted in inputs_of(part))
        return [topic for topic in dict.fromkeys(topics) if topic in self._sources and topic != TUNING]

    def _publisher(self, topic: str) -> Part | None:
        """The control node or switch that publishes a topic, if one does."""
        source = self._sources.get(topic)
        return self._parts.get(source.part.name) if source and source.part and source.scope is None else None

    def _upstream(self, topics: Collection[str]) -> set[str]:
        """These topics, and all that they depend on, as far back as the devices."""
        found, pending = set(topics), list(topics)
        while pending:
            if (publisher := self._publisher(pending.pop())) is not None:
                earlier = set(self._inputs(publisher)) - found
                found |= earlier
                pending += earlier
        return found

    def devices_behind(self, topic: str) -> tuple[str, ...]:
        upstream = self._upstream([topic])
        return tuple(device for device in self._devices if device in upstream)
