"""Small sites for the tests of the readers."""

import pytest

from twin.errors import InputError
from twin.site import Site

LINE = """\
format = 1
name = "line-7"
scan_interval = "1 s"

[gas]
temperature = "15 degC"
composition = { methane = 95, ethane = 3, nitrogen = 2 }  # mol %, GERG-2008

[[node]]
id = "in"
pressure = "70 bara"

[[node]]
id = "mid"
elevation = "12 m"

[[node]]
id = "out"
offtake = "30 kg/s"

[[pipe]]
id = "P1"
from = "in"
to = "mid"
length = "10 km"
diameter = "0.5 m"
roughness = "0.012 mm"

[[compressor]]
id = "C1"
from = "mid"
to = "out"
ratio = 1.2

[[sensor]]
id = "PT-101"
measures = "pressure"
at = "out"
unit = "barg"
sigma = "0.05 bar"
high = "90 barg"
"""


def metered(*sensors, **keys):
    """One node, with a pressure sensor PT-1, a flow sensor FT-1 and any others."""
    return Site(
        name="metered",
        gas={"model": "air"},
        nodes=[{"id": "n", "pressure": 5e5}],
        links=[],
        sensors=[
            {"id": "PT-1", "measures": "pressure", "at": "n", "unit": "barg"},
            {"id": "FT-1", "measures": "flow", "at": "n", "unit": "Sm3/h"},
            *({"measures": "pressure", "at": "n", "unit": "barg"} | sensor for sensor in sensors),
        ],
        **keys,
    )


def refusal(read, *arguments, **options):
    with pytest.raises(InputError) as caught:
        read(*arguments, **options)
    return str(caught.value)
