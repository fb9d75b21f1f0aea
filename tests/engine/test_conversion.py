"""Whatever a user's node sends has one value in lockstep, in realtime and in replay."""

import decimal
import fractions
import math
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hil
from hil.engine.conversion import MessageError, converted
from hil.messages import AngularRate, Estimate, Gauges, GimbalCommand, PoseFix, Throttles, Torque, ValveState
from support import recordings
from support.graphs import write
from support.processes import hil_json

NUMBERS = st.floats(width=32, allow_nan=False) | st.integers(-(2**24), 2**24).map(float)
# Each is a way in which ordinary code holds a number, or a vector, without changing its value.
SCALARS = [float, np.float64, np.float32, np.longdouble, np.array, lambda v: np.array([[v]]), lambda v: [v]]
VECTORS = [
    list,
    tuple,
    np.array,
    lambda v: np.array(v, np.float32),
    lambda v: np.array(v).reshape(-1, 1),
    lambda v: np.array([v]),
    lambda v: [np.array([item]) for item in v],
]


@st.composite
def scalars(draw):
    value = draw(NUMBERS)
    forms = SCALARS + [fractions.Fraction, decimal.Decimal] * math.isfinite(value)
    if value.is_integer() and abs(value) < 2**63 and str(value) != "-0.0":
        forms += [int, np.int64]
    written = draw(st.sampled_from(forms))(value)
    return written, float(written) if isinstance(written, fractions.Fraction) else value


@st.composite
def vectors(draw, least, most):
    values = draw(st.lists(NUMBERS, min_size=least, max_size=most))
    return draw(st.sampled_from(VECTORS))(values), tuple(values)


@st.composite
def samples(draw):
    """A message's fields as a user wrote them, and as its type declares them."""
    flag, count = draw(st.booleans()), draw(st.integers(-1000, 1000))
    (series, plain_series), (named, plain_named) = draw(vectors(2, 5)), draw(scalars())
    pairs = {
        "number": draw(scalars()),
        "vector": draw(vectors(3, 3)),
        "series": (series, list(plain_series)),
        "named": ({np.str_("a"): named}, {"a": plain_named}),
        "flag": (draw(st.sampled_from([bool, np.bool_, int]))(flag), flag),
        "count": (draw(st.sampled_from([int, np.int16, float, np.float64]))(count), count),
    }
    return tuple({name: pair[side] for name, pair in pairs.items()} for side in (0, 1))


NODES = """
import pickle, pathlib
import numpy as np
import hil
from hil.messages import Estimate, State

class Base(hil.Message, frozen=True):
    number: float

class Sample(Base, frozen=True):
    vector: tuple[float, float, float]
    series: list[float]
    named: dict[str, float]
    flag: bool
    count: int

class Sender(hil.Node):
    sample = hil.Output(Sample)
    estimate = hil.Output(Estimate)
    state = hil.Output(State)
    last = hil.Metric()

    def setup(self):
        self.samples = pickle.loads(pathlib.Path(__file__).with_name("samples.pickle").read_bytes())

    def start(self):
        for fields in self.samples:
            self.sample.send(Sample(**fields))
            for value in fields.values():
                if isinstance(value, list | dict):
                    value.clear()
                elif isinstance(value, np.ndarray):
                    value[...] = 7
        self.estimate.send(Estimate(delta_v=1))
        self.state.send(Estimate(delta_v=1))
        for anything in (0.25, None, np.arange(3), {"b", "a"}, object(), b"x", "\\udc80"):
            self.log(anything)
        self.last = np.array([0.5])

class Reader(hil.Node):
    @hil.on("sample")
    def take(self, sample: Base):
        self.log(repr(sample))
        sample.series.clear()
        sample.named["b"] = 1.0

    @hil.on("estimate")
    @hil.on("state")
    def take_state(self, state: State):
        self.warn(getattr(state, "delta_v", "absent"))
"""
LAUNCH = """
duration: 0.1 s
limits: {stale: {estimate: off, state: off}}
nodes:
  sender: {type: ./nodes.py:Sender}
  first: {type: ./nodes.py:Reader, process: sender}
  second: {type: ./nodes.py:Reader, process: readers}
  third: {type: ./nodes.py:Reader, process: readers}
"""


