"""The base of every injector."""

from hil.device_api.delay import Delaying
from hil.messages import Fault
from hil.node import on
from hil.params import Params


class InjectorParams(Params):
    indices: tuple[int, ...]  # the entries of `faults:` that this injector carries out


class Injector(Delaying):
    """Its topics start with `~`, which stands for its device."""

    def setup(self) -> None:
        super().setup()
        self.active: dict[int, Fault] = {}

    def changed(self, fault: Fault) -> None:
        """Called when one of its faults has begun or ended."""

    def of_type(self, name: str) -> list[Fault]:
        return [fault for fault in self.active.values() if fault.type == name]

    @on("faults")
    def _follow_fault(self, fault: Fault) -> None:
        if fault.index in self.params.indices:
            if fault.active:
                self.active[fault.index] = fault
            else:
                del self.active[fault.index]
            self.changed(fault)
