import re

import pytest

from tests.files.sites import LINE, refusal
from twin.files.site import builder as site_builder
from twin.files.site.writer import dump_site
from twin.files.site_file import example_names, load_site
from twin.site import Site

EVERY_TABLE = (
    LINE.replace("[gas]", 'timezone = "Europe/Oslo"\natmosphere = "0.95 bara"\n[gas]')
    + """
[[sensor]]
id = "TT \\"1\\", a=b/#+ü"
measures = "temperature"
at = "P1"
end = "to"
unit = "degF"
sigma = "0.7 K"
low = "-3.3 degC"
topic = "plant/+/t"
tag = "T1"
scale = 0.1

[[sensor]]
id = "FT"
measures = "flow"
at = "P1"
unit = "MMSCFD"
sigma = "0.5 %"

[[regulator]]
id = "R1"
from = "mid"
to = "out"
cv = 120
opening = "35 %"

[[source]]
id = "S1"
at = "P1"
concentration = "3 mg/m3"

[[subscriber]]
id = "hook"
channel = "webhook"
url = { env = "HOOK_URL" }
kinds = ["leak", "blockage"]

[black_powder]
sizes = [{ diameter = "1 um", share = "30 %" }, { diameter = "4 um", share = "70 %" }]
deposition_factor = { P1 = 1.5 }

[alerts]
on_delay = "90 s"
"""
)


def same(one, other):
    return all(getattr(one, name) == getattr(other, name) for name in Site.model_fields)


def faults(saved, text):
    path = saved(text, "site.toml")
    return refusal(load_site, path).replace(str(path), "FILE").split("\n")


def test_quantities_become_si(saved):
    site = load_site(saved(LINE))
    assert (site.nodes[0].pressure, site.links[0].length) == (70e5, 10e3)
    assert (site.sensors[0].sigma, site.sensors[0].high) == (5000, 90e5 + 101_325)


def test_gauge_pressures_follow_the_sites_atmosphere(saved):
    assert load_site(saved(EVERY_TABLE)).sensors[0].high == 90e5 + 95_000


def test_volume_offtake_goes_through_the_gas(saved):
    text = re.sub("composition.*", 'model = "ideal"\nmolar_mass = "18 g/mol"', LINE)
    site = load_site(saved(text.replace("30 kg/s", "3600 Nm3/h")))
    assert site.nodes[2].offtake == pytest.approx(18 / 22.414, rel=1e-4)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (LINE, "utf-8-sig"),
        (LINE.replace("\n", "\r\n"), "utf-16"),
        (LINE.replace("\n", "\r"), "utf-8"),
        (LINE.replace("degC", "°C"), "cp1252"),
        (LINE.replace("mol %", "состав"), "cp1251"),
        (LINE.replace("mol %", "組成表"), "cp932"),
        (LINE.replace(" = ", "\xa0= "), "utf-8"),
        (LINE.replace("[[node]]", "[[ Node ]]", 1).replace("length", "Length"), "utf-8"),
        (LINE.replace('"pressure"', '" Pressure "').replace("methane", "Methane"), "utf-8"),
        (LINE.replace("70 bara", " 70  BarA ").replace("10 km", "10KM"), "utf-8"),
        (LINE.replace('id = "in"', 'id = " in "').replace('to = "mid"', 'to = "MID"'), "utf-8"),
    ],
)
def test_as_people_save_it(saved, text, encoding):
    assert same(load_site(saved(text, "typed.toml", encoding)), load_site(saved(LINE)))


