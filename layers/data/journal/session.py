"""What must outlive the journal's file: the broker's session, and the sensors' numbers.

A twin that came back under a new client id would lose all that the broker had queued for it.
"""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import Any

import orjson

from layers.data.data_dir import SESSION_FILE, replace_file

SESSION_FORMAT = 1
SESSION_NOTES = ("client_id", "filters")


def load_session(folder: Path) -> dict[str, Any]:
    """Empty if there is none. A damaged one is written anew from the journal."""
    with suppress(OSError, ValueError):
        session = orjson.loads((folder / SESSION_FILE).read_bytes())
        if isinstance(session, dict) and session.pop("format", None) == SESSION_FORMAT:
            return session
    return {}


def save_session(folder: Path, session: dict[str, Any]) -> None:
    if session.get("client_id") and session != load_session(folder):
        with suppress(OSError):  # A full disk is reported by the writes that matter.
            replace_file(folder / SESSION_FILE, orjson.dumps({"format": SESSION_FORMAT} | session))
