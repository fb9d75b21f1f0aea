"""Tells one copy of hil from another."""

import functools
import hashlib
from importlib.metadata import version
from pathlib import Path


@functools.cache
def exact_version() -> str:
    """Return the version with a digest of the code, since two checkouts can share a version number."""
    root = Path(__file__).parents[1]
    folders = sorted(folder for folder in root.iterdir() if folder.is_dir())
    sources = [*sorted(root.glob("*.py")), *(file for own in folders for file in sorted(own.rglob("*.py")))]
    digest = hashlib.sha256(b"".join(map(Path.read_bytes, sources)))
    return f"{version('hil-testbed')}+{digest.hexdigest()[:8]}"
