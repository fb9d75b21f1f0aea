"""Which process reads which over the bus, and at what address."""

from pathlib import Path

from hil.plan.specs import LAUNCHER, MONITOR, Plan


def endpoint(folder: str, plan: Plan, process: str, here: str | None = None) -> str:
    """The address of a process's messages on the computer `here`: its own socket, or a relay's."""
    if (there := plan.placement.get(process)) == here:
        return f"ipc://{Path(folder, str(plan.processes.index(process)))}"
    return relay_endpoint(folder, plan, here or there)


def relay_endpoint(folder: str, plan: Plan, host: str | None) -> str:
    """The address of the relay for a host, at either end of the link."""
    return f"ipc://{Path(folder, f'link{list(plan.hosts).index(str(host))}')}"


def topics_recorded_on(plan: Plan, host: str | None) -> list[str]:
    """The launcher's computer records every topic. An agent records what its processes publish and read."""
    inputs = {
        t for node in plan.nodes if plan.placement.get(node.process) == host for t in node.inputs.values()
    }
    return [
        name
        for name, topic in plan.topics.items()
        if host in (None, plan.placement.get(topic.process)) or name in inputs or name == "run"
    ]


def topics_read_by(plan: Plan, process: str) -> set[str]:
    """The topics that reach a process over the bus."""
    if process in plan.recorders:  # The processes on its own computer write to it through pipes.
        host = plan.host_of(process)
        return {
            name for name in topics_recorded_on(plan, host) if plan.host_of(plan.topics[name].process) != host
        }
    inputs = {topic for node in plan.nodes if node.process == process for topic in node.inputs.values()}
    return {topic for topic in inputs if plan.topics[topic].process != process}


def readers_of(plan: Plan, process: str, *, recorded: bool) -> list[str]:
    """The processes that read this one. Those that only watch come last, since each wake-up takes time."""
    readers = [
        reader
        for reader in [*plan.processes, *(plan.recorders if recorded else ())]
        if any(plan.topics[topic].process == process for topic in topics_read_by(plan, reader))
    ]
    return sorted(readers, key=lambda reader: reader in (MONITOR, LAUNCHER, *plan.recorders))
