"""A small site for the data layer's tests."""

import tempfile
from pathlib import Path

from twin.files.site_file import load_site

NETWORK = """
format = 1
name = "{name}"
{top}

[gas]
temperature = "15 degC"
model = "ideal"
specific_gravity = 0.6

[[node]]
id = "in"
pressure = "70 bara"

[[node]]
id = "out"
offtake = "30 kg/s"

[[pipe]]
id = "P1"
from = "in"
to = "out"
length = "10 km"
diameter = "0.5 m"
roughness = "0.012 mm"
"""


def sensor(id, keys="", measures="pressure", unit="bara", at="out"):
    place = f"id = '{id}'\nmeasures = '{measures}'\nat = '{at}'"
    return f"\n[[sensor]]\n{place}\nunit = '{unit}'\n{keys}\n"


def site_text(*tables, name="line", top=""):
    return NETWORK.format(name=name, top=top) + "".join(tables or [sensor("A"), sensor("B")])


def make_site(*tables, **options):
    """With no tables, it has the pressure sensors A and B, in bara."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "site.toml")
        path.write_text(site_text(*tables, **options), encoding="utf-8")
        return load_site(path)
