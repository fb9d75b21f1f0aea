"""YAML as a tree of raw text in which every value knows where it was written.

Scalars stay text until the parameter that they fill gives them a type, so `2.10` can be a version.
"""

import functools
import re
import warnings
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError
from ruamel.yaml.nodes import MappingNode, ScalarNode, SequenceNode

from hil.config.encodings import LEGACY, doubt_code_page, likely_encodings
from hil.errors import InputError, Where, suggest

LARGEST_FILE = 256 * 1024  # bytes
DEEPEST_NESTING = 32
MOST_VALUES = 50_000  # with aliases expanded

_PLAIN_TAGS = re.compile(r"tag:yaml\.org,2002:(str|int|float|bool|null|seq|map|merge|timestamp|value)")
_TOO_DEEP = f"values are nested more than {DEEPEST_NESTING} deep"


@dataclass(frozen=True)
class Entry:
    """A value. Within a mapping, `where` is the line of its key."""

    value: "str | list[Entry] | dict[str, Entry] | None"
    where: Where
    removes: bool = False  # It is a null that has replaced an earlier value.
    changes: "tuple[Entry, ...]" = ()  # Later files' mappings, to merge into what this reference finds.

    @property
    def is_reference(self) -> bool:
        return isinstance(self.value, str) and re.fullmatch(r"\$\{[^{}]*\}", self.value) is not None

    def mapping(self, key: str, allowed: Collection[str] | None = None) -> dict[str, "Entry"]:
        """The entries of a mapping, which may be left empty. `key` is this entry's dotted name."""
        if self.value is None:
            return {}
        if not isinstance(self.value, dict):
            hint = "Write `key: value` pairs, with a space after each colon."
            raise InputError(f"expected a mapping, not {self.describe()}", hint, self.where, key)
        for name, entry in self.value.items():
            if allowed is not None and name not in allowed:
                raise InputError(
                    "unknown key", _key_hint(name, entry, allowed), entry.where, dotted(key, name)
                )
        return self.value

    def child(self, name: str) -> "Entry":
        """The entry under `name` in a mapping, or an empty one at this place."""
        empty = Entry(None, self.where)
        return self.value.get(name, empty) if isinstance(self.value, dict) else empty

    def places(self) -> list[Where]:
        """Return the location of each value in this entry."""
        members = self.value.values() if isinstance(self.value, dict) else ()
        return [place for member in members for place in member.places()] or [self.where]

    def text(self, key: str) -> str:
        if not isinstance(self.value, str):
            raise InputError(
                f"expected one value, not {self.describe()}", "Write it after the colon.", self.where, key
            )
        return self.value

    def describe(self) -> str:
        if isinstance(self.value, str):
            return repr(self.value[:60])
        if isinstance(self.value, list):
            return f"a list of {len(self.value)}"
        return "nothing" if self.value is None else "a mapping"


def from_plain(value: object, where: Where) -> Entry:
    """The tree of a resolved launch file."""
    if isinstance(value, dict):
        return Entry({key: from_plain(item, where) for key, item in value.items()}, where)
    if isinstance(value, list | tuple):
        return Entry([from_plain(item, where) for item in value], where)
    return Entry(None if value is None else str(value), where)


def dotted(parent: str, name: object) -> str:
    return f"{parent}.{name}" if parent else str(name)


def _key_hint(name: str, entry: Entry, allowed: Collection[str]) -> str:
    if entry.value is None and name[:1].isdigit():
        return "Is this the end of a number with a decimal comma? Write a point: 0.5."
    if entry.value is None and ":" in name:
        return "Put a space after the colon."
    return suggest(name, allowed)


def read_file(path: Path) -> Entry:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a file", "Give the launch file's own path.")
        with path.open("rb") as file:
            data = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > LARGEST_FILE:
        raise InputError(
            f"{path} is larger than the limit of {LARGEST_FILE // 1024} KiB", "Is it a launch file?"
        )
    return parse(_decode(data, path), Where(str(path), 1))


def _decode(data: bytes, path: Path) -> str:
    for encoding in likely_encodings(data):
        if encoding == LEGACY and b"\0" not in data:
            # Other code pages use the five bytes that this one leaves out.
            text = data.decode(encoding, "replace").rstrip("\x1a")
            doubt_code_page(text.split("\n"), str(path))
            return text
        try:
            return data.decode(encoding).rstrip("\x1a")
        except UnicodeDecodeError:
            continue
    raise InputError(f"{path} is not text", "Save it as UTF-8.")


