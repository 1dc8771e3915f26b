"""Where a site keeps its state."""

from __future__ import annotations

import hashlib
import os
from pathlib import Path
from urllib.parse import quote

DEFAULT_DATA_DIR = Path("twin-data")
SESSION_FILE = "session.json"
_LONGEST_NAME = 120


def site_folder(data_dir: Path | str, site_name: str) -> Path:
    """The site's own folder, directly inside `data_dir` whatever the name holds."""
    name = quote(site_name, safe="")
    if name.startswith("."):
        name = "%2E" + name[1:]
    if len(name) > _LONGEST_NAME:
        name = f"{name[:_LONGEST_NAME]}-{hashlib.sha256(name.encode()).hexdigest()[:16]}"
    return Path(data_dir) / name


def has_run(folder: Path) -> bool:
    """Whether a twin has kept its state in this site's folder before."""
    return (folder / SESSION_FILE).exists() or (folder / "checkpoint.zip").exists()


def replace_file(path: Path, data: bytes, *, keep_as: Path | None = None) -> None:
    """Puts `data` at `path` so that a crash leaves either the old file or the whole new one."""
    draft = path.with_name(path.name + ".new")
    with draft.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
    if keep_as and path.exists():
        path.replace(keep_as)
    draft.replace(path)
