"""Secrets come from the environment or from a file that it names."""

from __future__ import annotations

import os
from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from pathlib import Path

from twin.errors import InputError


def read_secret(name: str) -> str | None:
    """The variable `name`, or else the text of the file named by the variable `name`_FILE."""
    value, file = os.environ.get(name), os.environ.get(f"{name}_FILE")
    if value and file:
        raise InputError(f"both {name} and {name}_FILE are set: keep one")
    if not file:
        return value or None
    try:
        data = Path(file).read_bytes()
        wide = data.startswith((BOM_UTF16_LE, BOM_UTF16_BE))
        value = data.decode("utf-16" if wide else "utf-8-sig").strip()
    except OSError as error:
        # The path is left out, as it may be the secret itself in the wrong variable.
        raise InputError(f"the file in {name}_FILE cannot be read: {error.strerror}") from None
    except UnicodeError:
        raise InputError(f"the file in {name}_FILE is not UTF-8 text") from None
    if not value:
        raise InputError(f"the file in {name}_FILE is empty")
    return value
