"""What a node's class does with its own attributes, read from its compiled methods."""

import dis
import functools
import inspect
import itertools
from collections.abc import Iterator
from types import CodeType

from hil.errors import InputError, Where
from hil.node import Node

# The runtime sets these attributes. A node that sets one no longer starts or stops when it should.
_KEPT = ("name", "start_time", "release_time", "running", "released", "stopped", "in_command")


def may_use(node: type[Node], method: str, attribute: str) -> bool:
    """Whether a method names an attribute, itself or through other methods of its class that it names."""
    names, pending = {method, ""}, [method]
    while pending:
        name = pending.pop()
        for base in node.__mro__:
            found = {use.argval for use in _own_attributes(base, name)}
            pending += found - names
            names |= found
    return attribute in names


def check_assignments(node: type[Node]) -> None:
    for base in (base for base in node.__mro__ if not base.__module__.startswith("hil.")):
        for method, member in vars(base).items():
            for use in _own_attributes(base, method) if inspect.isfunction(member) else ():
                if use.opname == "STORE_ATTR" and use.argval in _KEPT:
                    line = use.positions.lineno if use.positions else None
                    where = Where(inspect.unwrap(member).__code__.co_filename, line)
                    raise InputError(f"self.{use.argval} is kept by hil", "Give yours another name.", where)


@functools.cache
def _own_attributes(owner: type, method: str) -> list[dis.Instruction]:
    function = inspect.unwrap(vars(owner).get(method, len))
    if not inspect.isfunction(function) or not function.__code__.co_argcount:
        return []
    return list(_uses(function.__code__, function.__code__.co_varnames[0]))


def _uses(code: CodeType, receiver: str) -> Iterator[dis.Instruction]:
    """The instructions that take an attribute of the receiver, or of `super()`."""
    steps = (step for step in dis.get_instructions(code) if step.opname not in ("EXTENDED_ARG", "COPY"))
    for before, step in itertools.pairwise(steps):
        # Later Pythons load two variables in one instruction.
        loaded = before.argval[-1] if isinstance(before.argval, tuple) and before.argval else before.argval
        is_own = loaded == receiver or ("super" in code.co_names and before.opname.startswith("CALL"))
        if step.opname == "LOAD_SUPER_ATTR" or (is_own and step.opname.endswith(("_ATTR", "_METHOD"))):
            yield step
    for inner in filter(inspect.iscode, code.co_consts):
        yield from _uses(inner, receiver)
