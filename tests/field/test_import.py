import json
import math
import zipfile

import openpyxl
import pytest
import shapefile
from pyproj import CRS, Transformer

from twin.errors import InputError
from twin.files.inventory import import_inventory
from twin.files.inventory.blank import blank_sheets
from twin.files.inventory.headings import column_of
from twin.files.site_file import EXAMPLES, load_site
from twin.gas import make_gas
from twin.hydraulics import Hydraulics

FIELD_LINE = EXAMPLES / "field-line"
GERMAN = {
    "leitungen.csv": """\
Netz Süd, Stand 2026;;;;;;
Leitung;Startknoten;Endknoten;Länge [km];DN;Wanddicke [mm];Max. Betriebsdruck [bar];Baujahr
L1;Übergabe;Abzweig;12,5;400;7,1;70;1974
L2;Abzweig;GDRA-E;3,25;300;;70;1988
L3;GDRA-A;Stadt;1,8;200;4,5;16;1990
Summe;;;17,55;;;;
""",
    "knoten.csv": """\
Knoten;Typ;Höhe;Druck;Durchfluss;Mindestdruck
;;m ü. NN;bar;m³/h;barü
Übergabe;Einspeisung;420;60;;
Abzweig;Einspeisung;455;;5.000;
Stadt;Ausspeisung;390;;12.500,5;8
""",
    "gas.csv": "Komponente;Anteil (mol-%)\nMethan;91,5\nEthan;5\nN2;2,5\nCO2;1\n",
    "anlagen.csv": "Bezeichnung;Art;Von;Nach;Solldruck (bar)\nR1;Gasdruckregler;GDRA-E;GDRA-A;14\n",
    "messstellen.csv": """\
Messstelle;Messgröße;Einbauort;Einheit
P-01;Druck;übergabe;bar
F-01;Durchfluss;Stadt;Nm³/h
Z-01;Zählerstand;Stadt;kWh
P-02;Druck;R1 Ausgang;bar(ü)
V-01;Schwingung;R1;mm/s
""",
}


def imported(folder, files, encoding="utf-8", **options):
    for name, text in files.items():
        (folder / name).write_text(text, encoding)
    site, text, assumed = import_inventory([folder], "site", **options)
    (folder / "site.toml").write_text(text, "utf-8")
    assert load_site(folder / "site.toml").is_same(site)
    return site, "\n".join(assumed)


def faults(folder, files, **options):
    with pytest.raises(InputError) as error:
        imported(folder, files, **options)
    return str(error.value).replace(f"{folder}/", "").split("\n")


def test_the_example_is_what_its_sheets_give():
    site, text, _ = import_inventory([FIELD_LINE], "field-line")
    assert text == (EXAMPLES / "field-line.toml").read_text("utf-8")
    assert text.count("\n") < 300
    tags = [line.split(",")[0] for line in (FIELD_LINE / "tags.csv").read_text().split()[1:]]
    assert [sensor.id for sensor in site.sensors] == tags
    state = Hydraulics(site).steady()
    per_mmscfd = site.unit("MMSCFD", "standard_flow").scale * state.gas.standard_density
    assert state.flow[site.link_index["K2"]] / per_mmscfd == pytest.approx(100)


@pytest.mark.parametrize(
    ("heading", "key", "unit"),
    [
        ("Pipe ID", "pipe", ""),
        ("ID", "id", ""),
        ("ID (mm)", "inner_diameter", "mm"),
        ("from_node", "from", ""),
        ("FromNode", "from", ""),
        ("De", "from", ""),
        ("Da [mm]", "outer_diameter", "mm"),
        ("Nœud aval", "to", ""),
        ("LENGTH_KM", "length", "KM"),
        ("Node 1", "from", ""),
        ("Node B", "to", ""),
        ("Length in m", "length", "m"),
        ("Longueur du tronçon (km)", "length", "km"),
        ("Rohrlänge / m", "length", "m"),
        ("Außendurchmesser (mm)", "outer_diameter", "mm"),
        ("Diámetro interior (mm)", "inner_diameter", "mm"),
        ("Épaisseur de paroi (mm)", "wall", "mm"),
        ("Wall thickness, mm", "wall", "mm"),
        ("MOP (bar(g))", "maop", "bar(g)"),
        ("p_min_barg", "min_pressure", "barg"),
        ("Pression minimale (bar)", "min_pressure", "bar"),
        ("Demand (kWh/h)", "offtake", "kWh/h"),
        ("Portata (Sm3/h)", "flow", "Sm3/h"),
        ("flow_m3_h", "flow", "m3/h"),
        ("Chainage (km)", "post", "km"),
        ("km", "post", ""),
        ("Engineering unit", "unit", ""),
    ],
)
def test_usual_headings(heading, key, unit):
    assert column_of(heading)[:2] == (key, unit)


