"""A validated run, as plain data: all that an executor needs, and what a recording stores."""

from collections.abc import Mapping
from typing import Any, Literal

from msgspec import Struct

Mode = Literal["sim", "emulated", "real", "served"]
Clock = Literal["lockstep", "realtime"]
BridgeName = Literal["mqtt", "outside", "ros", "serial"]
Bus = Literal["direct", "pyzmq"]

LAUNCHER = "launcher"  # the process that `hil run` itself is
WORLD = "world"  # the process of the plant, the models and the emulators
MONITOR = "monitor"  # the process of the limits and the scorer
RECORDER = "recorder"
GUARDIAN = "guardian"
SUPERVISOR = "supervisor"
SCORER = "scorer"
PLANT = "plant"
LIMITS = "limits"
MQTT = "mqtt"  # the bridge's node and process
ROS = "ros.bridge"  # likewise; the dot keeps it apart from the names of users' nodes
ROS_ADAPTER = "hil.bridges.ros.live.adapter:RosAdapter"
ABORT_TOPIC = "abort"  # the executor's own faults: a signal, a lost process, a broken port
LAUNCHER_EVENTS = "launcher/events"  # the topic of its own warnings, such as of a stall
TUNING = "tuning"  # the topic of changes to parameters
GO = "supervisor/go"  # the topic on which the operator passes a step
STEERING = "steering"  # the topic of the operator's inputs to manual guidance
FAULTS = "faults"  # the node that times the faults, and its topic
FLEET = "fleet/run"  # A vehicle knows the whole run's topic `run` by this name.
SWITCH = "switch."  # With a topic after it, this names a node that picks among the modes' controllers.

DRIVEN = ("emulated", "real")  # the modes in which a device's driver runs

LEAST_PATIENCE = 0.2  # s: the shortest default for an expiry, a staleness limit or a hang limit

_COMPILED = "hil.bridges.compiled."  # The references of the nodes that run compiled code begin with this.


def program_of(reference: str, params: Mapping[str, Any]) -> BridgeName | None:
    """If a node stands for another program, return the way in which that one is reached."""
    if reference.startswith("hil.bridges.outside."):
        return "outside"
    if reference == "hil.bridges.ros.live.node:RosNode":
        return "ros"
    return "serial" if reference.startswith(_COMPILED) and params.get("port") is not None else None


class NodeSpec(Struct):
    """One node. `inputs` and `outputs` map the names that the class uses to the topics of this run."""

    name: str
    type: str
    process: str
    params: dict[str, Any]
    inputs: dict[str, str] = {}
    outputs: dict[str, str] = {}
    settings: dict[str, Any] | None = None
    periods: dict[str, float] = {}  # in seconds, by each timer's name in the journal
    passive: bool = False  # a driver that is only to read its device
    tunable: dict[str, str] = {}  # the parameters that can change in a live run, with their units
    unread: list[str] = []  # the topics that it publishes and no node handles
    revision: int = 1  # of its class's behaviour
    oldest: dict[str, float] = {}  # by input topic: the age in seconds at which a message aborts the run
    takes_latest: bool = False  # it skips to each topic's newest message
    delay: float = 0.0  # its computing time in seconds, which only lockstep has to imitate
    kind: str | None = None  # if its class serves any device kind: the one that it serves here
    metric_names: dict[str, str] = {}  # by attribute, for each metric that another node declares too
    vehicle: str = ""  # Under `vehicles:`, this name and a slash begin the node's name and its own topics.
    time_scale: float = 1.0  # seconds on the node's own clock in one of the run's

    @property
    def prefix(self) -> str:
        return self.vehicle and f"{self.vehicle}/"

    @property
    def local_name(self) -> str:
        """The name that the node has within its vehicle. Its parameters use such names too."""
        return self.name.removeprefix(self.prefix)

    @property
    def code(self) -> list[str]:
        """The names or references of all the code that the node loads."""
        return [self.type] if self.kind is None else [self.type, self.kind]

    @property
    def program(self) -> BridgeName | None:
        return program_of(self.type, self.params)

    @property
    def binary(self) -> str | None:
        """The path of the user's shared library or FMU, if the node loads one."""
        return self.params.get("file") if self.type.startswith(_COMPILED) and not self.program else None

    @property
    def adapter(self) -> str | None:
        """The reference of the adapter that this node represents. Another process loads the adapter."""
        return self.params.get("adapter") if self.kind is not None else None


class TopicSpec(Struct):
    """One topic. With no `node`, the runtime publishes it."""

    node: str | None
    process: str
    message_type: str
    schema: dict[str, Any]


class PortSpec(Struct):
    """One end of a device's link: bytes read go to the topic `rx`, and those on `tx` are written."""

    device: str
    process: str
    rx: str
    tx: str


