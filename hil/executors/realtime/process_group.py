"""Starts and watches the processes of a run on one computer, and makes their ports safe."""

import contextlib
import functools
import os
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Protocol

from hil.executors.realtime.guardian import write_safe_bytes
from hil.executors.realtime.heartbeat import Heartbeats, create_shared_memory
from hil.executors.realtime.interlock import Interlock
from hil.executors.realtime.keep_awake import keeping_awake
from hil.executors.realtime.low_jitter import acting_cpus, allowed_cpus, placed
from hil.executors.realtime.ports import Ports
from hil.executors.realtime.printing import PrintRelay
from hil.executors.realtime.processes import ChildProcess, ProcessHandle, start_child, start_together
from hil.executors.realtime.protocol import Abort, Assignment, ControlMessage, Finish, Report, Warn
from hil.executors.realtime.spool import open_spool
from hil.executors.realtime.waiting import until
from hil.plan.specs import GUARDIAN, LAUNCHER, LEAST_PATIENCE, Plan, is_world, recorder_on
from hil.plan.vehicles import listed

FINISH_LIMIT = 3.0  # s for a process to answer Finish, and then to exit
FORK_LIMIT = 30.0  # s, at the least, for the processes to appear. `startup_timeout` counts from then.


class GroupOwner(Protocol):
    """The owner of a process group. It is the launcher, or the agent on another computer."""

    @property
    def is_aborting(self) -> bool: ...

    def abort(self, reason: str) -> None: ...

    def warn(self, text: str) -> None: ...
    def wrote_safe(self, device: str, data: bytes) -> None: ...

    def heard(self, child: ProcessHandle, message: ControlMessage | None) -> None: ...


class AnyProcessGroup(Protocol):
    @property
    def children(self) -> Mapping[str, ProcessHandle]: ...

    @property
    def pids(self) -> Mapping[str, int]: ...

    def start(self, owner: GroupOwner) -> None: ...

    def beat(self, watching: bool) -> None: ...

    def make_safe(self) -> None: ...

    def kill_hung(self, name: str) -> None: ...

    async def dismiss_guardian(self) -> None: ...

    def end(self) -> None: ...