_PASTED = (
    (
        r"^[ -]*+(?:[\w.-]++:)?\xa0",
        "this line has a no-break space, as text from a web page can",
        "Retype it.",
    ),
    (r"^```", "this is a Markdown code fence, not YAML", "Remove the lines of backticks."),
)


@functools.lru_cache(maxsize=256)  # A campaign parses the same files for every run.
def parse(text: str, origin: Where) -> Entry:
    """Parse a file's text, or (if `origin` has no line) a command-line value."""
    builder = _Builder(origin)
    for pattern, problem, hint in _PASTED:
        if found := re.search(pattern, text, re.MULTILINE):
            raise InputError(problem, hint, builder.place(text.count("\n", 0, found.start())))
    try:
        with warnings.catch_warnings(action="ignore"):  # a reused anchor is legal
            root = YAML(typ="safe", pure=True).compose(text)
    except RecursionError:
        raise InputError(_TOO_DEEP, "Flatten them.", origin) from None
    except (YAMLError, AssertionError) as error:  # the parser asserts on an unknown %YAML version
        raise _syntax_error(error, text, builder) from None
    return (
        Entry(None, origin) if root is None else builder.build(root, builder.place(root.start_mark.line), 0)
    )


def _syntax_error(error: Exception, text: str, builder: "_Builder") -> InputError:
    mark = getattr(error, "problem_mark", None)
    line = mark.line if mark else text.count("\n", 0, getattr(error, "position", 0))
    problem = getattr(error, "problem", None) or str(error).partition("\n")[0]
    hint = "Check the indentation, brackets and quotes here and on the line above."
    if "\t" in "".join(text.splitlines()[line : line + 1]):
        hint = "This line has a tab. YAML needs spaces."
    elif re.search(r"[\[{,].*(?<![\"'])\$\{", "".join(text.splitlines()[line : line + 1])):
        hint = 'Inside brackets, a reference needs quotes: {mass: "${plant.mass}"}.'
    elif (context := getattr(error, "context_mark", None)) and text.startswith(("[", "{"), context.index):
        hint = f"Check the brackets opened on line {context.line + 1}."
    return InputError(f"not valid YAML: {problem}", hint, builder.place(line))


class _Builder:
    def __init__(self, origin: Where) -> None:
        self._origin = origin
        self._values = 0

    def place(self, line_from_zero: int) -> Where:
        return self._origin if self._origin.line is None else Where(self._origin.source, line_from_zero + 1)

    def build(self, node: Any, where: Where, depth: int) -> Entry:
        self._values += 1
        if depth > DEEPEST_NESTING:
            raise InputError(_TOO_DEEP, "Does an alias refer to itself?", where)
        if self._values > MOST_VALUES:
            raise InputError(f"there are more than {MOST_VALUES} values", "Use fewer aliases.", where)
        if not _PLAIN_TAGS.fullmatch(str(node.tag)):
            raise InputError(f"the tag {node.tag} is not supported", "Remove it.", where)
        if isinstance(node, SequenceNode):
            return Entry([self.build(n, self.place(n.start_mark.line), depth + 1) for n in node.value], where)
        if isinstance(node, MappingNode):
            return Entry(self._pairs(node, depth), where)
        if str(node.tag).endswith(":null"):
            return Entry(None, where)
        if node.style is None and node.value.startswith(tuple("“”„‘’«")):
            raise InputError(
                f"{node.value[:60]} has typographic quotes", "Use straight quotes: \" or '.", where
            )
        return Entry(node.value, where)

    def _pairs(self, node: MappingNode, depth: int) -> dict[str, Entry]:
        pairs: dict[str, Entry] = {}
        for key_node, value_node in node.value:
            where = self.place(key_node.start_mark.line)
            if not isinstance(key_node, ScalarNode):
                raise InputError("a key must be a plain name", "Check the brackets here.", where)
            key = key_node.value
            if "\xa0" in key:
                raise InputError(
                    "this line has a no-break space", "Type ordinary spaces in its place.", where
                )
            if key in pairs:
                hint = f"It is also given at {pairs[key].where}. Keep one, or merge the two."
                raise InputError("duplicate key", hint, where, key)
            pairs[key] = self.build(value_node, where, depth + 1)
        if (merged := pairs.pop("<<", None)) is not None:
            for source in merged.value if isinstance(merged.value, list) else [merged]:
                pairs = {**source.mapping("<<"), **pairs}
        return pairs
