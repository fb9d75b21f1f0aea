"""Replaces each value that is exactly `${KEY}` by the value that the launch files give that key."""

import re
from dataclasses import replace

from hil.config.merging import merge
from hil.config.tree import DEEPEST_NESTING, MOST_VALUES, Entry, dotted
from hil.errors import InputError, suggest

_FORM = re.compile(r"\$\{\s*([^\s.{}?]+(?:\.[^\s.{}?]+)*)\s*(\??)\s*\}")


def resolve_references(tree: Entry) -> Entry:
    """Resolve every reference against `tree` itself. A top-level `vehicles:` is left as it is."""
    if not isinstance(tree.value, dict):
        return tree
    own = Entry({name: entry for name, entry in tree.value.items() if name != "vehicles"}, tree.where)
    resolved = resolve_against(tree, own, "").mapping("")
    kept = (name for name in tree.value if name in resolved or name == "vehicles")
    return replace(tree, value={name: resolved.get(name, tree.child(name)) for name in kept})


def resolve_against(tree: Entry, entry: Entry, key: str) -> Entry:
    """Resolve the references in `entry`, whose dotted name is `key`, against another tree."""
    return _Resolver(tree).expand(entry, key, 0) or Entry(None, entry.where)


class _Resolver:
    def __init__(self, root: Entry) -> None:
        self._root = root
        self._following: list[tuple[Entry, str]] = []  # the references in hand, outermost first
        self._steps = 0

    def expand(self, entry: Entry, key: str, depth: int) -> Entry | None:
        """Return the entry with no reference left in it, or None for an optional one that finds nothing."""
        if self._following:
            self._count(depth)
        if entry.is_reference:
            return self._follow(entry, key, depth)
        if isinstance(entry.value, dict):
            pairs = {name: self.expand(e, dotted(key, name), depth + 1) for name, e in entry.value.items()}
            return replace(entry, value={name: e for name, e in pairs.items() if e is not None})
        if isinstance(entry.value, list):
            items = [self.expand(e, dotted(key, index), depth + 1) for index, e in enumerate(entry.value)]
            return replace(entry, value=[e for e in items if e is not None])
        return entry

    def _count(self, depth: int) -> None:
        self._steps += 1
        first, key = self._following[0]
        if self._steps > MOST_VALUES:
            problem = f"the references expand to more than {MOST_VALUES} values"
            raise InputError(problem, "Use fewer of them.", first.where, key)
        if max(depth, len(self._following)) > DEEPEST_NESTING:
            problem = f"the references are nested more than {DEEPEST_NESTING} deep"
            raise InputError(problem, "Refer to the value itself.", first.where, key)

    def _follow(self, reference: Entry, key: str, depth: int) -> Entry | None:
        keys = [name for _, name in self._following]
        if key in keys:
            cycle = " -> ".join([*keys[keys.index(key) :], key])
            raise InputError(f"reference cycle: {cycle}", "Give one of them a value.", reference.where, key)
        self._following.append((reference, key))
        found = self._look_up(reference, key, depth)
        self._following.pop()
        # An error in the value is reported at the reference, but a path stays relative to its own file.
        if found is not None and not (isinstance(found.value, str) and ".py:" in found.value):
            found = replace(found, where=reference.where)
        for change in reference.changes:
            if (expanded := self.expand(change, key, depth)) is not None:
                found = expanded if found is None else merge(found, expanded, key.rpartition(".")[2])
        return found

    def _look_up(self, reference: Entry, key: str, depth: int) -> Entry | None:
        if (form := _FORM.fullmatch(reference.text(key))) is None:
            hint = "Write one dotted key, such as ${plant.mass}. There is no arithmetic."
            raise InputError(f"{reference.describe()} is not a valid reference", hint, reference.where, key)
        entry, reached = self._root, ""
        for name in form[1].split("."):
            self._count(depth)
            if entry.is_reference:
                entry = self._follow(entry, reached, depth) or Entry(None, entry.where)
            members = _members(entry)
            if name not in members:
                if form[2]:
                    return None
                problem = f"{form[0][:100]} refers to nothing: no launch file gives '{dotted(reached, name)}'"
                raise InputError(problem, _hint(name, entry, reached), reference.where, key)
            entry, reached = members[name], dotted(reached, name)
        return self.expand(entry, reached, depth)


def _members(entry: Entry) -> dict[str, Entry]:
    """A mapping's entries by name, or a list's by index. One that is null has been removed."""
    if isinstance(entry.value, list):
        return {str(index): item for index, item in enumerate(entry.value)}
    pairs = entry.value if isinstance(entry.value, dict) else {}
    return {name: member for name, member in pairs.items() if member.value is not None}


def _hint(name: str, parent: Entry, reached: str) -> str:
    if isinstance(parent.value, list) and parent.value:
        return f"Give an index from 0 to {len(parent.value) - 1}."
    if isinstance(parent.value, str):
        return f"'{reached}' is one value, with no keys in it."
    if not reached and name.isupper():
        return "A reference names a key of the launch files, not an environment variable."
    where = "Add that key to a file, or include a rig that has it: references see neither --set nor defaults."
    return f"{suggest(name, _members(parent))} {where}" if _members(parent) else where
