"""The `hosts:` section, and which computer each process runs on."""

from collections.abc import Mapping
from typing import Any

from hil.config.convert import Converter
from hil.config.devices import DeviceSetup
from hil.config.parts import Part, named_entries, plain
from hil.config.tree import Entry
from hil.errors import InputError, suggest
from hil.executors.remote import keys
from hil.params import Params, param
from hil.plan.specs import DRIVEN, WORLD, Clock, HostSpec, Mode
from hil.transports.address import split_host

AGENT_PORT = 7400


class Host(Params):
    address: str = param(
        doc=f"HOST or HOST:PORT, where hil agent listens; the port is {AGENT_PORT} by default"
    )
    key: str = param(doc="the agent's public key, or its file")
    timeout: float = param(
        0.2, "s", "of silence, after which the link counts as lost", at_least=0.1, at_most=5
    )


class Hosts:
    def __init__(
        self,
        tree: Entry,
        devices: Mapping[str, DeviceSetup],
        modes: Mapping[str, Mode],
        controls: list[Part],
        clock: Clock,
    ) -> None:
        self._entries = named_entries(tree.child("hosts"), "hosts", "address")
        self._hosts = {
            name: Converter().params(Host, e, f"hosts.{name}") for name, e in self._entries.items()
        }
        self.resolved: dict[str, dict[str, Any]] = {name: plain(host) for name, host in self._hosts.items()}
        self.notes: list[str] = []
        self._tree, self._places = tree, dict[str, tuple[str | None, str]]()
        for part in controls:
            self._place(part.process, "observers" if part.is_observer else "nodes", part.name)
        wanted = {name: self._host_of("devices", name) for name in devices}
        for name in (name for name in devices if modes[name] in DRIVEN):
            for process in (devices[name].process, *devices[name].adapter_processes(modes[name])):
                self._place(process, "devices", name)
        placement = {process: host for process, (host, _) in self._places.items()}
        # The plant runs on the computer of its actuators, and so must every emulated link.
        modelled = sorted(
            (n for n in devices if modes[n] != "real"), key=lambda n: not devices[n].is_actuator
        )
        if modelled:
            world = placement[WORLD] = wanted[modelled[0]]
            for name in (name for name in modelled if wanted[name] != world):
                self.notes.append(
                    f"{name} is not real, so it runs beside the plant, on {world or 'this computer'}"
                )
                placement |= {devices[name].process: world} if modes[name] == "emulated" else {}
        self.placement = {
            process: host for process, host in placement.items() if host and clock == "realtime"
        }
        if clock == "lockstep" and any(placement.values()):
            self.notes = ["in lockstep everything runs on this computer, whatever `host:` says"]
        self.specs = {name: self._spec(name) for name in self._hosts if name in self.placement.values()}
        for name, host in self._hosts.items():
            if host.key.startswith(keys.SECRET):
                self._spec(name)

    def _host_of(self, section: str, name: str) -> str | None:
        entry, key = self._tree.child(section).child(name).child("host"), f"{section}.{name}.host"
        if entry.value is not None and (host := entry.text(key)) not in self._hosts:
            hint = suggest(host, self._hosts) if self._hosts else "Describe it under `hosts:`."
            raise InputError(f"there is no host '{host}'", hint, entry.where, key)
        return None if entry.value is None else entry.text(key)

    def _place(self, process: str, section: str, name: str) -> None:
        host = self._host_of(section, name)
        other_host, other = self._places.setdefault(process, (host, name))
        if other_host != host:
            where, key = self._tree.child(section).child(name).where, f"{section}.{name}"
            raise InputError(
                f"it shares a process with {other}, but not a host", "Give both the same.", where, key
            )

    def _spec(self, name: str) -> HostSpec:
        host, entry, part = self._hosts[name], self._entries[name], "address"
        try:
            address, port = split_host(host.address, AGENT_PORT, 3)
            part = "key"
            key = keys.public_text(keys.read_public(host.key, entry.child(part).where.folder))
        except InputError as error:
            raise error.at(entry.child(part).where, f"hosts.{name}.{part}") from None
        self.resolved[name]["key"] = key
        return HostSpec(address, port, key, host.timeout)
