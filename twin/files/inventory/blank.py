"""The sheets that `twin init --sheets` writes. Their rows of examples start with "# "."""

from __future__ import annotations

from twin.site.display import System

_SHEETS = {
    "points.csv": """\
Point,Longitude,Latitude,Elevation ({height}),{post},Pressure ({p}),Delivery ({q}),Receipt ({q}),\
Min pressure ({p})
# INLET,,,,0,{high},,,
# VALVE-U,,,,12,,,,
# VALVE-D,,,,12,,,,
# TOWN,,,,20,,{flow},,{low}
""",
    "pipes.csv": """\
Pipe,From,To,Length ({length}),Outer diameter ({size}),Wall ({size}),MAOP ({p})
# P1,INLET,VALVE-U,12,{outer},{wall},{maop}
# P2,VALVE-D,TOWN,8,{outer},{wall},{maop}
""",
    "equipment.csv": """\
Name,Type,From,To,Set pressure ({p}),Flow ({q}),Ratio,Speed (rpm),\
Rated power ({power}),Driver,Curves
# V1,block valve,VALVE-U,VALVE-D,,,,,,,
""",
    "profile.csv": """\
Pipe,Distance ({length}),Elevation ({height})
# P1,5,120
""",
    "tags.csv": """\
Tag,Type,Location,Unit,Low alarm,High alarm,Topic
# PT-1,pressure,INLET,{p},,,
# PT-2,pressure,TOWN,{p},{low},,
# FT-1,flow,INLET,{q},,,
# FT-2,flow,TOWN,{q},,,
# ZS-1,status,V1,,,,
""",
    "settings.csv": """\
Setting,Value
name,
units,{units}
timezone,
scan interval,
atmosphere,
base pressure,
base temperature,
gas temperature,
specific gravity,
heating value,
""",
}
_WORDS = {
    # Metric, then field.
    "units": ("metric", "field"), "height": ("m", "ft"), "length": ("km", "mi"),
    "size": ("mm", "in"), "p": ("barg", "psig"), "q": ("Sm3/h", "MMcf/d"), "power": ("kW", "bhp"),
    "post": ("Chainage (km)", "Milepost"), "high": ("60", "850"), "low": ("30", "450"),
    "maop": ("70", "1000"), "flow": ("100000", "80"), "outer": ("406.4", "16"),
    "wall": ("7.1", "0.25"),
}  # fmt: skip


def blank_sheets(units: System) -> dict[str, str]:
    """The text of each sheet, by its file name."""
    words = {key: both[units == "field"] for key, both in _WORDS.items()}
    return {name: text.format(**words) for name, text in _SHEETS.items()}