def test_all_faults_at_once_each_with_its_place(saved):
    text = (
        LINE.replace("70 bara", "70 bar")
        .replace("length", "lenght")
        .replace("0.5 m", "0.5 furlong")
        .replace('to = "out"', 'to = "otu"')
        .replace("ethane = 3", "etane = 3")
    )
    starts = [
        "FILE, line 7, gas, composition, etane: unknown key; did you mean 'ethane'?",
        "FILE, line 11, node 'in', pressure: 'bar' does not say gauge or absolute",
        "FILE, line 25, pipe 'P1', lenght: unknown key; did you mean 'length'?",
        "FILE, line 26, pipe 'P1', diameter: unknown unit 'furlong'",
        "FILE, line 32, compressor 'C1', to: there is no node 'otu'; did you mean 'out'?",
    ]
    found = faults(saved, text)
    assert [line[: len(start)] for line, start in zip(found, starts, strict=True)] == starts


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("format = 1", "", "format: is missing"),
        ("format = 1", "format = 2\nfuture = 1", "line 1: format 2 is newer"),
        ("[gas]", 'timezone = "Mars"\n[gas]', "unknown time zone"),
        ("[gas]", 'atmosphere = "1 barg"\n[gas]', "must be an absolute pressure"),
        ("[gas]", '[gas]\ntimezone = "UTC"', "belongs at the top"),
        ("[[pipe]]", "[[pipes]]", "line 21, pipes: unknown key; did you mean 'pipe'?"),
        ('id = "C1"', 'id = "P1"', "line 30, compressor 'P1', id: duplicate id"),
        ('id = "C1"', 'id = "mid"', "nodes and links share one set of ids"),
        ('from = "mid"', 'from = "out"', "the same node"),
        ('at = "out"', 'at = "nowhere"', "there is no node or link 'nowhere'"),
        ('at = "out"', "", "sensor 'PT-101', at: is missing"),
        ('"10 km"', "10", "needs a unit"),
        ('"10 km"', '"10,5 km"', "decimal point"),
        ('"10 km"', '"-1 km"', "must be above 0"),
        ('"10 km"', "10 km", "line 25: not valid TOML: put the value in quotes"),
        ('"10 km"', '"10 km"\nlength = "1 m"', "line 26: this key or table is given twice"),
        ('"10 km"', '"10 km"\nLength = "1 m"', "given twice"),
        ('"0.5 m"', '"1e99 m"', "too large"),
        ("30 kg/s", "30 m3/h", "standard, normal or actual"),
        ("ratio = 1.2", "ratio = true", "must be a number"),
        ("ratio = 1.2", "ratio = nan", "finite"),
        ("ratio = 1.2", 'speed = "9000 rpm"\ncurves = "none.csv"', "line 34, compressor 'C1', cur"),
        ('"pressure"', '"presure"', "did you mean 'pressure'?"),
        ('"line-7"', '".."', "cannot be an id"),
        ('"PT-101"', '"a\\nb"', "control character U+000A"),
        ('"PT-101"', "'a\\'", "backslash"),
        ('"PT-101"', '" "', "is empty"),
        ('"90 barg"', '"90 barg"\n[black_powder]\nsplit = { P9 = 1 }', "line 43, black_powder, sp"),
        ("ratio = 1.2", "x = " + "[" * 5000, "nested too deeply"),
        ("ratio = 1.2", "a." * 5000 + "b = 1", "nested too deeply"),
    ],
    ids=lambda value: value[:20],
)
def test_one_slip_is_one_fault(saved, old, new, words):
    (fault,) = faults(saved, LINE.replace(old, new))
    assert words in fault


def test_a_faulty_pipe_is_not_also_called_missing(saved):
    assert len(faults(saved, EVERY_TABLE.replace("10 km", "10 kg"))) == 1


def test_several_syntax_faults(saved):
    text = LINE.replace('"12 m"', "“12 m”").replace("1.2", "1,2")
    assert faults(saved, text) == [
        'FILE, line 15: not valid TOML: write straight quotes, "like these"',
        "FILE, line 33: not valid TOML: write a decimal point",
    ]


def test_a_secret_is_not_repeated(saved):
    text = EVERY_TABLE.replace('{ env = "HOOK_URL" }', '"https://me:hunter2@example.org"')
    for slip in (text, text.replace('org"', "org")):
        assert "hunter2" not in "".join(faults(saved, slip))


def test_unknown_code_page_is_refused(saved):
    path = saved(LINE.replace("line-7", "линия"), encoding="cp1251")
    assert "line 2" in refusal(load_site, path) and "save the file as UTF-8" in refusal(
        load_site, path
    )


def test_size_limit(saved, monkeypatch):
    monkeypatch.setattr(site_builder, "MAX_NODES", 2)
    assert faults(saved, LINE) == ["FILE: has 3 nodes: the limit is 2"]


def test_unknown_example():
    assert "did you mean 'trunk-line'?" in refusal(load_site, "trunkline")


@pytest.mark.parametrize("name", [*example_names(), None])
def test_written_site_reads_back_the_same(saved, name):
    site = load_site(name or saved(EVERY_TABLE))
    assert same(load_site(saved(dump_site(site, ["one\ntwo = 3"]), "again.toml")), site)


def test_a_diameter_in_the_wrong_unit_is_refused(saved):
    path = saved(LINE.replace('"0.5 m"', '"500 m"'), "site.toml")
    assert "diameter: 500 m is wider than any pipe" in refusal(load_site, path)
