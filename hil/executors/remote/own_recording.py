"""The recording that an agent keeps of its own part of a run."""

import os
from pathlib import Path

from msgspec.structs import replace

from hil.bus.routes import topics_recorded_on
from hil.plan.specs import Plan
from hil.recording.description import describe


def default_folder() -> Path:
    """An agent often runs as a service, whose working folder is not the user's."""
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share", "hil", "recordings")


def describe_part(plan: Plan, host: str) -> dict[str, str]:
    """Describe the nodes on one computer, with the topics that they publish and read."""
    part = replace(
        plan,
        nodes=[node for node in plan.nodes if plan.placement.get(node.process) == host],
        topics={name: plan.topics[name] for name in topics_recorded_on(plan, host)},
    )
    return {**describe(part), "origin": f"Recorded by the agent on {host}. It has only that computer's part."}
