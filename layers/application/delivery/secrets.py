"""Reads secrets from the environment or a file. No message quotes one."""

from __future__ import annotations

import os

from twin.errors import InputError
from twin.site.alerts import Secret


def reveal(secret: Secret) -> str:
    if secret.text is not None:
        return secret.text
    if secret.file is None:
        if text := os.environ.get(secret.env or "", "").strip():
            return text
        raise InputError(f"the environment variable {secret.env} is not set")
    try:
        text = secret.file.read_text(encoding="utf-8-sig").strip()
    except OSError as error:
        raise InputError(f"{secret.file}: cannot be read: {error.strerror}") from None
    except UnicodeError:
        raise InputError(f"{secret.file}: is not UTF-8 text") from None
    if not text:
        raise InputError(f"{secret.file}: is empty")
    return text
