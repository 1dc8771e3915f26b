"""Names the values in a pandapipes net that bear on its results there, and not on a site's."""

from __future__ import annotations

from twin.files.networks.imported import some
from twin.files.networks.pandapipes.document import Document

_HEAT_COLUMNS = ("u_w_per_m2k", "alpha_w_per_m2k", "qext_w")
# What the reader uses, and then labels, starting values and what only heat or time series need.
_KNOWN_COLUMNS = {
    *("tfluid_k", "height_m", "in_service", "junction", "p_bar", "t_k", "type", "mdot_kg_per_s"),
    *("scaling", "from_junction", "to_junction", "length_km", "inner_diameter_mm", "diameter_m"),
    *("k_mm", "loss_coefficient", "sections", "element", "et", "opened", "pressure_ratio"),
    *("control_active", "controlled_junction", "controlled_p_bar", "controlled_mdot_kg_per_s"),
    *("name", "std_type", "pn_bar", "outer_diameter_mm", "text_k", *_HEAT_COLUMNS),
}


def unused_values(net: Document, tables: list[str], temperature: float) -> list[str]:
    """Sentences about `tables`, whose gas is taken to be at `temperature` throughout."""
    supplies = [
        f"{row.id} ({t_k:g} K)"
        for row in net.rows("ext_grid")
        if row.flag("in_service") and row.cells.get("type") != "p"
        if abs((t_k := row.number("t_k", temperature)) - temperature) > 0.01
    ]
    heated = [r.id for r in net.rows("pipe") if any(r.number(c, 0) for c in _HEAT_COLUMNS)]
    columns = {
        f"{table}.{column}": None
        for table in tables
        for row in net.rows(table)
        for column, value in row.cells.items()
        if column not in _KNOWN_COLUMNS and value is not None
    }
    found = {
        "The supply's temperature, t_k, is not used": supplies,
        "Heat exchange is not used": heated,
        "Columns that are not used": list(columns),
        "Saved solver options are not used": net.options,
    }
    return [f"{what}: {some(names, 30)}." for what, names in found.items() if names]
