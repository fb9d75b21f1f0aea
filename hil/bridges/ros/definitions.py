"""Makes a ROS definition for a message that no standard type fits, from its topic's JSON schema."""

import math
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import msgspec
import numpy as np

from hil.bridges.ros.store import RosMessage, header

if TYPE_CHECKING:
    from rosbags.typesys.store import Typestore

PACKAGE = "hil_msgs"

Schema = Mapping[str, Any]


@dataclass(frozen=True)
class _Type:
    """`text` is as in a .msg file. `convert` takes a value as MessagePack gives it, and `zero` is one."""

    text: str
    convert: Callable[[Any], Any]
    zero: Any

    @property
    def is_array(self) -> bool:
        return self.text.endswith("]")

    @property
    def title(self) -> str:
        return _camel_case(self.text.rpartition("/")[2].replace("[", " array "))


_PLAIN = {
    "number": _Type("float64", float, math.nan),
    "integer": _Type("int64", int, 0),
    "boolean": _Type("bool", bool, False),
    "string": _Type("string", str, ""),
}
_BYTES = _Type("uint8[]", lambda data: np.frombuffer(data, np.uint8), b"")
_JSON = _Type("string", lambda value: msgspec.json.encode(value).decode(), None)
_ARRAY_ITEMS = {"float64": np.float64, "int64": np.int64, "bool": np.bool_}


@dataclass(frozen=True)
class Generated:
    """`convert` takes a message's fields, its time in nanoseconds and its frame."""

    name: str
    convert: Callable[[Mapping[str, Any], int, str], RosMessage]


def properties_of(schema: Schema) -> Mapping[str, Schema]:
    """The fields of a topic's messages."""
    own = schema.get("$defs", {}).get(schema.get("$ref", "").rpartition("/")[2], {})
    fields: Mapping[str, Schema] = own.get("properties", {})
    return fields


def distinct(name: str, taken: Collection[str], joiner: str = "_") -> str:
    """The name, with a number after it if it is taken."""
    names = (name, *(f"{name}{joiner}{number}" for number in range(2, len(taken) + 2)))
    return next(own for own in names if own not in taken)


class Definitions:
    """Adds definitions to a store, in the package `hil_msgs`.

    A mapping becomes a list of `name` and `value`. A field that may be null gets a flag `has_FIELD` beside
    it. What ROS cannot describe, such as a field of several types, becomes JSON text.
    """

    def __init__(self, store: "Typestore") -> None:
        self._store = store
        self._names: dict[tuple[str, str], str] = {}  # by title and text

    def define(self, title: str, schema: Schema, without: Collection[str] = ()) -> Generated:
        """A type with a header, and then the schema's fields."""
        fields = {name: own for name, own in properties_of(schema).items() if name not in without}
        lines, values = self._fields(fields, schema.get("$defs", {}), ["header"])
        name, build = self._register(title, ["std_msgs/Header header", *lines])
        return Generated(name, lambda given, time, frame: build(header(time, frame), *values(given)))

    def _register(self, title: str, lines: list[str]) -> tuple[str, Callable[..., RosMessage]]:
        from rosbags.typesys import get_types_from_msg

        key = (title, "\n".join(lines))
        if key not in self._names:
            self._names[key] = distinct(f"{PACKAGE}/msg/{_camel_case(title)}", self._names.values(), "")
            self._store.register(get_types_from_msg(key[1], self._names[key]))
        return self._names[key], self._store.types[self._names[key]]

    def _fields(
        self, fields: Mapping[str, Schema], known: Mapping[str, Schema], taken: list[str]
    ) -> tuple[list[str], Callable[[Mapping[str, Any]], list[Any]]]:
        """The lines of a definition, and the function that gives their values in order."""
        lines, steps = [], []
        for key, schema in fields.items():
            choices = [own for own in schema.get("anyOf", ()) if own != {"type": "null"}]
            is_nullable = len(choices) == 1
            own = self._type(choices[0] if is_nullable else schema, known)
            taken.append(name := distinct(_snake_case(key), taken))
            lines.append(f"{own.text} {name}")
            if is_nullable:
                taken.append(flag := distinct(f"has_{name}", taken))
                lines.append(f"bool {flag}")
            steps.append((key, own, is_nullable, schema.get("default")))

        def values(given: Mapping[str, Any]) -> list[Any]:
            found = []
            for key, own, is_nullable, default in steps:
                value = given.get(key, default)
                found.append(own.convert(own.zero if value is None else value))
                if is_nullable:
                    found.append(value is not None)
            return found

        return lines, values

    def _type(self, schema: Schema, known: Mapping[str, Schema]) -> _Type:
        if "$ref" in schema:
            # A type that holds itself is no longer known inside itself, and so becomes JSON there.
            title = schema["$ref"].rpartition("/")[2]
            return self._type(known.get(title, {}), {k: v for k, v in known.items() if k != title})
        if "enum" in schema:
            kinds = {type(choice) for choice in schema["enum"]}
            return _PLAIN["string"] if kinds == {str} else _PLAIN["integer"] if kinds == {int} else _JSON
        if schema.get("contentEncoding") == "base64":
            return _BYTES
        if schema.get("properties"):
            lines, values = self._fields(schema["properties"], known, [])
            name, build = self._register(schema.get("title", "Part"), lines)
            return _Type(name.replace("/msg/", "/"), lambda given: build(*values(given)), {})
        if isinstance(schema.get("additionalProperties"), dict):
            return self._mapping(self._type(schema["additionalProperties"], known))
        if (parts := schema.get("prefixItems")) and schema.get("minItems") == len(parts):
            is_uniform = all(part == parts[0] for part in parts)
            return self._array(self._type(parts[0], known), len(parts)) if is_uniform else _JSON
        if isinstance(schema.get("items"), dict):
            return self._array(self._type(schema["items"], known), None)
        return _PLAIN.get(schema.get("type", ""), _JSON)

    def _mapping(self, item: _Type) -> _Type:
        name, build = self._register(f"Named{item.title}", ["string name", f"{item.text} value"])

        def convert(given: Mapping[Any, Any]) -> list[RosMessage]:
            return [build(str(key), item.convert(value)) for key, value in given.items()]

        return _Type(f"{name.replace('/msg/', '/')}[]", convert, {})

    def _array(self, item: _Type, size: int | None) -> _Type:
        if item.is_array:  # ROS has no arrays of arrays.
            inner, (name, build) = item.convert, self._register(item.title, [f"{item.text} data"])
            item = _Type(name.replace("/msg/", "/"), lambda value: build(inner(value)), item.zero)
        text, zero = f"{item.text}[{size or ''}]", [item.zero] * (size or 0)
        if item.text in _ARRAY_ITEMS:
            return _Type(text, lambda values: np.array(values, _ARRAY_ITEMS[item.text]), zero)
        return _Type(text, lambda values: list(map(item.convert, values)), zero)


def _camel_case(name: str) -> str:
    joined = "".join(word[0].upper() + word[1:] for word in re.findall(r"[A-Za-z0-9]+", name))
    return joined if joined[:1].isalpha() else f"Message{joined}"


def _snake_case(name: str) -> str:
    joined = "_".join(re.findall(r"[a-z0-9]+", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()))
    return joined if joined[:1].isalpha() else f"field_{joined}".rstrip("_")
