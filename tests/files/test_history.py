import random
import tracemalloc
from datetime import datetime

import pytest

from tests.files.sites import metered, refusal
from twin.files.history import sorting
from twin.files.history.reader import read_history, read_scans
from twin.files.site_file import load_site
from twin.files.tables.options import TableOptions
from twin.times import NS, parse_time

SITE = metered()
BERLIN = metered(timezone="Europe/Berlin")
START = parse_time("2026-03-14T10:00:00Z")
EXPECTED = [
    (START, {"PT-1": 61.25, "FT-1": 1200.5}),
    (START + 60 * NS, {"PT-1": None, "FT-1": 1210}),
    (START + 120 * NS, {"PT-1": 61.5}),
]


def read(path, site=SITE, **options):
    return list(read_history(path, site, TableOptions(**options)))


def wide(times, header="time,PT-1,FT-1"):
    rows = ("61.25,1200.5", "Comm Fail,1210", "61.5,")
    return "\n".join([header, *(f"{t},{row}" for t, row in zip(times, rows, strict=True))])


def minutes(form):
    return [form.format(minute) for minute in range(3)]


ISO = minutes("2026-03-14 10:0{}:00")
LONG = """\
Tag,Timestamp,Value,Quality
PT-1,2026-03-14T10:00Z,61.25,192
pt-1,2026-03-14T10:01Z,61.3,0
PT-1,2026-03-14T10:02Z,61.5,192
other,2026-03-14T10:00Z,5,192
FT-1,2026-03-14T10:00Z,1200.5,192
FT-1,2026-03-14T10:01Z,1210,192
FT-1,2026-03-14T10:01Z,1210,192
"""