@pytest.mark.parametrize("heading", ["Test pressure (bar)", "Coating thickness", "Year", "Owner"])
def test_other_headings_are_not_guessed_at(heading):
    assert column_of(heading) is None


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16"])
def test_german_sheets(tmp_path, encoding):
    site, assumed = imported(tmp_path, GERMAN, encoding)
    nodes, links = ({e.id: e for e in some} for some in (site.nodes, site.links))
    per_nm3_h = make_gas(site.gas).standard_density * 288.15 / 273.15 / 3600
    assert site.units == "metric"
    assert site.gas.composition == {
        "methane": 91.5,
        "ethane": 5,
        "nitrogen": 2.5,
        "carbon_dioxide": 1,
    }
    assert nodes["Übergabe"].pressure == 61.01325e5
    assert nodes["Abzweig"].offtake == pytest.approx(-5000 * per_nm3_h)
    assert nodes["Stadt"].offtake == pytest.approx(12_500.5 * per_nm3_h)
    assert 390 <= nodes["GDRA-E"].elevation <= 455
    assert (links["L1"].length, links["L1"].diameter) == pytest.approx((12_500, 0.3922))
    assert links["R1"].set_pressure == 15.01325e5
    assert [(s.measures, s.at, s.end, s.unit.name) for s in site.sensors] == [
        ("pressure", "Übergabe", "from", "barg"),
        ("flow", "Stadt", "from", "Nm3/h"),
        ("total", "Stadt", "from", "kWh"),
        ("pressure", "R1", "to", "barg"),
    ]
    for said in ("'Baujahr'", "taken as gauge", "normal cubic metres", "L2 (9.53 mm)", "V-01"):
        assert said in assumed
    Hydraulics(site).steady()


def test_a_workbook_with_a_profile_and_curves(tmp_path):
    sheets = {
        "Lisez-moi": [["Réseau du nord"]],
        "Tronçons": [
            ["Tronçon", "De", "À", "Longueur (km)", "Diamètre intérieur (mm)", "PMS (bar)"],
            ["T1", 1, 2, 40, 600, 67.7],
        ],
        "Points": [
            ["Nœud", "PK", "Pression (bar)", "Livraison (GWh/j)"],
            [0, None, 45, None],
            [1, 100, None, None],
            [2, 140, None, 240],
        ],
        "Compresseurs": [["Nom", "Amont", "Aval", "Vitesse (tr/min)"], ["C1", 0, 1, 6000]],
        "Profil": [
            ["Tronçon", "PK", "Altitude (m)"],
            *(["T1", 100 + km, 200 + 20 * min(km, 40 - km)] for km in range(41)),
        ],
        "Courbes C1": [
            ["Vitesse (tr/min)", "Débit (m3/h)", "Hauteur (kJ/kg)", "Rendement (%)"],
            *([6000, 15_000 + 3000 * n, 40 - n * n, 82] for n in range(4)),
        ],
    }
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "réseau.xlsx")
    site, assumed = imported(tmp_path, {})
    pipe, machine = site.links
    assert pipe.profile == ((20e3, 600),)
    assert [node.elevation for node in site.nodes] == [200] * 3
    assert site.mileposts(pipe) == (100e3, 140e3)
    assert machine.curves[1] == pytest.approx((100, 5, 39e3, 0.82))
    assert site.nodes[2].offtake * make_gas(site.gas).higher_heating_value == pytest.approx(1e10)
    assert "Lisez-moi" in assumed


LINES = {
    "main": [(8.0, 50.0), (8.1, 50.02), (8.2, 50.0)],
    "next": [(8.3, 50.0), (8.2001, 50.0001)],
    "spur": [(8.15, 50.0101), (8.15, 50.05)],
    "apart": [(8.3015, 50.0), (8.4, 50.0)],
}


def check_joined(site, assumed):
    links = {link.id: link for link in site.links}
    assert links["main"].from_node == "Entry"
    assert links["main"].to_node == links["spur"].from_node == links["main-2"].from_node
    assert links["main-2"].to_node == links["next"].to_node
    assert links["apart"].from_node != links["next"].from_node
    assert links["main"].length + links["main-2"].length == pytest.approx(14_968, rel=1e-3)
    assert links["main"].route[0] == pytest.approx((8.1, 50.02))
    assert "nearly meet" in assumed
    assert "is not joined" in assumed


ENTRY = {"points.csv": "Name,Lat,Lon,Pressure (barg)\nEntry,50.00005,8.0,50\n"}


def test_lines_of_geojson_are_joined_where_they_meet(tmp_path):
    features = [
        {
            "type": "Feature",
            "properties": {"name": name, "DN": 300},
            "geometry": {"type": "LineString", "coordinates": line},
        }
        for name, line in LINES.items()
    ]
    text = json.dumps({"type": "FeatureCollection", "features": features})
    check_joined(*imported(tmp_path, ENTRY | {"lines.geojson": text}))


