"""Carries a user's Python files to another computer."""

from pathlib import Path
from typing import Any

import msgspec

from hil.errors import InputError
from hil.plan import Plan

MOST_FILES, MOST_BYTES = 200, 4 * 2**20


def named_files(plan: Plan) -> set[Path]:
    return {Path(file) for node in plan.nodes if (file := node.type.rpartition(":")[0]).endswith(".py")}


def user_files(named: set[Path]) -> dict[str, bytes]:
    """Each file that a node's `type` names, with the modules and packages beside it, which it may import."""
    files: dict[str, bytes] = {}
    for folder in {path.parent for path in named}:
        packages = [init.parent for init in folder.glob("*/__init__.py")]
        for path in (*folder.glob("*.py"), *(path for package in packages for path in package.rglob("*.py"))):
            try:
                files[str(path)] = path.read_bytes()
            except OSError as error:
                raise InputError(
                    f"cannot read {path}: {error.strerror}", "It is beside a node's file."
                ) from None
            if len(files) > MOST_FILES or sum(map(len, files.values())) > MOST_BYTES:
                problem = f"the Python in {folder} is over {MOST_FILES} files or {MOST_BYTES >> 20} MiB"
                raise InputError(
                    problem, "Give the nodes a folder of their own, or install them as a package."
                )
    return files


def write_files(files: dict[str, bytes], folder: Path) -> dict[str, Path]:
    """Gives each one's copy."""
    copies = {
        name: folder.joinpath(*(part for part in Path(name).parts if part not in ("/", "..")))
        for name in files
    }
    for name, copy in copies.items():
        copy.parent.mkdir(parents=True, exist_ok=True)
        copy.write_bytes(files[name])
    return copies


def unpack_files(plan: Plan, files: dict[str, bytes], folder: Path) -> Plan:
    """Write the files under a folder, and give the plan with its references to them changed."""
    copies = write_files(files, folder)

    def moved(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: moved(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return list(map(moved, value))
        file, _, name = value.rpartition(":") if isinstance(value, str) else ("", "", "")
        return f"{copies[file]}:{name}" if file in copies else value

    nodes = [msgspec.structs.replace(n, type=moved(n.type), params=moved(n.params)) for n in plan.nodes]
    return msgspec.structs.replace(plan, nodes=nodes)
