"""Reads secrets from the environment or a file. No message quotes one."""

from __future__ import annotations

import os

from twin.errors import InputError
from twin.files.text import read_text
from twin.site.alerts import Secret
from twin.text import UNDECODED

_LARGEST_FILE = 2**20


def reveal(secret: Secret) -> str:
    if secret.text is not None:
        return secret.text
    if secret.file is None:
        if text := os.environ.get(secret.env or "", "").strip():
            return text
        raise InputError(f"the environment variable {secret.env} is not set")
    text = read_text(secret.file, _LARGEST_FILE).strip()
    if UNDECODED.search(text):
        raise InputError(f"{secret.file}: is not UTF-8 text")
    if not text:
        raise InputError(f"{secret.file}: is empty")
    return text
