"""Grafana's dashboards, and the files that provision them."""

from __future__ import annotations

import json
import re
from importlib.resources import files

from layers.application.dashboards.boards import BOARDS
from layers.application.dashboards.parts import Json
from layers.application.dashboards.scales import Scales
from twin.site import Site
from twin.times import find_zone

_PROVISIONING = {
    "provisioning/dashboards/gas-twin.yml": "provider.yml",
    "provisioning/datasources/influxdb.yml": "datasource.yml",
}


def grafana_files(site: Site | None = None) -> dict[str, str]:
    """The text of each file, by its path. With a site, they are in its units and time zone."""
    texts = {
        path: files(__name__).joinpath(name).read_text() for path, name in _PROVISIONING.items()
    }
    for make in BOARDS:
        board = make(Scales(site))
        if site:
            _pin(board, site)
        name = board["uid"].removeprefix("gas-twin-")
        texts[f"dashboards/{name}.json"] = json.dumps(board, indent=2) + "\n"
    return texts


def _pin(board: Json, site: Site) -> None:
    """Offers no other site: this one's atmosphere and gas would misstate its values."""
    literal = re.sub(r"[\\^$*+?.()|[\]{}/]", r"\\\g<0>", site.name)
    board["templating"]["list"][0] |= {
        "regex": f"/^{literal}$/",
        "current": {"text": site.name, "value": site.name},
    }
    # Grafana takes a zone by its name only, so an offset becomes the zone of that many hours.
    zone = find_zone(site.timezone)
    if (offset := zone.utcoffset(None)) is None:
        board["timezone"] = site.timezone
    elif not offset.total_seconds() % 3600:
        board["timezone"] = f"Etc/GMT{-round(offset.total_seconds() / 3600):+}" if offset else "utc"