def test_a_line_joins_its_row_by_its_ends_and_is_turned_to_suit(tmp_path):
    line = {"type": "LineString", "coordinates": [[8.2, 50, 100], [8.1, 50.02, 400], [8, 50, 90]]}
    feature = {"type": "Feature", "properties": {"name": "Ltg 7", "to": "Entry", "from": "Exit"}}
    files = ENTRY | {
        "pipes.csv": "Pipe,From,To,Length (km),DN\nP7,Entry,Exit,15,300\n",
        "lines.geojson": json.dumps(feature | {"geometry": line}),
    }
    files["points.csv"] += "Exit,,,\n"
    site, _ = imported(tmp_path, files)
    assert [(link.id, link.profile) for link in site.links] == [("P7", ((7500, 400),))]
    assert [(node.longitude, node.elevation) for node in site.nodes] == [(8, 90), (8.2, 100)]


@pytest.mark.parametrize("form", ["files", "zip", "no system"])
def test_a_shapefile_is_projected(tmp_path, form):
    to_utm = Transformer.from_crs(4326, 25832, always_xy=True).transform
    with shapefile.Writer(tmp_path / "lines") as writer:
        writer.field("NAME")
        writer.field("OD_MM", "N", decimal=1)
        for name, line in LINES.items():
            writer.line([[to_utm(*point) for point in line]])
            writer.record(name, 323.9)
    options = {}
    if form == "no system":
        assert "--crs EPSG:25832" in faults(tmp_path, ENTRY)[0]
        options = {"crs": "EPSG:25832"}
    else:
        (tmp_path / "lines.prj").write_text(CRS(25832).to_wkt("WKT1_ESRI"))
    if form == "zip":
        with zipfile.ZipFile(tmp_path / "gis.zip", "w") as archive:
            for part in list(tmp_path.glob("lines.*")):
                archive.write(part, part.name)
                part.unlink()
    check_joined(*imported(tmp_path, ENTRY, **options))


def test_every_fault_has_its_file_and_row(tmp_path):
    files = {
        "points.csv": "Point,Pressure (psig),Delivery (MMcf/d)\nINLET,900,\nTOWN,,lots\nINLET,,\n",
        "pipes.csv": "Pipe,From,To,Length (mi),OD (in),WT (in)\n"
        "P1,INLET,TOWN,-3,16,0.25\nP2,INLET,TWON,3,16,0.25\nP3,INLET,TOWN,,16,0.25\n",
        "equipment.csv": "Name,Type,From,To\nX1,heater,INLET,TOWN\n",
        "tags.csv": "Tag,Type,Location,Unit\nPT,pressure,NOWHERE,psig\nFT,flow,TOWN,buckets\n",
    }
    found = faults(tmp_path, files)
    expected = [
        ("equipment.csv, line 2", "'heater' is none of"),
        ("pipes.csv, line 2", "length: must be above 0"),
        ("pipes.csv, line 3", "no point 'TWON'; did you mean 'TOWN'?"),
        ("pipes.csv, line 4", "length: is missing"),
        ("points.csv, line 3", "'lots' is not a number"),
        ("points.csv, line 4", "duplicate id"),
        ("tags.csv, line 2", "no node or link 'NOWHERE'"),
        ("tags.csv, line 3", "unknown unit 'buckets'"),
    ]
    assert len(found) == len(expected), found
    for line, (place, cause) in zip(found, expected, strict=True):
        assert line.startswith(place)
        assert cause in line


def test_unknown_words_in_a_heading_are_passed_over_and_said(tmp_path):
    header = "Ident,From,To,Surveyed length (km),Cased length (m),DN,Coating thickness (mm)"
    site, assumed = imported(tmp_path, {"pipes.csv": f"{header}\nX,A,B,5,40,100,3\n"})
    assert (site.links[0].id, site.links[0].length, site.links[0].wall) == (
        "X",
        5000,
        pytest.approx(0.00602),
    )
    assert "'Surveyed length (km)' is read as 'length'" in assumed


def test_a_length_with_no_unit_is_not_guessed(tmp_path):
    (fault,) = faults(tmp_path, {"pipes.csv": "From,To,Length,DN\nA,B,5,100\nB,C,6,100\n"})
    assert fault == "pipes.csv, column 'Length': states no unit: head it as in 'Length (km)'"


@pytest.mark.parametrize(("units", "length"), [("metric", 12e3), ("field", 12 * 1609.344)])
def test_the_blank_sheets_import_once_they_are_filled(tmp_path, units, length):
    assert "no pipe or equipment" in faults(tmp_path, blank_sheets(units))[0]
    filled = {name: text.replace("# ", "") for name, text in blank_sheets(units).items()}
    site, assumed = imported(tmp_path, filled, settings=[("timezone", "Europe/Oslo")])
    assert (site.units, site.timezone, len(site.sensors)) == (units, "Europe/Oslo", 5)
    assert math.isclose(site.links[site.link_index["P1"]].length, length)
    assert "not used" not in assumed
    Hydraulics(site).steady()