class LinkSpec(Struct):
    """A device's port, which the realtime executor opens."""

    address: str
    baud: int
    origin: str  # where the address was written, for errors
    is_actuator: bool
    safe_bytes: bytes
    driver_end: PortSpec
    emulator_end: PortSpec | None
    bus: str | None = None  # if several devices share the port: the first of them


class ServedSpec(Struct):
    """A port on which a device's emulator answers someone else's flight computer."""

    address: str  # as a driver would open it
    baud: int
    origin: str  # where the address was written, for errors
    is_actuator: bool
    end: PortSpec
    bus: str | None = None  # if several devices share the port: the first of them

    @property
    def link_topic(self) -> str:
        return f"{self.end.device}/emulator/link"


class HostSpec(Struct):
    """Another computer's agent."""

    address: str
    port: int
    key: str  # the agent's public key
    timeout: float  # seconds of silence after which the link counts as lost


class Schedule(Struct):
    cpus: tuple[int, ...] | None = None
    priority: int | None = None
    lock_memory: bool = False
    time_slice: int | None = None  # ns, under the ordinary scheduler


class Bound(Struct):
    min: float | None = None
    max: float | None = None


class VehicleSpec(Struct):
    metrics_source: Literal["truth", "estimate"]


class UserFile(Struct):
    """A file of the user's that nodes come from, as it was when the run began."""

    relative: str  # its path from the recording's folder
    sha256: str
    imports: dict[str, str] = {}  # the hash of each neighbour that it imports, by its path from this file


class Plan(Struct, kw_only=True):
    """A validated run. The defaults are for a recording that no run made, such as an import."""

    name: str
    seed: int = 0
    clock: Clock = "lockstep"
    duration: float = 0.0
    startup_timeout: float = 0.0
    bus: Bus = "direct"
    modes: dict[str, Mode] = {}
    nodes: list[NodeSpec] = []
    topics: dict[str, TopicSpec]
    links: list[LinkSpec] = []
    served: list[ServedSpec] = []
    hang_limits: dict[str, float] = {}  # by process: seconds of silence after which it counts as hung
    metric_units: dict[str, str] = {}
    field_units: dict[str, str] = {}  # by DEVICE.FIELD, where the device's kind gives the unit
    metrics_source: Literal["truth", "estimate"] = "estimate"
    expect: dict[str, Bound] = {}
    launch: dict[str, Any] = {}  # the launch file with includes, overrides, defaults and units resolved
    files: dict[str, UserFile] = {}  # by the path or module in a node's type, once there is a recording
    notes: list[str] = []
    warnings: list[str] = []  # about what is suspicious in the launch file
    cautions: dict[str, list[str]] = {}  # by device or node: what software cannot promise for it
    hosts: dict[str, HostSpec] = {}
    placement: dict[str, str] = {}  # the host of each process that is not on the launcher's computer
    schedules: dict[str, Schedule] = {}  # by process
    low_jitter: bool = False
    gateways: dict[str, BridgeName] = {}  # the processes that talk to other programs
    vehicles: dict[str, VehicleSpec] = {}  # empty unless the launch file has `vehicles:`

    @property
    def processes(self) -> list[str]:
        return list(dict.fromkeys(node.process for node in self.nodes))

    @property
    def adapters(self) -> dict[str, NodeSpec]:
        """Map each adapter process, and each standby process, to its device's node."""
        found: dict[str, NodeSpec] = {}
        for link in self.links:
            node = next(node for node in self.nodes if node.name == link.driver_end.device)
            if node.adapter is not None:
                found |= dict.fromkeys(adapter_processes(node.name, link.is_actuator), node)
        return found

    @property
    def recorders(self) -> dict[str, str | None]:
        """The process that records on each computer, with that computer, if the run is recorded."""
        return {recorder_on(host): host for host in (None, *self.hosts)}

    def host_of(self, process: str) -> str | None:
        return self.placement.get(process) or self.recorders.get(process)

    def children_on(self, host: str | None) -> list[str]:
        """The processes of nodes and of adapters that are to be started on a computer."""
        processes = (*self.processes, *self.adapters)
        return [name for name in processes if name != LAUNCHER and self.placement.get(name) == host]

    def processes_on(self, host: str | None) -> list[str]:
        """Return the processes on a computer. None means the launcher's computer."""
        return [process for process in self.processes if self.placement.get(process) == host]


def adapter_processes(device: str, is_actuator: bool) -> list[str]:
    return [f"{device}.adapter", f"{device}.standby"] if is_actuator else [f"{device}.adapter"]


def recorder_on(host: str | None) -> str:
    return RECORDER if host is None else f"{RECORDER}.{host}"


def is_world(process: str) -> bool:
    """Whether a process runs plants. A vehicle that is simulated on another computer has one of its own."""
    return process.rpartition("/")[2] == WORLD


def journal_topic(process: str) -> str:
    return f"journal/{process}"


def health_topic(process: str) -> str:
    return f"health/{process}"


def clock_topic(host: str) -> str:
    return f"clock/{host}"
