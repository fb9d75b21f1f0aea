"""Opens a process's two ends of the bus, in the implementation that the plan names."""

from hil.bus.interface import Publisher, Subscriber
from hil.bus.routes import endpoint, readers_of, topics_read_by
from hil.plan.specs import Bus, Plan


def implementation(bus: Bus) -> tuple[type[Publisher], type[Subscriber]]:
    """Import only the chosen implementation, so that a process on the direct path never loads libzmq."""
    if bus == "pyzmq":
        from hil.bus.pyzmq import PyzmqPublisher, PyzmqSubscriber

        return PyzmqPublisher, PyzmqSubscriber
    from hil.bus.direct import DirectPublisher, DirectSubscriber

    return DirectPublisher, DirectSubscriber


def open_publisher(folder: str, plan: Plan, process: str, *, recorded: bool) -> Publisher:
    publisher, _ = implementation(plan.bus)
    address = endpoint(folder, plan, process, plan.placement.get(process))
    return publisher(address, readers_of(plan, process, recorded=recorded))


def open_subscriber(folder: str, plan: Plan, process: str) -> Subscriber:
    _, subscriber = implementation(plan.bus)
    topics, here = topics_read_by(plan, process), plan.host_of(process)
    return subscriber(process, {t: endpoint(folder, plan, plan.topics[t].process, here) for t in topics})
