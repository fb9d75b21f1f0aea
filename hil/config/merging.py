"""How a later file's value, or a `--set`, overrides an earlier one."""

from dataclasses import replace

from hil.config.tree import Entry

DEFAULT_PLANT = "rigid-body"

_ROTATION_FORMS = ({"roll", "pitch", "yaw"}, {"axis", "angle"}, {"mrp"})


def merge(base: Entry, override: Entry, name: str = "") -> Entry:
    """Mappings merge key by key, unless the override has a new `type`, `kind` or form of rotation.

    `name` is the key of both entries.
    """
    if override.value is None:
        return replace(override, removes=override.removes or base.removes or base.value is not None)
    if base.is_reference and isinstance(override.value, dict):
        return replace(base, changes=(*base.changes, override))
    if not (isinstance(base.value, dict) and isinstance(override.value, dict)):
        return override
    for key in ("type", "kind"):
        default = DEFAULT_PLANT if (name, key) == ("plant", "type") else None
        is_comparable = key in override.value and (key in base.value or default is not None)
        if is_comparable and (base.child(key).value or default) != (override.child(key).value or default):
            return override
    if (forms := [form for form in _ROTATION_FORMS if base.value.keys() <= form]) and any(
        override.value and override.value.keys() <= form for form in _ROTATION_FORMS if form not in forms
    ):
        return override
    merged = dict(base.value)
    for key, entry in override.value.items():
        merged[key] = merge(merged[key], entry, key) if key in merged else entry
    return Entry(merged, base.where)
