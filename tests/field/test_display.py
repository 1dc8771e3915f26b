import pytest

from layers.application.page.layout import lay_out
from twin.display import show, show_position, show_reading, show_time
from twin.errors import InputError
from twin.files.site_file import load_site
from twin.gas import make_gas
from twin.units import Base, find_unit, to_si

SITE = """
format = 1
name = "line"
units = "field"
timezone = "America/New_York"
atmosphere = "14.2 psia"
base_pressure = "14.73 psia"
sensor = [
  { id = "PT", measures = "pressure", at = "A", unit = "barg" },
  { id = "FT", measures = "flow", at = "B", unit = "Dth/d" },
]
[gas]
composition = { methane = 100 }
[[node]]
id = "A"
pressure = "1,000 psig"
milepost = 20
longitude = -81.0
latitude = 39.0
[[node]]
id = "B"
offtake = "101,440 Dth/d"
milepost = 40
longitude = -81.0
latitude = 39.3
[[pipe]]
id = "P"
from = "A"
to = "B"
length = "20 miles"
diameter = "23.25 in"
roughness = "600 uin"
"""


@pytest.mark.parametrize(
    ("text", "dimension", "si"),
    [
        ("1 Dth/d", "energy_flow", 12211.29),
        ("24 MMBtu/day", "energy_flow", 293071.07),
        ("3.6 GJ/h", "energy_flow", 1e6),
        ("1000 kWh/h", "energy_flow", 1e6),
        ("1 MMcf/d", "standard_flow", 0.327111),
        ("1000 Mcf/d", "standard_flow", 0.327111),
        ("1 MMSCF/D", "standard_flow", 0.327111),
        ("1 mmcfd", "standard_flow", 0.327111),
        ("1 MSCFH", "standard_flow", 0.327111 * 0.024),
        ("86.4 e3m3/d", "standard_flow", 1.0),
        ("86.4 10³m³/d", "standard_flow", 1.0),
        ("0.0864 MMSCMD", "standard_flow", 1.0),
        ("1 kg/cm2g", "pressure", 199391.5),
        ("1 kgf/cm²(a)", "pressure", 98066.5),
        ("100 inH2O", "pressure_difference", 24884),
        ("1000 Btu/scf", "heating_value", 37.3307e6),
        ("1 bhp", "power", 745.7),
        ("1000 ft-lbf/lbm", "specific_energy", 2989.07),
        ("1000 feet", "specific_energy", 2989.07),
        ("1 Btu/hr/ft2/°F", "heat_transfer", 5.67826),
        ('30"', "length", 0.762),
        ("0.6 mil", "length", 15.24e-6),
    ],
)
def test_units_as_engineers_type_them(text, dimension, si):
    assert to_si(text, dimension) == pytest.approx(si, rel=1e-5)


def test_a_base_restates_standard_volumes_and_leaves_normal_ones():
    def scale(name, *base):
        return find_unit(name, "standard_flow", base=Base(*base)).scale

    assert scale("MMSCFD", 2 * 101325) == pytest.approx(2 * scale("MMSCFD"))
    assert scale("Sm3/s", None, 293.15) == pytest.approx(288.15 / 293.15)
    assert scale("Nm3/h", 1e5, 293.15) == scale("Nm3/h")


def test_a_field_site_is_shown_in_field_units(load):
    site = load(SITE)
    gas = make_gas(site.gas)
    # GPA 2145 gives methane 1010.0 Btu to an ideal cubic foot at 14.696 psia, and Z is 0.998.
    assert show(site, "heating_value", gas.higher_heating_value * gas.standard_density) == (
        "1014 Btu/scf"
    )
    assert show(site, "flow", site.nodes[1].offtake) == "100 MMSCFD"
    assert show(site, "gas", site.nodes[1].offtake * 8640) == "10 MMscf"
    assert show(site, "pressure", site.nodes[0].pressure) == "1000 psig"
    assert show(site, "pressure", 68947.6, difference=True) == "10 psi"
    assert show_reading(site, site.sensors[0], site.nodes[0].pressure) == "1000 psig"
    assert show_reading(site, site.sensors[1], 12211.29) == "1 Dth/d"
    assert show_time(site, 1_772_625_600) == "2026-03-04 07:00 EST"


def test_single_quantities_can_be_overridden(load):
    site = load(SITE + '[display]\nflow = "dth/d"\npressure = "psia"\ndistance = "km"')
    assert show(site, "flow", site.nodes[1].offtake) == "101440 Dth/d"
    assert show(site, "pressure", site.nodes[0].pressure) == "1014 psia"
    assert show(site, "distance", 500) == "0.5 km"
    with pytest.raises(InputError, match="display, flow: unknown unit 'psi'"):
        load(SITE + '[display]\nflow = "psi"')


def test_a_position_has_its_milepost_and_coordinates(load):
    site, mile = load(SITE), 1609.344
    text, evidence = show_position(site, site.links[0], 5 * mile, (4 * mile, 6.5 * mile))
    assert text == (
        "5.0 mi from A (90 % interval 4.0 mi to 6.5 mi), at milepost 25.0, near 39.0750 N 81.0000 W"
    )
    assert evidence["milepost_m"] == pytest.approx(25 * mile)
    assert (evidence["latitude"], evidence["longitude"]) == pytest.approx((39.075, -81))


def test_the_posts_of_two_lines_give_a_crossover_no_milepost(load):
    site = load(SITE.replace("milepost = 40", "milepost = 140"))
    assert "milepost_m" not in show_position(site, site.links[0], 100.0)[1]


def test_a_comma_marks_thousands_only_in_field_units(load):
    with pytest.raises(InputError, match="has a comma"):
        load(SITE.replace('"field"', '"metric"'))


def test_equipment_has_room_on_the_map():
    site = load_site("field-line")
    layout = lay_out(site)
    spans = {
        link.id: layout.points[site.node_index[link.to_node]]
        - layout.points[site.node_index[link.from_node]]
        for link in site.links
    }
    assert layout.kind == "map"
    assert all(spans[name].real > 35 for name in ("BV1", "BV2", "K1", "PCV-CITY", "L100-3"))
