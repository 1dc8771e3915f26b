"""Reads a site file."""

from __future__ import annotations

import tomllib
from pathlib import Path

from twin.site import LINK_TYPES, Site
from twin.site.fields import FileContext

EXAMPLES = Path(__file__).parent.parent / "examples"


def load_site(source: str | Path) -> Site:
    """The site in a TOML file, or the bundled example of that name."""
    path = Path(source) if Path(source).is_file() else EXAMPLES / f"{source}.toml"
    document = tomllib.loads(path.read_text(encoding="utf-8"))
    context = FileContext(path.parent)
    del document["format"]
    document["links"] = [
        kind.model_validate(table, context=context)
        for kind in LINK_TYPES
        for table in document.pop(kind.kind, [])
    ]
    for key in ("node", "sensor", "source", "subscriber"):
        document[key + "s"] = document.pop(key, [])
    return Site.model_validate(document, context=context)
