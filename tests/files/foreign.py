"""Small GasLib and pandapipes files, written as those tools write them."""

import json

NET = """\
<?xml version="1.0" encoding="UTF-8"?>
<network xmlns="http://gaslib.zib.de/Gas" xmlns:framework="http://gaslib.zib.de/Framework">
  <framework:nodes>
    <source id="well" x="0" y="5">
      <height unit="m" value="20"/>
      <pressureMin unit="bar" value="30"/> <pressureMax unit="bar" value="40"/>
      <gasTemperature unit="Celsius" value="10"/>
      <normDensity unit="kg_per_m_cube" value="0.8"/>
      <molarMass unit="kg_per_kmol" value="18"/>
      <pseudocriticalPressure unit="bar" value="46"/>
      <pseudocriticalTemperature unit="K" value="190"/>
    </source>
    <innode id="suction"/>
    <innode id="discharge"><pressureMax unit="barg" value="70"/></innode>
    <sink id="plant"><pressureMin unit="bar" value="55"/></sink>
    <sink id="town"><pressureMin unit="bar" value="8"/><pressureMax unit="bar" value="16"/></sink>
  </framework:nodes>
  <framework:connections>
    <pipe id="P1" from="well" to="suction">
      <length unit="km" value="20"/> <diameter unit="mm" value="500"/>
      <roughness unit="mm" value="0.05"/>
    </pipe>
    <compressorStation id="CS" from="suction" to="discharge"/>
    <valve id="bypass" from="suction" to="discharge"/>
    <pipe id="P2" from="discharge" to="plant">
      <length unit="m" value="30000"/> <diameter unit="m" value="0.4"/>
      <roughness unit="m" value="0.00005"/>
    </pipe>
    <controlValve id="CV" from="plant" to="town"/>
  </framework:connections>
</network>
"""
SCENARIO = """\
<boundaryValue>
  <scenario id="winter">
    <node type="entry" id="well"><flow bound="both" unit="1000m_cube_per_hour" value="135"/></node>
    <node type="exit" id="plant"><flow bound="both" unit="m_cube_per_s" value="25"/></node>
    <node type="exit" id="town">
      <pressure bound="upper" unit="barg" value="10"/>
      <flow bound="lower" unit="m_cube_per_hour" value="45000"/>
      <flow bound="upper" unit="m_cube_per_hour" value="45000"/>
    </node>
  </scenario>
</boundaryValue>
"""

_ENDS = ("from_junction", "to_junction")
_PIPES = [(3, 4, 8, 200, 5), (6, 7, 12, 200, 0), (8, 9, 3, 150, 0), (3, 20, 5, 200, 0)]
_PIPES += [(10, 20, 2, 100, 0), (21, 20, 1, 80, 0)]
HEIGHTS = {3: 0, 4: 10, 5: 10, 6: 10, 7: 30, 8: 30, 9: 5, 10: 5, 20: 5, 21: 0}
EVERY_COMPONENT = {
    "junction": {n: {"tfluid_k": 288.15, "height_m": h} for n, h in HEIGHTS.items()},
    "ext_grid": [{"junction": 3, "p_bar": 16.0, "type": "pt"}],
    "pipe": [
        dict(zip((*_ENDS, "length_km", "inner_diameter_mm", "loss_coefficient"), row, strict=True))
        | {"k_mm": 0.1, "in_service": row[:2] != (3, 20)}
        for row in _PIPES
    ],
    "valve": [
        dict(
            zip(
                ("junction", "element", "et", "inner_diameter_mm", "opened", "loss_coefficient"),
                row,
                strict=True,
            )
        )
        for row in [
            (5, 6, "ju", 150, True, 10),
            (7, 1, "pi", 100, True, 4),
            (9, 10, "ju", 100, True, 0),
            (3, 9, "ju", 100, False, 0),
        ]
    ],
    "compressor": [{"from_junction": 4, "to_junction": 5, "pressure_ratio": 1.3}],
    "press_control": [
        {"from_junction": 7, "to_junction": 8, "controlled_junction": 8, "controlled_p_bar": 8.0}
    ],
    "flow_control": [{"from_junction": 6, "to_junction": 21, "controlled_mdot_kg_per_s": 0.05}],
    "sink": [
        {"junction": 20, "mdot_kg_per_s": 0.2, "scaling": 1.5, "in_service": True},
        {"junction": 9, "mdot_kg_per_s": 0.6, "scaling": 1.0, "in_service": True},
        {"junction": 9, "mdot_kg_per_s": 5.0, "scaling": 1.0, "in_service": False},
    ],
    "source": [{"junction": 7, "mdot_kg_per_s": 0.1}],
    "mass_storage": [{"junction": 6, "mdot_kg_per_s": 0.2}],
}


def _wrapped(kind, content):
    return {"_module": "any", "_class": kind, "_object": json.dumps(content)}


def _frame(rows):
    rows = rows if isinstance(rows, dict) else dict(enumerate(rows))
    columns = list(next(iter(rows.values())))
    data = [[row[column] for column in columns] for row in rows.values()]
    return _wrapped("DataFrame", {"columns": columns, "index": list(rows), "data": data})


def pandapipes_json(tables, *, is_gas=True):
    slope = {"_module": "numpy", "_class": "float64", "_object": -0.0022}
    properties = {
        "density": _wrapped("FluidPropertyInterExtra", {"x": [263.15, 283.15], "y": [0.83, 0.77]}),
        "viscosity": _wrapped("FluidPropertyConstant", {"value": 1.1e-5}),
        "compressibility": _wrapped("FluidPropertyLinear", {"slope": slope, "offset": 1.0}),
    }
    fluid = _wrapped("Fluid", {"name": "test", "is_gas": is_gas, "all_properties": properties})
    net = {"fluid": fluid} | {name: _frame(rows) for name, rows in tables.items()}
    return json.dumps({"_module": "pandapipes", "_class": "pandapipesNet", "_object": net})
