"""The `flight-code` node: a controller in C, as a shared library or at the far end of a serial line."""

import os
from typing import Literal

from hil.bridges.answering import Answering, deadline_param, timeout_param
from hil.bridges.compiled import protocol
from hil.bridges.compiled.child import Child, CodeError
from hil.bridges.compiled.header import signature
from hil.bridges.compiled.protocol import HELLO, PARAMETERS, STEP, STEP_HEAD
from hil.bridges.compiled.sampled import Sampled, SampledParams, input_paths, output_paths
from hil.messages import Bytes, Gauges
from hil.node import Output, every, nanoseconds, on
from hil.params import FilePath, ParamError, param
from hil.plan.specs import LEAST_PATIENCE
from hil.transports.address import parse_address
from hil.transports.serial import BITS_PER_BYTE

# An answer is given up after this long, or one period, so that one lost frame does not make a topic stale.
GIVE_UP = nanoseconds(LEAST_PATIENCE / 3)


class FlightCodeParams(SampledParams):
    file: FilePath | None = param(None, "", "the shared library; it is used unless `port` is given")
    port: str | None = param(None, "", "the serial port, or tcp://HOST:PORT, of a board that runs the code")
    baud: int = param(115200, "", "of that port", above=0)
    real: Literal["float", "double"] = param("float", "", "the C type of every number")
    deadline: float | None = deadline_param()
    timeout: float = timeout_param()

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.file is None and self.port is None:
            raise ParamError("file", "a value is required", "Give the shared library, or the board's `port`.")
        if self.port is not None and ((line := parse_address(self.port)).datagrams or line.carries_can):
            raise ParamError(
                "port", "this is not a stream of bytes", "Give a serial port, or tcp://HOST:PORT."
            )

    @property
    def greeting(self) -> bytes:
        """What code that was built for these keys answers to a hello."""
        return HELLO.lower() + signature(self, self.real).to_bytes(4, "little")

    @property
    def parameter_request(self) -> bytes:
        numbers = [self.parameters[name] for name in sorted(self.parameters)]
        return PARAMETERS + protocol.pack_numbers(numbers or [0.0], self.real)

    def payload_sizes(self) -> tuple[int, int]:
        """The bytes in the request of a step, and in its answer."""
        size = protocol.size_of(self.real)
        return STEP_HEAD + size * len(input_paths(self)), STEP_HEAD + size * len(output_paths(self))

    def line_time(self) -> float:
        """The seconds for which one step's frames are on a serial line."""
        return (sum(self.payload_sizes()) + 2 * protocol.FRAME_OVERHEAD) * BITS_PER_BYTE / self.baud

    def check_file(self) -> None:
        signature(self, self.real)  # It refuses names that C cannot tell apart.
        try:
            sizes = (*self.payload_sizes(), len(self.parameter_request))
        except OverflowError:
            raise ParamError("parameters", "one is too large for a float", "Set `real: double`.") from None
        if max(sizes) > protocol.LARGEST_PAYLOAD:
            problem = f"a step's numbers take {max(sizes)} bytes, and the limit is {protocol.LARGEST_PAYLOAD}"
            raise ParamError("reads", problem, "Give it fewer topics or parameters.")
        if self.port is None and not os.path.isfile(self.file or ""):
            raise ParamError("file", f"there is no file {self.file}", "Build it first, with `make`.")


MISMATCH = (
    "its code was built for other topics or parameters than the launch file gives. "
    "Run `make header`, and build it again"
)


class FlightCode(Sampled, Answering):
    """A controller in C, as a shared library or on a board. `hil new DIR --language c` writes one."""

    Params = FlightCodeParams
    params: FlightCodeParams

    request = Output(Bytes, "~/tx", when="port")
    answer_times = Output(Gauges, "~/answers", when="port")

    _library: Child | None = None

    @classmethod
    def _hil_unavailable_metrics(cls, params: FlightCodeParams) -> dict[str, str]:
        hint = "Only code on a board has its answers timed. Give `port`."
        return {} if params.port else dict.fromkeys(cls._hil_metrics(params), hint)

    def setup(self) -> None:
        super().setup()
        self._steps, self._answer_size = 0, self.params.payload_sizes()[1]
        self._awaited: tuple[bytes, int] | None = None  # the request that has no answer yet, and its time
        if self.params.port is None:
            self._load()

    def stop(self) -> None:
        if self._library is not None:
            self._library.close()
            self._library = None

    def _load(self) -> None:
        try:
            self._library = Child("hil.bridges.compiled.host:Library", self.params.file)
        except CodeError as error:
            self.abort(f"loading {self.params.file} {error}")
        if (greeting := self._call(HELLO)) == self.params.greeting:
            self._call(self.params.parameter_request)
        elif greeting is not None:
            self.abort(MISMATCH)
            self.stop()

    def _call(self, request: bytes) -> bytes | None:
        try:
            return None if self._library is None else bytes(self._library.call(request, self.params.timeout))
        except CodeError as error:
            self.abort(f"its code {error}, at step {self._steps} ({self.params.file})")
            self._library = None
            return None

    @every("period")
    def _step(self) -> None:
        if self._awaited is not None and self.running:
            if self.now - self._awaited[1] < GIVE_UP:  # A board that is still busy would lose the next bytes.
                return
            self.answers_late += 1
            self._warn_once("an answer never came: bytes were lost on the line, or its program is stuck")
        if not self.running or (numbers := self._sample()) is None:
            return
        self._steps += 1
        request = STEP + (self._steps % 65536).to_bytes(2, "little")
        request += protocol.pack_numbers(numbers, self.params.real)
        if self.params.port is not None:
            self._awaited = (request, self.now)
            self.request.send(Bytes(request))
        elif (answer := self._call(request)) is not None:
            self._send_outputs(answer)

    @on("~/rx", when="port")
    def _take(self, answer: Bytes) -> None:
        if answer.data[:1] == HELLO.lower() and not self.stopped:
            self.abort(
                "its board has restarted, and lost its state. Check its power, its stack and its watchdog"
            )
        elif self._awaited is not None and protocol.answers(answer.data, self._awaited[0]):
            self._time_answer(self._awaited[1])
            self._awaited = None
            self._send_outputs(answer.data)

    def _send_outputs(self, answer: bytes) -> None:
        if len(answer) == self._answer_size:
            self._publish(protocol.unpack_numbers(answer[STEP_HEAD:], self.params.real))
        else:
            self.abort(f"its code answered with {len(answer)} bytes, where {self._answer_size} were expected")
