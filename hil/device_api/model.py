"""The bases of what is simulated: a device's model, and the plant."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

from hil.device_api.delay import Delaying
from hil.device_api.kinds import Device
from hil.geometry import Matrix3
from hil.messages import Truth
from hil.node import Node, Output
from hil.params import Params


class Model(Delaying, Device):
    """A simulated device. It publishes on `~`. A sensor reads `truth`, and an actuator reads `~/command`."""

    # An actuator's model may name the node that stands in for its driver. That node gets the same parameters.
    electronics: ClassVar[type[Device] | None] = None

    @classmethod
    def check_plant(cls, params: Any, plant: Any) -> None:
        """Raise `ParamError` if the plant has nothing for this model to sense.

        `plant` is the plant's parameters.
        """


@dataclass(frozen=True)
class RigModel:
    """A rigid body for `hil analyze`. Its actuators give any small, positive sum of the wrenches.

    A wrench has nine parts: a force and a torque in body axes, and then a force in world axes.
    """

    motion: Literal["planar", "attitude", "six-axis"]
    mass: float
    inertia: Matrix3
    mean_motion: float  # of the Hill frame that is the world, or zero
    gravity_gradient: bool
    wrenches: list[tuple[float, ...]]
    actuators: list[str]  # the names that `--fail` takes
    notes: list[str]


class Plant(Node):
    """The simulated vehicle. It moves by each actuator's `DEVICE/actual`, and never by a command."""

    truth = Output(Truth)

    @classmethod
    def interaction(cls, plants: Mapping[str, Any]) -> tuple[type[Node], Params] | None:
        """Return the node by which these plants act on each other, with its parameters, if they do.

        `plants` has the parameters of each vehicle's plant of this class. The node's topics begin with a
        vehicle's name, as `chaser/truth` does. It runs in the plants' process, and control cannot read it.
        """
        return None

    @classmethod
    def with_models(cls, params: Any, models: Collection[Any]) -> Any:
        """Return the parameters to fly with, given those of the devices' models.

        A plant can take from a sensor's model what the whole vehicle must share, such as a magnetic field.
        """
        return params

    @classmethod
    def rig_model(cls, params: Any, devices: Mapping[str, Any], failed: Collection[str]) -> RigModel | None:
        """Return the plant without its `failed` actuators, or None if it cannot be analysed.

        `devices` has their settings.
        """
        return None
