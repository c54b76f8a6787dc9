"""CURVE key pairs, kept in ZeroMQ's own certificate files."""

import os
import re
from pathlib import Path
from typing import NamedTuple

import zmq
from zmq.utils import z85

from configs import limits
from configs.errors import InputError
from configs.text import read_text


class KeyPair(NamedTuple):
    """Both halves, in Z85."""

    public: str
    secret: str

    @classmethod
    def new(cls) -> "KeyPair":
        """Draw a pair."""
        public, secret = zmq.curve_keypair()
        return cls(public.decode(), secret.decode())


def check_key(key: str, where: str) -> None:
    """Refuse text that is no key."""
    try:
        if len(z85.decode(key.encode())) == 32:
            return
    except (KeyError, ValueError, OverflowError, IndexError):
        pass
    raise InputError(f"{where}: expected a key of 40 characters, as `skynull keys` prints it")


def write_key_file(path: Path, pair: KeyPair) -> None:
    """Write a new file that only its owner can read."""
    text = f'curve\n    public-key = "{pair.public}"\n    secret-key = "{pair.secret}"\n'
    try:
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def read_key_file(path: Path) -> KeyPair:
    """Read a pair back."""
    found = re.search(r'secret-key\s*=\s*"(.{40})"', read_text(path, limits.DOCUMENT_BYTES))
    if not found:
        raise InputError(f"{path}: holds no secret key; `skynull keys` makes such a file")
    check_key(found[1], str(path))
    return KeyPair(zmq.curve_public(found[1].encode()).decode(), found[1])
