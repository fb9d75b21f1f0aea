"""Gives a user's message the values that it has on the wire, so that every executor delivers the same."""

import contextlib
import decimal
import functools
import numbers
from collections.abc import Callable, Iterable, Mapping, Set
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from hil import messages
from hil.device_api.kinds import load_node
from hil.errors import InputError
from hil.messages import Message, encode
from hil.plan.registry import serves_as
from hil.plan.specs import Plan, TopicSpec

M = TypeVar("M", bound=Message)

_CANNOT_TRAVEL = (msgspec.MsgspecError, TypeError, ValueError, OverflowError, RecursionError)
_LONGEST_SHOWN = 60  # characters of a refused value


class MessageError(TypeError):
    """A message holds a value that its type does not allow."""

    sender: str | None = None  # the file that called `send`


def copy_as(kind: type[M], message: Message) -> M:
    """Return the copy that a reader in another process would decode. It shares nothing with the original."""
    copy: M = _decoder(kind)(encode(message))
    return copy


def converted(message: M) -> M:
    """Return a copy in which every field has its declared type, or raise `MessageError`, which names the
    field.
    """
    kind = type(message)
    try:
        return copy_as(kind, message)
    except _CANNOT_TRAVEL:
        pass  # It may only need its values fitted to their fields.
    fitted = _fitted(message, inspect.type_info(kind), kind.__name__)
    try:
        return copy_as(kind, fitted)
    except _CANNOT_TRAVEL as error:
        raise MessageError(f"{kind.__name__} cannot be sent: {error}") from None


def as_number(value: object) -> float | None:
    """The number that a value stands for, if it is a number or an array of just one."""
    value = _plain(value)
    while isinstance(value, list) and len(value) == 1:
        value = _plain(value[0])
    return float(value) if isinstance(value, numbers.Real | decimal.Decimal) else None


def published_type(plan: Plan, topic: str, wanted: type[Message]) -> type[Message]:
    """Return the type to decode a topic as.

    It is the type that the publisher declares, if that can be loaded.
    """
    spec = plan.topics[topic]
    if spec.message_type == wanted.__name__:
        return wanted
    found: Any = getattr(messages, spec.message_type, None)
    publisher = next((node for node in plan.nodes if node.name == spec.node), None)
    if publisher is not None and (found is None or _fields_differ(found, spec)):
        # A replay may not be allowed to load the publisher, or its file may have gone.
        with contextlib.suppress(InputError, msgspec.ValidationError):
            node = load_node(publisher.type, publisher.kind)
            for name, output in node._hil_outputs(msgspec.convert(publisher.params, node.Params)).items():
                if publisher.outputs.get(output.topic or name) == topic:
                    found = output.message_type
    return found if isinstance(found, type) and serves_as(found, wanted) else wanted


def _fields_differ(standard: Any, topic: TopicSpec) -> bool:
    """Whether the topic's type is a user's own, which only shares its name with the standard one."""
    fields = topic.schema.get("$defs", {}).get(topic.message_type, {}).get("properties", {})
    return tuple(fields) != getattr(standard, "__struct_fields__", None)


@functools.cache
def _decoder(kind: type[Message]) -> Callable[[bytes], Any]:
    return msgspec.msgpack.Decoder(kind).decode


def _plain(value: Any) -> Any:
    """Convert NumPy's arrays and scalars, and similar objects, to lists and numbers."""
    return value.tolist() if hasattr(value, "tolist") else value


def _fitted(value: Any, wanted: inspect.Type, field: str) -> Any:
    """Convert a value to its declared type, if that changes no number."""
    if isinstance(wanted, inspect.UnionType):
        options = [option for option in wanted.types if not isinstance(option, inspect.NoneType)]
        is_optional = len(options) == 1 and value is not None
        return _fitted(value, options[0], field) if is_optional else _encodable(value, field)
    if isinstance(wanted, inspect.StructType):
        if not isinstance(value, wanted.cls):
            raise _refusal(field, wanted.cls.__name__, value)
        fields = {
            own.name: _fitted(getattr(value, own.name), own.type, f"{field}.{own.name}")
            for own in wanted.fields
        }
        return msgspec.structs.replace(value, **fields)
    if isinstance(wanted, inspect.FloatType | inspect.IntType | inspect.BoolType):
        return _fitted_number(value, wanted, field)
    if isinstance(wanted, inspect.TupleType | inspect.VarTupleType | inspect.ListType):
        return _fitted_sequence(value, wanted, field)
    if isinstance(wanted, inspect.DictType):
        if not isinstance(value, Mapping):
            raise _refusal(field, "a dict", value)
        return {
            _fitted(key, wanted.key_type, f"a key of {field}"): _fitted(
                item, wanted.value_type, f"{field}[{key!r}]"
            )
            for key, item in value.items()
        }
    if isinstance(wanted, inspect.StrType) and not isinstance(value, str):
        raise _refusal(field, "text", value)
    return _encodable(value, field)


def _fitted_number(value: Any, wanted: inspect.Type, field: str) -> float | int | bool:
    try:
        number = as_number(value)
    except OverflowError:
        number = None
    if isinstance(wanted, inspect.BoolType):
        if number not in (0, 1):
            raise _refusal(field, "True or False", value)
        return bool(number)
    if isinstance(wanted, inspect.IntType):
        if number is None or not number.is_integer() or not -(2**63) <= number <= 2**64:
            raise _refusal(field, "a whole number of up to 64 bits", value)
        return int(value) if isinstance(value, numbers.Integral) else int(number)
    if number is None:
        raise _refusal(field, "one number", value)
    return number


def _fitted_sequence(
    value: Any, wanted: inspect.TupleType | inspect.VarTupleType | inspect.ListType, field: str
) -> list[Any]:
    shape: tuple[int, ...] = getattr(value, "shape", ())
    items = _plain(value)
    if isinstance(items, str | bytes | Mapping | Set) or not isinstance(items, Iterable):
        raise _refusal(field, "a sequence", value)
    items = list(items)
    kinds = wanted.item_types if isinstance(wanted, inspect.TupleType) else [wanted.item_type]
    if len(shape) == 2 and shape[0] == 1 and isinstance(kinds[0], inspect.FloatType):
        items = items[0]  # A row vector is a list of one list.
    if not isinstance(wanted, inspect.TupleType):
        kinds = [wanted.item_type] * len(items)
    if len(items) != len(kinds):
        raise _refusal(field, f"{len(kinds)} values", value)
    pairs = enumerate(zip(items, kinds, strict=True))
    return [_fitted(item, kind, f"{field}[{index}]") for index, (item, kind) in pairs]


def _encodable(value: Any, field: str) -> Any:
    try:
        encode(value)
    except _CANNOT_TRAVEL:
        raise _refusal(field, "numbers, text, or lists or dicts of those", value) from None
    return value


def _refusal(field: str, wanted: str, value: object) -> MessageError:
    shape = getattr(value, "shape", ())
    given = f"an array of shape {tuple(shape)}" if len(shape) else repr(value)[:_LONGEST_SHOWN]
    return MessageError(f"{field} takes {wanted}, not {given}")
