"""A JSON Schema of launch files, for completion in editors. Only `hil check` knows units and wiring."""

import dataclasses
import inspect
import json
import types
import typing
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, Union

from hil.bridges.mqtt.node import Mqtt
from hil.bridges.ros.live.settings import Ros
from hil.config import sources
from hil.config.fault_types import FAULT_TYPES
from hil.config.hosts import Host
from hil.config.limits import BY_DEVICE
from hil.config.procedure import PHASES, condition_keys
from hil.config.proximity import Separation
from hil.config.scheduling import SWITCHES, Scheduling
from hil.config.scope import Scenario
from hil.config.timing import NodeTiming
from hil.device_api.adapter import Adapter
from hil.device_api.calibration import CORRECTED
from hil.device_api.kinds import Kind, kind_names
from hil.node import Node
from hil.params import Params, default_of, fields_of, info_of
from hil.plan import registry
from hil.supervision.metrics.comparing import Scoring
from hil.supervision.motion import MotionLimits
from hil.supervision.proximity import Corridor

Schema = dict[str, Any]

# Any value can be null, which removes what an included file gave; and none is required, for the same reason.
_TEXT: Schema = {"type": ["string", "number", "null"]}
_ANYTHING: Schema = {}
_REFERENCE = r"^\$\{[^{}]*\}$"


def schema_text() -> str:
    return json.dumps(launch_schema(), indent=1)


def launch_schema() -> Schema:
    bound = dict.fromkeys(("min", "max"), _TEXT)
    condition = _mapping({"field": _TEXT, **bound})
    steps = {
        phase: _one_or_more(_of(kind, dict.fromkeys(condition_keys(phase), _one_or_more(condition))))
        for phase, kind in PHASES.items()
    }
    faults = {
        name: _of(fault.params, {"type": _TEXT, "size": _ANYTHING}) for name, fault in FAULT_TYPES.items()
    }
    limits = {**dict.fromkeys((*BY_DEVICE, "stale"), _each(_TEXT)), "fields": _each(condition)}
    placement = {"process": _TEXT, "host": _TEXT}
    parts = {
        **placement,
        "kind": _TEXT,
        "driver": {"$ref": "#/$defs/driver"},
        "emulator": _typed("object"),
        "calibration": _mapping({name: _ANYTHING for names in CORRECTED.values() for name in names}),
    }
    models = _types("models")
    kinds = {
        name: _of(
            Kind.of(name).settings,
            {
                **parts,
                "model": {
                    "if": {"required": ["type"]},
                    "then": {"$ref": "#/$defs/model"},
                    "else": models.get(name, _ANYTHING),
                },
            },
        )
        for name in kind_names()
    }
    sections = {
        "version": {"enum": [sources.FORMAT_VERSION]},
        "include": _one_or_more({"type": "string", "examples": list(sources.bundled_files())}),
        "plant": _chosen_by("type", _types("plants"))
        | {"properties": _types("plants")["rigid-body"]["properties"]},
        "devices": _each(_chosen_by("kind", kinds)),
        "nodes": _each(_chosen_by("type", _types("nodes", {**placement, "topics": _each(_TEXT)}))),
        "observers": _each(_typed("object")),
        "procedure": _mapping(steps),
        "timing": _each(_of(NodeTiming)),
        "limits": _of(MotionLimits, limits),
        "faults": {**_typed("array"), "items": _chosen_by("type", faults)},
        "metrics": _of(Scoring),
        "expect": _each(_mapping({**bound, "emulated": _mapping(bound), "realtime": _mapping(bound)})),
        "hosts": _each(_of(Host)),
        "mqtt": _of(Mqtt),
        "ros": _of(Ros),
        "scheduling": _each(_of(Scheduling)) | {"properties": dict.fromkeys(SWITCHES, _value(bool))},
    }
    shared_limits = {
        "separation": {"anyOf": [_TEXT, _of(Separation)]},
        "corridor": _one_or_more(_of(Corridor)),
    }
    # A vehicle takes the same keys as the file, so it refers to them, and the schema stays small.
    own = {key: {"$ref": f"#/properties/{key}"} for key in (*fields_of(Scenario), *sections)}
    sections["vehicles"] = _each(_mapping(own | {"limits": sections["limits"]}))
    sections["limits"] = _of(MotionLimits, limits | shared_limits)
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "A launch file of hil",
        "$defs": {"driver": _chosen_by("type", _types("drivers")), "model": _chosen_by("type", models)},
        **_of(Scenario, sections),
    }


def _types(group: registry.Group, beside: Mapping[str, Schema] | None = None) -> dict[str, Schema]:
    nodes: dict[str, Any] = {
        name: registry.load_class(reference, Node, Adapter)
        for name, reference in registry.registered(group).items()
    }
    return {
        name: _of(node.Params, {"type": _TEXT, **(beside or {})})
        | {"description": (inspect.getdoc(node) or "").partition("\n")[0]}
        for name, node in nodes.items()
    }


def _chosen_by(key: str, choices: Mapping[str, Schema]) -> Schema:
    """Choose a schema by a key's value.

    Anything is valid if the key is missing or names a user's own type.
    """
    cases = [
        {"if": {"required": [key], "properties": {key: {"const": name}}, "type": "object"}, "then": own}
        for name, own in choices.items()
    ]
    return {
        **_typed("object"),
        "properties": {key: {"type": "string", "examples": list(choices)}},
        "allOf": cases,
    }


def _typed(name: str) -> Schema:
    """A value of this JSON type, a null, or a reference."""
    return {"type": [name, "null", "string"], "pattern": _REFERENCE}


def _mapping(properties: Mapping[Any, Schema]) -> Schema:
    return _typed("object") | {"properties": dict(properties), "additionalProperties": False}


def _each(schema: Schema) -> Schema:
    return _typed("object") | {"additionalProperties": schema}


def _one_or_more(schema: Schema) -> Schema:
    return {"anyOf": [schema, {"type": "array", "items": schema}]}


def _of(params: type[Params], beside: Mapping[str, Schema] | None = None) -> Schema:
    annotations, properties = typing.get_type_hints(params, include_extras=True), {}
    for name, field in fields_of(params).items():
        info, default = info_of(field), default_of(field)
        words = [info.doc, info.unit and f"in {info.unit}"]
        if default is dataclasses.MISSING:
            words.append("required")
        elif isinstance(default, int | float | str):
            words.append(f"{default} by default")
        properties[name] = _value(annotations[name]) | {"description": "; ".join(filter(None, words))}
    return _mapping({**properties, **(beside or {})})


def _value(annotation: Any) -> Schema:
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin in (Union, types.UnionType):
        return _value(next(argument for argument in arguments if argument is not types.NoneType))
    if origin is Annotated and arguments[1] == "path":
        return _value(str)
    if origin is Annotated:
        is_rotation = arguments[1] == "rotation"
        return {"type": ["array", "null", "object", "string", "number"]} if is_rotation else _typed("array")
    if origin in (tuple, list):
        return {
            **_typed("array"),
            "items": _value(arguments[0]) if _are_alike(arguments) else _ANYTHING,
        }
    if origin is dict:
        return _each(_value(arguments[1]))
    if origin is Literal:
        return {"anyOf": [{"enum": [*arguments, None]}, {"type": "string", "pattern": _REFERENCE}]}
    if isinstance(annotation, type) and issubclass(annotation, Params):
        return _of(annotation)
    return _typed("boolean") if annotation is bool else _TEXT


def _are_alike(kinds: Iterable[Any]) -> bool:
    return len(set(kinds) - {...}) == 1
