"""Writes `hil_messages.h`, which gives a `flight-code` node's topics and parameters as C structs."""

import re
import zlib
from collections.abc import Iterable, Mapping

from hil.bridges.compiled.sampled import SampledParams
from hil.bridges.layout import Field, Layout
from hil.params import ParamError

FIRST_LINE = "/* Written by `hil header` from the launch file. Do not edit it. */"

_KEYWORDS = re.compile(
    "auto|bool|break|case|char|class|const|continue|default|delete|do|double|else|enum|extern|false|float|for"
    "|goto|if|inline|int|long|new|register|restrict|return|short|signed|sizeof|static|struct|switch|this|true"
    "|typedef|union|unsigned|void|volatile|while"
)
_OWN_INPUTS = {
    "time": "s since t = 0",
    "released": "1 once the vehicle is free to move, and 0 before",
    "in_command": "0 while the procedure has put another controller in this one's place",
}


def header_text(params: SampledParams, real: str) -> str:
    return f"""{FIRST_LINE}
#ifndef HIL_MESSAGES_H
#define HIL_MESSAGES_H

/* hil refuses code that was built from a different header. */
#define HIL_SIGNATURE 0x{signature(params, real):08X}UL
#define HIL_REAL_SIZE {4 if real == "float" else 8}

/* Units are SI. Quaternions are Hamilton, [x, y, z, w], and take body axes to world axes. */
{_declarations(params, real, with_comments=True)}
/* You write these two. The first is called once, just before the first step. */
void controller_start(const hil_parameters *parameters);
void controller_step(const hil_inputs *in, hil_outputs *out); /* `out` starts as zeros. */

#endif
"""


def signature(params: SampledParams, real: str) -> int:
    return zlib.crc32(_declarations(params, real, with_comments=False).encode())


def _declarations(params: SampledParams, real: str, *, with_comments: bool) -> str:
    reads, writes = params.layouts("reads"), params.layouts("writes")
    names = _identifiers([*reads, *writes], "reads", taken=(*_OWN_INPUTS, "age"))
    blocks = [f"typedef {real} hil_real;\n"]
    for topic, layout in (reads | writes).items():
        meaning = (layout.message_type.__doc__ or "").partition("\n")[0]
        blocks.append(
            f"/* {meaning} */\n" * with_comments + _struct(f"hil_{names[topic]}_message", _members(layout))
        )

    def messages(layouts: Mapping[str, Layout]) -> list[str]:
        return [f"hil_{names[topic]}_message {names[topic]};" for topic in layouts]

    inputs = [f"hil_real {name};" + f" /* {doc} */" * with_comments for name, doc in _OWN_INPUTS.items()]
    if reads:
        ages = f"struct {{ hil_real {', '.join(names[topic] for topic in reads)}; }} age;"
        inputs.append(ages + " /* s since each message was published */" * with_comments)
    numbers = _identifiers(sorted(params.parameters), "parameters").values() or ["unused"]
    blocks.append(_struct("hil_parameters", [f"hil_real {name};" for name in numbers]))
    blocks += [_struct("hil_inputs", [*inputs, *messages(reads)]), _struct("hil_outputs", messages(writes))]
    return "\n".join(blocks)


def _struct(name: str, members: Iterable[str]) -> str:
    return "typedef struct {\n" + "".join(f"    {member}\n" for member in members) + f"}} {name};\n"


def _members(layout: Layout) -> list[str]:
    names = _identifiers([field.name for field in layout.fields], "reads")
    return [_member(field, names[field.name]) for field in layout.fields]


def _member(field: Field, name: str) -> str:
    if field.form == "names":
        return f"struct {{ hil_real {', '.join(_identifiers(field.parts, 'shapes').values())}; }} {name};"
    return f"hil_real {name}[{len(field.parts)}];" if field.form == "array" else f"hil_real {name};"


def _identifiers(names: Iterable[str], key: str, taken: Iterable[str] = ()) -> dict[str, str]:
    """Give each name a C identifier, so that nothing of a launch file can become code."""
    found: dict[str, str] = {}
    for name in names:
        identifier = re.sub(r"^(?=\d)|[^A-Za-z0-9_]", "_", name) or "_"
        identifier += "_" * bool(_KEYWORDS.fullmatch(identifier) or identifier in taken)
        if identifier in found.values():
            raise ParamError(key, f"two names would both be '{identifier[:60]}' in C", "Rename one of them.")
        found[name] = identifier
    return found