class ProcessGroup:
    def __init__(
        self,
        plan: Plan,
        host: str | None,
        folder: str,
        ports: Ports,
        *,
        recorded: bool,
        recording: int | None = None,
        description: dict[str, str] | None = None,
    ) -> None:
        """`recording` is the descriptor of this computer's file, and `description` is for an agent's."""
        if plan.low_jitter and (allowed := allowed_cpus()):
            plan = placed(plan, host, allowed)
        self.plan, self._host, self._folder, self._ports = plan, host, folder, ports
        self._recorded, self._recording, self._description = recorded, recording, description
        self.recorder = recorder_on(host)
        self.children: dict[str, ChildProcess] = {}
        self._prints: PrintRelay | None = None
        self._awake = contextlib.ExitStack()
        self._memory = create_shared_memory()
        self.heartbeats = Heartbeats(self._memory, plan, LAUNCHER)
        self._interlock = Interlock(self._memory, plan)
        # These are the pipe ends that each process gets.
        self.spools: dict[str, list[int]] = defaultdict(list)
        for name in plan.processes_on(host) if recording is not None else ():
            for holder, end in zip((self.recorder, name), open_spool(), strict=True):
                self.spools[holder].append(end)

    @property
    def pids(self) -> dict[str, int]:
        return {name: child.process.pid for name, child in self.children.items()}

    def start(self, owner: GroupOwner) -> None:
        self._owner = owner
        prints = self._prints = PrintRelay()
        alive_pipe_reader, alive_pipe = os.pipe()
        assignments, held, recording = {}, {}, self._recording
        # The plant is the slowest to load, so it goes early.
        workers = sorted(self.plan.children_on(self._host), key=lambda n: (not is_world(n), n))
        if recording is not None:
            workers.append(self.recorder)
        for name in (GUARDIAN, *workers):
            ports = self._ports.held_by.get(name, {})
            pipe = alive_pipe_reader if name == GUARDIAN else alive_pipe
            descriptors = [
                self._memory,
                pipe,
                *self.spools[name],
                *(port.descriptor for port in ports.values()),
            ]
            descriptors += [recording] if name == self.recorder and recording is not None else []
            held[name] = [*descriptors, prints.outlet]
            assignments[name] = Assignment(
                self.plan,
                name,
                os.getpid(),
                self._folder,
                self._memory,
                self._recorded,
                recording,
                pipe,
                ports,
                self.spools[name],
            )
        for child in self._start_children(held, prints.inlet):
            self.children[child.name] = child
            child.channel.listen(functools.partial(self._take, child))
        assignments[GUARDIAN].child_pids = [pid for name, pid in self.pids.items() if name != GUARDIAN]
        if recording is not None:
            assignments[self.recorder].description = self._description
        for name, assignment in assignments.items():
            self.children[name].send(assignment)
        given = [end for name in self.children for end in self.spools[name]]
        for descriptor in (alive_pipe_reader, alive_pipe, self._memory, *given):
            os.close(descriptor)
        self._ports.close_all_but_launchers()
        if self.plan.low_jitter:
            self._keep_awake()

    def _keep_awake(self) -> None:
        key = "scheduling.low_jitter" + ("" if self._host is None else f" on {self._host}")
        if not allowed_cpus():
            self._owner.warn(f"{key} has no effect: only Linux can do this")
            return
        try:
            self._awake.enter_context(keeping_awake(acting_cpus(self.plan, self._host)))
        except OSError as error:
            self._owner.warn(f"{key} cannot keep the processors awake: {error.strerror or error}")

    def _start_children(self, held: dict[str, list[int]], output: int) -> Iterator[ChildProcess]:
        """`held` has each one's descriptors."""
        # The guardian outlives this process, and prints only when all is safe. It shares no pages.
        yield start_child(GUARDIAN, held.pop(GUARDIAN))
        if self.plan.hosts:  # Another computer is waiting for answers, so this one must not block.
            yield from (start_child(name, own, output) for name, own in held.items())
        else:
            yield from start_together(held, output, max(self.plan.startup_timeout, FORK_LIMIT))

    def beat(self, watching: bool) -> None:
        self.heartbeats.beat()
        for name, child in self.children.items() if watching else ():
            limit = self.plan.hang_limits.get(name, LEAST_PATIENCE)
            if not child.alive or child.dismissed:
                continue
            silence = self.heartbeats.silence(name)
            if stall := child.stalls.follow(silence, limit / 2):
                self._owner.warn(f"{self._label(name)} {stall}")
            if silence >= limit:
                self.kill_hung(name)

    def kill_hung(self, name: str) -> None:
        """Kill a hung process and make its devices safe.

        It is killed first, so that it cannot wake and undo the safe bytes.
        """
        child = self.children[name]
        child.dismissed, cause = True, child.stalls.cause()
        child.kill()
        self.make_safe(name)
        self._owner.abort(f"{self._label(name)}: its process hung{cause}{self._hint_for_hang(name)}")

    def make_safe(self, process: str = LAUNCHER) -> None:
        """Write the safe bytes of the actuators that one process drives; by default, of them all."""
        # These hold ports for other reasons.
        drives_none = is_world(process) or process in (GUARDIAN, *self.plan.adapters)
        devices = {} if drives_none else self._ports.held_by.get(process, {})
        for device, data in write_safe_bytes(self.plan, devices, self._interlock).items():
            self._owner.wrote_safe(device, data)

    async def dismiss_guardian(self) -> None:
        """Stop the guardian. Call this after every other process has been told to stop."""
        if guardian := self.children.get(GUARDIAN):
            guardian.dismissed = True
            guardian.send(Finish())
        await until(lambda: not any(child.alive for child in self.children.values()), FINISH_LIMIT)

    def end(self) -> None:
        for child in self.children.values():
            child.kill()
            child.process.wait()
        if self.children:
            self.make_safe()
        if self._prints is not None:
            self._prints.close()
            self._prints = None
        self._awake.close()

    def _take(self, child: ChildProcess, message: ControlMessage | None) -> None:
        child.take(message)
        if isinstance(message, Abort):
            self._owner.abort(message.reason)
        elif isinstance(message, Warn):
            self._owner.warn(message.text)
        elif message is None:
            self.make_safe(child.name)
            is_unreported = Report not in child.heard and child.name != GUARDIAN
            if not child.dismissed or (is_unreported and not self._owner.is_aborting):
                self._owner.abort(f"{self._label(child.name)}: its process {child.how_it_ended()}")
        self._owner.heard(child, message)

    def _hint_for_hang(self, process: str) -> str:
        controls = listed(self.plan, "nodes", "observers")
        for node in self.plan.nodes:
            if node.process == process and node.name in controls and process not in self.plan.gateways:
                limit = self.plan.hang_limits[process]
                key = (node.vehicle and f"vehicles.{node.vehicle}.") + f"timing.{node.local_name}.hang"
                return f". If a call may take over {limit:g} s, set `{key}`"
        return ""

    def _label(self, name: str) -> str:
        nodes = [node.name for node in self.plan.nodes if node.process == name]
        label = name if nodes in ([], [name]) else f"{name} ({', '.join(nodes)})"
        return label if self._host is None else f"{label} on {self._host}"
