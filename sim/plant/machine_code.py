"""The integrator as machine code, which is compiled once and then loaded from the cache without numba."""

import ctypes
import functools
import os
import sys
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import msgspec
import numpy as np

from hil import environment, geometry
from hil.drivers import cached
from hil.sim.plant import layout as at
from hil.sim.plant.compiler import array_viewer, to_llvm

NOTICE = "Compiling the plant{}. This takes some seconds, and happens only once."

# The arguments are the arrays' addresses, their shapes, and the time with the span.
_SIGNATURE = "void(CPointer(voidptr), CPointer(intp), CPointer(float64))"
# Numba puts two pointers first, for the result and for an exception. It returns a status. The prototype names
# no arguments, since converting them in each call would take as long as a simple plant's step.
_PROTOTYPE = ctypes.PYFUNCTYPE(ctypes.c_int)
_GOOD = (0, -2)  # The second means that the function returned None.


class _Code(msgspec.Struct):
    object_file: bytes
    entry: str
    needs: list[str]  # the names of the functions outside it that it calls


def integrator_of(arrays: tuple[at.Records, ...], in_orbit: bool) -> Callable[[float, float], None]:
    """Return the integrator for these arrays, which are those of `Advance`. It takes a time and a span."""
    addresses = np.array([array.ctypes.data for array in arrays], np.uintp)
    shapes = np.array([size for array in arrays for size in array.shape], np.intp)
    times: Any = np.zeros(2).data
    tables = (np.zeros(1, np.uintp), np.zeros(1, np.uintp), addresses, shapes, np.asarray(times))
    call = functools.partial(_loaded(in_orbit)[0], *(ctypes.c_void_p(table.ctypes.data) for table in tables))
    vars(call)["memory"] = (arrays, tables)  # They must last as long as their addresses are used.

    def advance(begun: float, span: float) -> None:
        times[0], times[1] = begun, span
        if call() not in _GOOD:
            raise RuntimeError("the compiled plant raised an exception")

    return advance


@functools.cache
def _loaded(in_orbit: bool) -> tuple[Any, Any]:
    """Return the function, and the engine that owns its memory."""
    settings = sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_"))
    name = f"plant {in_orbit} {_processor()} {settings}"
    notice = NOTICE.format(" for orbits" if in_orbit else "")
    code = msgspec.msgpack.decode(cached(name, _stamp(), lambda: _compile(in_orbit), notice), type=_Code)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())
    if not all(map(llvm.address_of_symbol, code.needs)):
        to_llvm(lambda: None, "void()")  # On some systems, numba supplies functions that C lacks.
    engine.add_object_file(llvm.ObjectFileRef.from_data(code.object_file))
    engine.finalize_object()
    return _PROTOTYPE(engine.get_function_address(code.entry)), engine


def _compile(in_orbit: bool) -> bytes:
    from hil.sim.plant.dynamics import integrator

    advance, view = integrator(in_orbit), array_viewer()

    def entry(addresses: Any, shapes: Any, times: Any) -> None:
        advance(
            view(addresses[0], shapes[0], np.float64),
            view(addresses[1], shapes[1], at.VEHICLE),
            view(addresses[2], shapes[2], at.EFFECTOR),
            view(addresses[3], shapes[3], at.PLATE),
            view(addresses[4], (shapes[4], shapes[5]), np.float64),
            view(addresses[5], (shapes[6], shapes[7]), np.float64),
            view(addresses[6], shapes[8], np.float64),
            times[0],
            times[1],
        )

    text, name = to_llvm(entry, _SIGNATURE)
    module = llvm.parse_assembly(text)
    outside = [item.name for item in (*module.functions, *module.global_variables) if item.is_declaration]
    needs = [own for own in outside if not own.startswith("llvm.")]
    return msgspec.msgpack.encode(_Code(_target_machine().emit_object(module), name, needs))


def _stamp() -> bytes:
    """All that the code depends on, apart from the processor and numba's settings."""
    sources = [
        Path(geometry.__file__),
        Path(environment.__file__),
        *sorted(Path(__file__).parent.glob("*.py")),
    ]
    tools = (sys.version, np.__version__, version("numba"), llvm.llvm_version_info)
    return b"".join([ascii(tools).encode(), *map(Path.read_bytes, sources)])


@functools.cache
def _processor() -> tuple[str, str, str]:
    """This computer's triple, processor and features. A cluster's computers may differ and share a cache."""
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every system.
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def _target_machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, processor, features = _processor()
    return llvm.Target.from_triple(triple).create_target_machine(processor, features, opt=3, jit=True)