@pytest.mark.parametrize(
    "text",
    [
        wide(ISO),
        wide(ISO, ",pt-1 ,Ft-1"),
        wide(ISO, "Export\nTag:,PT-1\n\nZeit,PT-1 (bar),FT-1 [Sm³/h]"),
        wide(ISO, "time,PT-1,FT-1\n,barg,m3/h"),
        wide(ISO).replace(",", ";").replace(".", ","),
        wide(minutes("14.03.26 10:0{}")),
        wide(minutes("3/14/2026 10:0{} AM")),
        wide(minutes("14/03/2026,10:0{}:00"), "Date,Time,PT-1,FT-1"),
        wide(minutes("{0},2026-03-14 10:0{0}"), ",when,PT-1,FT-1"),
        wide(minutes("2026-03-14 11:0{}"), "Time (UTC+01:00),PT-1,FT-1"),
        wide([START // 10**6 + 60_000 * n for n in range(3)]),
        wide([f"{46095 + (600 + n) / 1440:.6f}" for n in range(3)]),
        "\n".join(wide(ISO).split("\n")[n] for n in (0, 3, 2, 1)),
        "time,PT-1,PT-1 quality,FT-1\n{},61.25,Good,1200.5\n{},9,Bad,1210\n{},61.5,,".format(*ISO),
        LONG,
        LONG.replace(",0\n", ",Uncertain\n").replace("192", "Good"),
        LONG.replace(",0\n", ",2147483648\n").replace("192", "0"),
    ],
)
def test_as_historians_export_it(saved, text):
    assert read(saved(text)) == EXPECTED


def test_workbook_with_real_dates(workbook):
    times = [datetime(2026, 3, 14, 10, minute) for minute in range(3)]
    cells = [[61.25, 1200.5], ["Bad", 1210], [61.5, None]]
    rows = [[time, *row] for time, row in zip(times, cells, strict=True)]
    assert read(workbook(Data=[["time", "PT-1", "FT-1"], *rows])) == EXPECTED
    rows = [[time.date(), time.time(), *row] for time, row in zip(times, cells, strict=True)]
    assert read(workbook(Data=[["date", "time", "PT-1", "FT-1"], *rows])) == EXPECTED


def test_units_of_the_file_are_converted(saved):
    text = f"time,sensor,value,unit\n{ISO[0]},PT-1,500,kPag\n{ISO[0]},FT-1,1,Sm3/s\n"
    assert read(saved(text))[0][1] == pytest.approx({"PT-1": 5, "FT-1": 3600})
    assert "unknown unit 'kg/s'" in refusal(read, saved(text.replace("Sm3/s", "kg/s")))


def test_columns_by_gateway_tag_and_in_a_code_page(saved):
    site = metered({"id": "Давление"}, {"id": "PT-2", "tag": "Line.P2"})
    path = saved(f"Время;ДАВЛЕНИЕ;Line.P2\n{ISO[0]};1,5;2,5\n", encoding="cp1251")
    assert read(path, site) == [(START, {"Давление": 1.5, "PT-2": 2.5})]


def test_scans_are_in_si_without_bad_or_impossible_values(saved):
    scans = list(read_scans(saved(wide(ISO).replace("61.5", "-9999")), SITE))
    assert scans[0].time == START / NS
    assert scans[0].values == pytest.approx({"PT-1": 62.26325e5, "FT-1": 1200.5 / 3600})
    assert [list(scan.values) for scan in scans[1:]] == [["FT-1"], []]


def test_ambiguous_date_names_the_option(saved):
    path = saved(wide(minutes("03/04/2026 10:0{}")))
    message = refusal(read, path)
    assert "line 2" in message and "--date-order dmy for 03 April 2026" in message
    assert read(path, date_order="dmy")[0][0] == parse_time("2026-04-03 10:00")
    assert read(path, date_order="mdy")[0][0] == parse_time("2026-03-04 10:00")


@pytest.mark.parametrize("year", ["2026", "26"])
def test_a_later_row_settles_the_date_order(saved, year):
    path = saved(wide([f"{day}/04/{year}" for day in ("03", "12", "13")]))
    assert read(path)[0][0] == parse_time("2026-04-03")


@pytest.mark.parametrize("newest_first", [False, True])
def test_repeated_hour(saved, newest_first):
    clock = ["01:30", "02:00", "02:30", "02:00", "02:30", "03:00"]
    rows = [f"2026-10-25 {time},{n}" for n, time in enumerate(clock)]
    path = saved("\n".join(["time,PT-1", *(rows[::-1] if newest_first else rows)]))
    assert "--repeated-hour" in refusal(read, path, BERLIN)
    start = parse_time("2026-10-24 23:30Z")
    expected = [(start + n * 1800 * NS, {"PT-1": n}) for n in range(6)]
    assert read(path, BERLIN, repeated_hour="in-order") == expected


def test_one_pass_of_the_repeated_hour(saved):
    path = saved("time,PT-1\n2026-10-25 02:30,1\n")
    assert read(path, BERLIN, repeated_hour="first")[0][0] == parse_time("2026-10-25 00:30Z")
    assert read(path, BERLIN, repeated_hour="second")[0][0] == parse_time("2026-10-25 01:30Z")
    assert read(path, BERLIN, timezone="+01:00")[0][0] == parse_time("2026-10-25 01:30Z")


def test_what_is_left_out_is_said(saved, caplog):
    text = f"time,PT-1,PT-9\n{ISO[0]},1,0\n{ISO[0]},2,0\n{ISO[1]},Bad,0\n"
    assert read(saved(text)) == [(START, {"PT-1": 1}), (START + 60 * NS, {"PT-1": None})]
    for words in ("'PT-9'", "line 3: PT-1 has two values at one time", "'Bad' (1)"):
        assert words in caplog.text


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (wide(ISO, "time,A,B"), "no header names a sensor"),
        (wide([ISO[0], "soon", ISO[2]]), "line 3, column 'time': 'soon' is not a time"),
        (wide([ISO[0], "", ISO[2]]), "line 3, column 'time': the row has no time"),
        (wide([0, 60, 120]), "neither an epoch time nor"),
        (wide(["1.77348E+09"] * 3), "lost its last digits"),
        (wide(["13/01/2026", "14/01/2026", "01/15/2026"]), "line 4"),
        (wide(minutes("2026-03-29 02:0{}")), "--timezone"),
        (f"time,PT-1,calibrated,FT-1\n{ISO[0]},1,{ISO[1]},2\n", "each hold times"),
        (LONG.replace("192", "1"), "whether 0 or 1 is good"),
        (f"time,sensor,value\n{ISO[0]},X,1\n", "no row is of a sensor"),
        ("PT-1,FT-1\n1,2\n", "no column holds times"),
    ],
)
def test_faults_are_found_before_any_row_is_given(saved, text, words):
    assert words in refusal(read_history, saved(text), BERLIN)


@pytest.mark.parametrize("shuffled", [False, True])
def test_long_files_stream_with_progress(saved, monkeypatch, shuffled):
    monkeypatch.setattr(sorting, "RUN_VALUES", 2000)

    def peak_memory(count):
        seconds = list(range(count))
        if shuffled:
            random.Random(1).shuffle(seconds)
        path = saved("time,PT-1\n" + "".join(f"{START // NS + n},{n}.5\n" for n in seconds))
        shares = {}
        tracemalloc.start()
        rows = read_history(path, SITE, TableOptions(progress=shares.__setitem__))
        right = sum(row == (START + n * NS, {"PT-1": n + 0.5}) for n, row in enumerate(rows))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert right == count and shares["reading"] == 1 and shares["checking"] > 0.5
        return peak

    peak_memory(300)  # fills the caches
    assert peak_memory(6000) < 2 * peak_memory(1200)


def test_plant_historian_export(reference):
    folder = reference("compressor-utgca")
    rows = read(folder / "history.csv", load_site(folder / "site.toml"))
    assert len(rows) == 1421 and rows[0][0] == parse_time("2019-01-01")
    assert rows[0][1]["UTGCA_1231_PIT_207_B"] == 3768.442
    assert sum(value is None for _, values in rows for value in values.values()) == 3154