@pytest.mark.parametrize("clock", ["lockstep", pytest.param("realtime", marks=pytest.mark.realtime)])
def test_every_reader_gets_the_declared_values_and_the_run_replays(clock, hil_replay):
    """The seeded examples all go into one flight, since a realtime run takes seconds to start."""
    drawn = []
    settings(max_examples=60)(given(samples())(lambda sample: drawn.append(sample)))()
    Path("samples.pickle").write_bytes(pickle.dumps([written for written, _ in drawn]))
    write("nodes.py", NODES)
    result = hil_json("run", write("flight.yaml", LAUNCH), "--clock", clock)

    def texts(node, level):
        return [
            e["text"] for e in recordings.fields(result["recording"], f"{node}/events") if e["level"] == level
        ]

    wanted = [
        f"Sample({', '.join(f'{name}={value!r}' for name, value in plain.items())})" for _, plain in drawn
    ]
    for reader in ("first", "second", "third"):
        assert texts(reader, "info") == wanted
        assert texts(reader, "warning") == ["1.0", "absent"]
    assert texts("sender", "info") == [
        "0.25",
        "None",
        "[0 1 2]",
        "{'a', 'b'}",
        "<object object>",
        "b'x'",
        "\\udc80",
    ]
    assert result["metrics"]["last"] == 0.5
    assert hil_replay(result["recording"], allow_code=True)["complete"]


@pytest.mark.parametrize(
    ("message", "error"),
    [
        (Torque(z=np.zeros(2)), r"Torque.z takes one number, not an array of shape \(2,\)"),
        (Torque(x=None), "Torque.x takes one number, not None"),
        (Torque(y=1j), "Torque.y takes one number"),
        (Torque(y="1"), "Torque.y takes one number"),
        (Torque(y=10**400), "Torque.y takes one number"),
        (AngularRate((1, 2)), "AngularRate.rate takes 3 values"),
        (AngularRate(0.5), "AngularRate.rate takes a sequence"),
        (Estimate(attitude=np.eye(3)), r"Estimate.attitude takes 4 values, not an array of shape \(3, 3\)"),
        (Throttles(np.eye(2)), r"Throttles.level\[0\] takes one number"),
        (GimbalCommand(rate=[0, None]), r"GimbalCommand.rate\[1\]"),
        (Gauges({1: 2.0}), "a key of Gauges.value takes text"),
        (Gauges([1.0]), "Gauges.value takes a dict"),
        (ValveState({"a": 0.5}), r"ValveState.open\['a'\] takes True or False"),
        (PoseFix((0, 0, 0), body=1.5), "PoseFix.body takes a whole number"),
    ],
)
def test_what_does_not_fit_is_refused_by_its_field(message, error):
    with pytest.raises(MessageError, match=error):
        converted(message)


def test_a_generator_is_read_once():
    assert converted(Throttles(level / 2 for level in (1, 2))) == Throttles((0.5, 1.0))


def test_the_error_names_the_senders_own_line():
    write(
        "law.py", "from hil.messages import Torque\n\ndef steer(output):\n    output.send(Torque(z=[1, 2]))\n"
    )
    write(
        "own.py",
        """
        import hil, law
        class Own(hil.Node):
            own = hil.Output(hil.messages.Torque)
            def start(self): law.steer(self.own)
        """,
    )
    reason = hil.run(
        write("own.yaml", "duration: 1\nnodes: {own: {type: ./own.py:Own}}"), record=False
    ).reason
    assert re.match(r"own: .*Torque.z takes one number, not \[1, 2\] \(.*law.py:4: output.send", reason)
