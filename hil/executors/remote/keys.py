"""The CURVE keys by which computers know each other, as text."""

import base64
import binascii
import os
from pathlib import Path

from hil.errors import InputError
from hil.recording.files import check_creatable

PUBLIC, SECRET = "hil1-", "hil1-secret-"
KEY_BYTES = 32
LONGEST_FILE = 1024


def default_key_file() -> Path:
    return Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config", "hil", "computer.key")


def public_text(key: bytes) -> str:
    return PUBLIC + _spelled(key)


def public_of(secret: bytes) -> bytes:
    import zmq
    from zmq.utils import z85

    public: bytes = z85.decode(zmq.curve_public(z85.encode(secret)))
    return public


def generate(path: Path, *, overwrite: bool) -> str:
    """Write a secret key with its public key beside it, and return the public key."""
    secret = os.urandom(KEY_BYTES)
    public = public_text(public_of(secret))
    if path.suffix == ".pub":
        raise InputError(f"{path} is where the public key goes", "End the name with .key.")
    files = ((path, SECRET + _spelled(secret), 0o600), (path.with_suffix(".pub"), public, 0o644))
    for file, _, _ in files:
        if os.path.lexists(file) and not overwrite:
            raise InputError(
                f"{file} already exists", "Use that key, choose another --out, or pass --overwrite."
            )
        check_creatable(file, overwrite=overwrite)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        for file, text, mode in files:
            file.unlink(missing_ok=True)
            with open(
                os.open(file, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "w", encoding="ascii"
            ) as stream:
                stream.write(text + "\n")
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror}", "Choose another place with --out."
        ) from None
    return public


def read_secret(path: Path | None) -> bytes:
    path = path or default_key_file()
    text = _read(path, "Make one with hil keygen, or name it with --key.")
    if not text.startswith(SECRET):
        raise InputError(f"{path} is not a secret key", "Give the .key file that hil keygen wrote.")
    if path.stat().st_mode & 0o077:
        raise InputError(f"other users can read {path}", "Run chmod 600 on it.")
    return _parsed(text.removeprefix(SECRET), str(path))


def read_public(text: str, folder: Path) -> bytes:
    """Read a key that is given as text or as a file name.

    No error repeats the text, because it may be a secret.
    """
    if not text.startswith(PUBLIC) or os.path.isfile(folder / text):
        text = _read(
            folder / os.path.expanduser(text), "Give what hil keygen printed there, or its .pub file."
        )
    if text.startswith(SECRET):
        raise InputError(
            "this is a secret key", "Give the public key, and leave the secret key on its own computer."
        )
    return _parsed(text.removeprefix(PUBLIC), "this")


def _read(path: Path, hint: str) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(LONGEST_FILE)
    except OSError as error:
        raise InputError(f"cannot read the key {path}: {error.strerror}", hint) from None
    return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace").strip()


def _spelled(key: bytes) -> str:
    return base64.b32encode(key).decode().lower().rstrip("=")


def _parsed(text: str, what: str) -> bytes:
    try:
        key = base64.b32decode(text + "====", casefold=True)
    except (binascii.Error, ValueError):
        key = b""
    if len(key) != KEY_BYTES:
        raise InputError(f"{what} is not a whole key", "Copy all that hil keygen printed.")
    return key
