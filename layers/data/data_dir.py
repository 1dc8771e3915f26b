"""Where a site keeps its state."""

from __future__ import annotations

import hashlib
from pathlib import Path
from urllib.parse import quote

DEFAULT_DATA_DIR = Path("twin-data")
_LONGEST_NAME = 120


def site_folder(data_dir: Path | str, site_name: str) -> Path:
    """The site's own folder, directly inside `data_dir` whatever the name holds."""
    name = quote(site_name, safe="")
    if name.startswith("."):
        name = "%2E" + name[1:]
    if len(name) > _LONGEST_NAME:
        name = f"{name[:_LONGEST_NAME]}-{hashlib.sha256(name.encode()).hexdigest()[:16]}"
    return Path(data_dir) / name
