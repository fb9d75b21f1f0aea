"""What the dashboard knows of a run, from its bus and its entry in the list of live runs."""

import itertools
import time
from collections import Counter, defaultdict, deque
from collections.abc import Collection
from pathlib import Path
from typing import Any

import msgspec

from hil.bus.frames import unpack
from hil.bus.pyzmq import Viewer
from hil.node import SECOND
from hil.plan.specs import LAUNCHER, LIMITS, Plan, health_topic
from hil.plan.vehicles import listed
from hil.plan.views import view_of
from hil.station.live_runs import RunInfo, read_info, read_plan
from hil.station.pacing import PULSE
from hil.station.tuning import tunables

KEPT = 200  # messages of each topic, and events
MOST_SENT = 10  # messages of one topic in a frame
MOST_READ = 5000  # at a time

Json = dict[str, Any]


class Feed:
    """With no viewer it reads only the events, so that it costs the run next to nothing."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.plan = folder, read_plan(folder)
        self.run = RunInfo(self.plan.name, 0, self.plan.clock, str(folder))
        self.events: deque[Json] = deque(maxlen=KEPT)
        self.counts: Counter[str] = Counter()
        self._recent: dict[str, deque[tuple[int, int, bytes]]] = defaultdict(lambda: deque(maxlen=KEPT))
        self._errors: Counter[str] = Counter()
        self._clock, self._heard_at = 0, time.monotonic()
        self._viewer = Viewer()
        self._addresses: set[str] = set()
        self._subscribed: set[str] = set()
        topics = self.plan.topics
        self._event_topics = {
            name for name, topic in topics.items() if topic.message_type == "Event" and topic.node
        }
        members = {*self.plan.modes, *listed(self.plan, "nodes", "observers")}
        self._members = [node for node in self.plan.nodes if node.name in members]
        self._outputs = {
            node.name: [topic for topic in node.outputs.values() if topic not in self._event_topics] or [""]
            for node in self._members
        } | {name: [name] for name in self.plan.modes}
        self._stale: dict[str, float] = {}
        for node in (node for node in self.plan.nodes if node.local_name == LIMITS):
            for name, limit in node.params["stale"].items():
                topic = node.inputs.get(name, name)
                self._stale[topic] = min(limit, self._stale.get(topic, limit))
        self.watch(None)

    def watch(self, topics: Collection[str] | None) -> None:
        """Subscribe to the topics that viewers want. None means that there is no viewer."""
        wanted = {*self._event_topics, "run", PULSE, health_topic(LAUNCHER)}
        wanted |= {f"{vehicle}/run" for vehicle in self.plan.vehicles}
        if topics is not None:
            wanted |= {*topics, *itertools.chain(*self._outputs.values())}
            wanted |= {
                t for node in self._members for t in (f"{node.name}/status", health_topic(node.process))
            }
        for topic in wanted ^ self._subscribed:
            (self._viewer.subscribe if topic in wanted else self._viewer.unsubscribe)(topic)
            self._recent.pop(topic, None)
        self._subscribed = wanted

    def read(self) -> None:
        self.run = read_info(self.folder) or self.run
        for address in set(self.run.endpoints.values()) - self._addresses:
            self._addresses.add(address)
            self._viewer.connect(address)
        for frame in itertools.islice(iter(self._viewer.next_frame, None), MOST_READ):
            topic, sequence, sent, payload = unpack(frame)
            self._clock = max(self._clock, sent)
            if topic in (PULSE, health_topic(LAUNCHER)):
                self._heard_at = time.monotonic()
            self._recent[topic].append((sequence, sent, payload))
            self.counts[topic] += 1
            if topic in self._event_topics:
                self._note_event(topic.removesuffix("/events"), sent, _fields(payload))

    def description(self) -> Json:
        plan, limits = self.plan, self.plan.launch.get("limits") or {}
        fields = {name: _field_names(topic.schema) for name, topic in plan.topics.items()}
        return {
            "name": plan.name,
            "duration": plan.duration,
            "clock": plan.clock,
            "modes": plan.modes,
            "fields": {
                name: own
                for name, own in sorted(fields.items())
                if plan.topics[name].message_type not in ("Bytes", "Journal", "Event", "RunState", "Tuning")
            },
            "vehicles": [_vehicle(name, view_of(plan, name)) for name in plan.vehicles or [""]],
            "separation": (limits.get("separation") or {}).get("distance"),
            "corridors": limits.get("corridor") or [],
        }

    def status(self) -> Json:
        run, latest = self.run, self._latest("run")
        steps = {name: self._latest(f"{name}/run").get("step") for name in self.plan.vehicles}
        if run.state == "starting":
            self._heard_at = time.monotonic()
        return {
            "state": run.state,
            "step": ", ".join(f"{name}: {step}" for name, step in steps.items() if step)
            or latest.get("step")
            or run.step,
            "reason": latest.get("reason", ""),
            "now": self._clock / SECOND,
            "start": None if run.start is None else run.start / SECOND,
            "silence": time.monotonic() - self._heard_at,
        }

    def samples(self, topic: str, count: int) -> list[tuple[float, Json]]:
        """Return some of a topic's last messages, evenly spread and ending with the latest."""
        fresh = list(self._recent[topic])[-count:] if count else []
        chosen = fresh[::-1][:: (len(fresh) - 1) // MOST_SENT + 1 or 1][::-1]
        return [(sent / SECOND, _fields(payload)) for _, sent, payload in chosen]

    def rows(self) -> list[Json]:
        rows = []
        for node in self._members:
            name, health = node.name, self._latest(health_topic(node.process))
            topic = max(self._outputs[name], key=lambda topic: len(self._recent[topic]))
            recent = self._recent[topic]
            span = recent[-1][1] - recent[0][1] if recent else 0
            status = self._latest(f"{name}/status")
            problems = (status.get("detail"), status.get("likely_cause"))
            rows.append(
                {
                    "name": name,
                    "place": " on ".join(
                        filter(
                            None, (self.plan.modes.get(name, "node"), self.plan.placement.get(node.process))
                        )
                    ),
                    "rate": (recent[-1][0] - recent[0][0]) * SECOND / span if span else None,
                    "latency": health.get("latency"),
                    "errors": self._errors[name] + status.get("rejected", 0) + health.get("lost_messages", 0),
                    "age": (self._clock - recent[-1][1]) / SECOND if recent else None,
                    "limit": self._stale.get(topic),
                    "detail": "" if status.get("ready") else "; ".join(filter(None, problems)),
                }
            )
        return rows

    def tunables(self) -> dict[str, tuple[Any, str]]:
        return tunables(self.plan, self.run)

    def _latest(self, topic: str) -> Json:
        return _fields(self._recent[topic][-1][2]) if self._recent[topic] else {}

    def _note_event(self, source: str, sent: int, event: Json) -> None:
        self._errors[source] += event.get("level") != "info"
        self.counts[""] += 1
        self.events.append(
            {
                "time": sent / SECOND,
                "source": source,
                "level": event.get("level"),
                "text": str(event.get("text"))[:500],
            }
        )


def _vehicle(name: str, plan: Plan) -> Json:
    """What the page draws of one vehicle. One of several that has no estimate is placed by its sensor."""
    plant = plan.launch.get("plant") or {}
    poses = [n for n in plan.modes if name and n in plan.topics and plan.topics[n].message_type == "PoseFix"]
    return {
        "name": name,
        "flown": next((topic for topic in ("estimate", "truth", *poses) if topic in plan.topics), "truth"),
        "is_real": "real" in plan.modes.values(),
        "on_table": plant.get("support", "table" if not plant else "") == "table",
        "radius": (plant.get("hull") or {}).get("radius"),
        "thrusters": list((plant.get("thrusters") or {}).values()),
        "edge": (plan.launch.get("limits") or {}).get("edge"),
    }


def _fields(payload: bytes) -> Json:
    try:
        return msgspec.msgpack.decode(payload, type=dict[str, Any])
    except msgspec.DecodeError:
        return {}


def _field_names(schema: Json) -> list[str]:
    """Return the fields that can be plotted. Text and bytes cannot."""
    try:
        fields = schema["$defs"][schema["$ref"].rpartition("/")[2]]["properties"]
        return [name for name, field in fields.items() if field.get("type") != "string"]
    except (KeyError, TypeError, AttributeError):
        return []
