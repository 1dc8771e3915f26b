"""Each kind of export in other makers' and languages' spellings: read rightly, or refused."""

import gzip
from datetime import UTC, datetime
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.files.sites import metered, refusal
from twin.files.history.reader import read_history
from twin.files.site_file import load_site
from twin.files.tables.options import TableOptions
from twin.times import NS, parse_time

SITE = load_site(Path(__file__).with_name("cases") / "history" / "site.toml")
A, B = "2026-03-14 10:00", "2026-03-14 10:01"
START = parse_time("2026-03-14T09:00Z")
PSIG = 61.2e5 / 6894.757293168
ONE = {("PT1", 0): 61.2}
GOOD_THEN_BAD = ONE | {("PT1", 60): None}
BOTH = ONE | {("FT1", 0): 1500}
SKEWED = ONE | {("FT1", 60): 1500}


@pytest.fixture
def read(saved):
    """By sensor and seconds after the start, the values in a file whose lines end in |."""

    def values(text, site=SITE, encoding="utf-8", **options):
        path = text if isinstance(text, Path) else saved(text.replace("|", "\n"), encoding=encoding)
        return {
            (sensor, (time_ns - START) / NS): value and round(value, 6)
            for time_ns, row in read_history(path, site, TableOptions(**options))
            for sensor, value in row.items()
        }

    return values


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [
        ("Qualität", "Gut", "Schlecht"),
        ("Qualité", "Bonne", "Mauvaise"),
        ("Calidad", "Buena", "Mala"),
        ("Качество", "Хорошее", "Плохое"),
        ("质量", "好", "坏"),
        ("IsGood", "1", "0"),
        ("Valid", "-1", "0"),
        ("Gültig", "WAHR", "FALSCH"),
        ("Questionable", "False", "True"),
        ("is_bad", "0", "1"),
        ("PercentGood", "100", "0"),
        ("Quality", "100", "0"),
        ("Quality Code", "0xC0", "0x18"),
        ("Quality", "262336", "65536"),
        ("quality", "192", "500"),
        ("StatusCode", "0x00000000", "0x80310000"),
        ("Status", "0", "-246"),
        ("Status", "", "E"),
        ("Data Quality", "Good Non-specific", "Bad Comm Failure"),
        ("Zustand", "Good", "Bad"),
        ("État", "Valide", "Hors service"),
        ("Konfidenz", "100", "0"),
        ("", "192", "24"),
    ],
)
def test_quality_in_either_layout(read, heading, good, bad):
    assert read(f"tag,time,value,{heading}|PT1,{A},61.2,{good}|PT1,{B},3,{bad}") == GOOD_THEN_BAD
    assert read(f"time,PT1,{heading}|{A},61.2,{good}|{B},3,{bad}") == GOOD_THEN_BAD
    named = f"PT1.{heading or 'Q'}"
    assert read(f"time,{named},X,PT1|{A},{good},1,61.2|{B},{bad},1,3") == GOOD_THEN_BAD


@pytest.mark.parametrize(
    "text",
    [
        f"time,PT1,Quality,PT9,Quality.1|{A},61.2,Good,1,Bad|{B},3,Bad,1,Good",
        f"time,Q,PT9,Q,PT1|{A},Bad,1,Good,61.2|{B},Good,1,Bad,3",
        f"time,PT1,PT1 Status,PT9,PT9 Status|{A},61.2,OK,1,Fail|{B},3,Fail,1,OK",
        f"time,PT1,PT9,Row status|{A},61.2,1,OK|{B},3,1,Invalid",
        f",PT1,,PT9,|Time,Value,Quality,Value,Quality|{A},61.2,Good,1,Bad|{B},3,Bad,1,Good",
        f"Tag:,PT1|Unit:,barg|Time,Value,Status|{A},61.2,Good|{B},3,Bad",
        f"tag,time,value|PT1,{A},61.2|PT1,{B},3|PT1.Quality,{A},192|PT1.Quality,{B},0",
        f"Zeit;Messstelle;Messwert;Güte|{A};PT1;61,2;gültig|{B};PT1;3;ungültig",
        f"Pvm,Positio,Lukema,Tila|{A},PT1,61.2,Good|{B},PT1,3,Bad",
        f"time,PT1,PT1Quality,PT9,PT9Quality|{A},61.2,192,1,0|{B},3,0,1,192",
        f"Items.Name,Items.Time,Items.Value,Items.Good|PT1,{A},61.2,True|PT1,{B},3,False",
        f"PT1,{A},61.2,192|PT1,{B},3,0",
        f"tagpath,intvalue,floatvalue,dataintegrity,t_stamp|l/pt1,,61.2,192,{A}|l/pt1,3,,500,{B}",
        f"time,_value,_field,sensor|{A},61.2,value,PT1|{B},3,value,PT1|{B},bad,quality,PT1",
    ],
)
def test_quality_wherever_it_stands(read, text):
    assert read(text) == GOOD_THEN_BAD


def test_the_codes_of_other_tags_show_that_zero_is_bad(read):
    dead = {("PT1", 0): None, ("FT1", 0): 1500}
    assert read(f"time,PT1,PT1 quality,FT1,X,X quality|{A},0,0,1500,1,192") == dead
    assert read(f"tag,time,value,quality|PT1,{A},0,0|X,{A},1,192|FT1,{A},1500,") == dead


def test_the_site_file_settles_codes_that_the_file_leaves_in_doubt(read):
    site = metered({"id": "PT1", "good_quality": [0]}, timezone="Europe/Berlin")
    assert read(f"time,PT1,quality|{A},61.2,0|{B},3,1", site) == GOOD_THEN_BAD
    assert read(f"time,PT1,quality|{A},61.2,192|{B},3,0", site) == GOOD_THEN_BAD


def test_quality_words_in_a_code_page(read):
    text = f"Zeit;PT1;Qualität|{A};61,2;Gültig|{B};3;Ungültig"
    assert read(text, encoding="cp1252") == GOOD_THEN_BAD


@pytest.mark.parametrize(
    "text",
    [
        f"tag,time,value,Einheit|PT1,{A},{PSIG},psig",
        f"tag,time,value,Unit,Engineering Units|PT1,{A},{PSIG},Train 2,psig",
        f"tag,time,value,Yksikot|PT1,{A},{PSIG},psig",
        f"tag,time,value [psig]|PT1,{A},{PSIG}",
        f"tag,time,value|PT1 (psig),{A},{PSIG}",
        f"time,PT1_psig|{A},{PSIG}",
        f"time,PT1 in psig|{A},{PSIG}",
        f"time,PT1,PT1.EU|{A},{PSIG},psig",
        f"time,PT1,UoM|{A},{PSIG},psig",
        f"time,PT1,|{A},{PSIG},psig",
        f"time,PT1|,Outlet pressure (psig)|{A},{PSIG}",
        f"time,PT1|,Outlet|,[psig]|,Avg|{A},{PSIG}",
        f"Unités,psig|Nom,Sortie|time,PT1|{A},{PSIG}",
        f"# PT1: psig|time,PT1|{A},{PSIG}",
        f"Tag,Description,Unit|PT1,Outlet,psig||time,PT1|{A},{PSIG}",
        f"PT1|Time,Value (psig)|{A},{PSIG}",
        f"Tested at 900 psig|time,PT1|{A},61.2",
        f"time,PT1|,psig|{A},{PSIG}|time,PT1|,psig|{A},{PSIG}",
    ],
)
def test_unit_wherever_it_stands(read, text):
    assert read(text) == ONE


@pytest.mark.parametrize(
    "text",
    [
        "Datum;Uhrzeit;PT1|14.03.2026;10:00;61,2",
        "Fecha,Hora,PT1|14/03/2026,10,61.2",
        "Date,HE,PT1|2026-03-14,HE10,61.2",
        "Date,Hour,Minute,Second,PT1|2026-03-14,10,0,0,61.2",
        "Jahr;Monat;Tag;Stunde;Minute;PT1|2026;3;14;10;0;61,2",
        "Year,DOY,HHMM,PT1|2026,73,1000,61.2",
        "date,time,PT1|20260314,100000,61.2",
        "Time,Date,PT1|12/30/1899 10:00:00 AM,2026-03-14T00:00:00.000,61.2",
        "Date,Time,,PT1|3/14/2026,10:00,a.m.,61.2",
        "time,hour,PT1|2026-03-14 09:00Z,10,61.2",
        "time,TZ,PT1|2026-03-14 05:00,America/New_York,61.2",
        "time,UTC offset,PT1|2026-03-14 04:00,-5,61.2",
        "Date,Time,,PT1|2026-03-14,05:00,EDT,61.2",
        "Date,Time (UTC),PT1|2026-03-14,09:00,61.2",
        "Time ET,PT1|2026-03-14 05:00,61.2",
        "Time (Moscow),PT1|2026-03-14 12:00,61.2",
        "Time (EST/EDT),PT1|2026-03-14 05:00,61.2",
        "time,PT1,Offset|2026-03-14 04:00,61.2,-05:00",
        f"time,PT1,Zone,ms|{A},61.2,North,250",
        "Date,Time,Meridiem,PT1|3/14/2026,10:00,A,61.2",
        "TimestampUTC,PT1|2026-03-14 09:00,61.2",
        "Zeit [MEZ],PT1|2026-03-14 10:00,61.2",
        "Time (America/Chicago),PT1|2026-03-14 04:00,61.2",
        "Time (Eastern Time),PT1|2026-03-14 05:00,61.2",
        "time,PT1|UTC,barg|2026-03-14 09:00,61.2",
        "Time zone:,Asia/Kolkata|time,PT1|2026-03-14 14:30,61.2",
        "All times are UTC+03:00|time,PT1|2026-03-14 12:00,61.2",
        f"Exported at 2026-03-15 08:00 UTC|time,PT1|{A},61.2",
        f"Generated (UTC): 2026-03-15 08:00|Start: {A} CET|time,PT1|{A},61.2",
        f"Local time,UTC,PT1|{B},2026-03-14 09:00,61.2",
        f"ServerTimestamp,SourceTimestamp,NodeId,Value|{B},{A},ns=2;s=PT1,61.2",
        f"time,PT1,exported|{A},61.2,{B}",
    ],
)
def test_time_and_zone_wherever_they_stand(read, text):
    assert read(text) == ONE


def test_parts_of_a_second_and_a_pattern_in_the_heading(read):
    assert read("Date,Time,Millitm,PT1|2026-03-14,10:00:00,250,61.2") == {("PT1", 0.25): 61.2}
    assert read("Date (dd/mm/yyyy),PT1|01/04/2026 11:00,61.2") == {("PT1", 18 * 86_400): 61.2}


@pytest.mark.parametrize(
    "text",
    [
        f"Zeit,PT1,Zeit.1,FT1|{A},61.2,{B},1500",
        f"PT1 Time,PT1 ValueY,PT9 Time,PT9 ValueY,FT1 Time,FT1 ValueY|{A},61.2,{A},1,{B},1500",
        f"PT1,FT1,FT1_ts,PT1_ts|61.2,1500,{B},{A}",
        f"Time A,PT1,Time B,FT1|{A},61.2,{B},1500",
        "t1,PT1,t2,FT1|1773478800,61.2,1773478860,1500",
        f"PT1,Time,FT1,Time|61.2,{A},1500,{B}",
        f"Time,PT1,Unnamed: 2,FT1|{A},61.2,{B},1500|{A},61.2,,",
        "Time,PT1,,FT1|46095.416667,61.2,46095.417361,1500",
        f"PT1,,,FT1,|Time,Value,,Time,Value|{A},61.2,,{B},1500",
        f"PT1,,FT1,|{A},61.2,{B},1500",
        "Date,Time,PT1,Date,Time,FT1|14.03.2026,10:00,61.2,14.03.2026,10:01,1500",
    ],
)
def test_a_time_column_for_each_sensor(read, text):
    assert read(text) == SKEWED


@pytest.mark.parametrize(
    "text",
    [
        f"time,\\\\pi\\PT1,[default]Line/FT1|{A},61.2,1500",
        f'Time,"gas.value {{sensor: PT1}}","value {{site=""a"", sensor=""FT1""}}"|{A},61.2,1500',
        f"time,PT1.PV,PT1.SP,FT1_Avg,Old/FT1 max|{A},61.2,60,1500,9",
        f"time,PT1,South/PT1,FT1|{A},61.2,60,1500",
        f"time,PT1,FT1,Status,fault|{A},61.2,1500,Running,1",
        f"time,Q,PT1,FT1|{A},35.5,61.2,1500",
        f"time,PT1,FT1|{A},61.2,1500|Summe,1,2|Zwischenstand,1,2|Erstellt von A, B, C, D",
        f"time,PT1,FT1|---,---,---|{A},61.2,1500|(1 row affected)",
        f"time,PT1,FT1|{A},61.2,|Daily average,1,2|{A},,1500",
        f"tag,time,value|PT1,{A},61.2|FT1,{A},1500|$RT_COUNT$,2,|PT1,Max,70",
        f"name,time,sensor,site,value|reading,{A},PT1,line,6221325|reading,{A},PT1,other,1e6"
        f"|reading,{A},FT1,line,{1500 / 3600}",
    ],
)
def test_names_footers_and_other_tags(read, text):
    assert read(text) == BOTH


@pytest.mark.parametrize(
    ("text", "flag", "options", "expected"),
    [
        (f"time,PT1,Quality|{A},61.2,3|{B},3,0", "--good", {"good": ["3"]}, GOOD_THEN_BAD),
        (f"time,PT1,Status|{A},61.2,Auto", "--column", {"columns": {"3": "ignore"}}, ONE),
        (f"time,PT1,Quality,FT1|{A},61.2,Good,1500", "--column",
         {"columns": {"3": "PT1 quality"}}, BOTH),
        (f"time,Outlet (psig)|{A},{PSIG}", "--column", {"columns": {"outlet": "PT1"}}, ONE),
        (f"From,To,PT1|{B},{A},61.2", "--column", {"columns": {"To": "time"}}, ONE),
        (f"tag,time,low,high|PT1,{A},3,61.2", "--column", {"columns": {"high": "value"}}, ONE),
        ("Date,Tunti,PT1|2026-03-14,10,61.2|2026-03-14,11,", "--column",
         {"columns": {"2": "hour"}}, ONE),
        ("Gas day,Hour,PT1|2026-03-14,10,61.2", "--column", {"columns": {"1": "date"}}, ONE),
        ("time,PT1|2603141000,61.2", "--column", {"columns": {"1": "epoch"}},
         {("PT1", 829_662_200): 61.2}),
        (f"time,PT1 (psi)|{A},{PSIG}", "--unit", {"units": {"PT1": "psig"}}, ONE),
        (f"Pressures in psig|time,PT1|{A},{PSIG}", "--unit", {"units": {"PT1": "psig"}}, ONE),
        (f"time,PT1|{A},{PSIG}|All values in psig", "--unit", {"units": {"PT1": "psig"}}, ONE),
        (f"time,PT1|,атм|{A},61.2", "--unit", {"units": {"PT1": "barg"}}, ONE),
        (f"time,PT1|,atü.|{A},61.2", "--unit", {"units": {"PT1": "barg"}}, ONE),
        ("Datum;Zeit;PT1|14.03.2026;10.00;61,2", "=hhmm", {"columns": {"2": "hhmm"}}, ONE),
        ("Time (CST),PT1|2026-03-14 17:00,61.2", "--timezone", {"timezone": "+08:00"}, ONE),
        ("Time (EST),PT1|2026-03-14 04:00,61.2", "--timezone", {"timezone": "-05:00"}, ONE),
        ("Time (ALMT),PT1|2026-03-14 14:00,61.2", "--timezone", {"timezone": "+05:00"}, ONE),
        ("time,PT1|2026-03-14 09:00,61.2|Times are UTC", "--timezone", {"timezone": "UTC"}, ONE),
        ("From 14 March, 05:00 EDT|time,PT1|2026-03-14 05:00,61.2", "--timezone",
         {"timezone": "America/New_York"}, ONE),
        ("time,TZ,PT1|2026-03-14 04:00,300,61.2", "--timezone", {"timezone": "-05:00"}, ONE),
        (f"time,sensor,_field,_value|{A},PT1,p,61.2|{B},PT1,u,3", "--field", {"field": "p"}, ONE),
        (f"time,sensor,key,value|{A},PT1,p,61.2|{B},PT1,rssi,3", "--field", {"field": "p"}, ONE),
        (f"name,time,sensor,value|reading,{A},PT1,6221325", "--values", {"values": "si"}, ONE),
        (f"time;FT1|{A};1.500", "--decimal", {"decimal": "comma"}, {("FT1", 0): 1500}),
    ],
)  # fmt: skip
def test_a_refusal_names_the_option_that_settles_it(read, text, flag, options, expected):
    assert flag in refusal(read, text)
    assert read(text, **options) == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"time,PT1 (barg)|,psig|{A},1", "two units, 'barg' and 'psig'"),
        (f"time,PT1|{A},1|FT1|time,PT1|{B},2", "line 3, column 'time': 'ft1' is not a time"),
        (f"time,PT1|{A},1|,psig|{B},2", "line 3, column 'time': the row has no time"),
        (f"time,PT1|{A},1|2026-03-14 1,2", "line 3"),
        (f"time,tag,station,value|{A},PT1,N,1|{A},PT1,S,2", "several values of 'station'"),
        ("Date,Interval,PT1|2026-03-14,10:00-11:00,1", "is a period"),
        ("time,tz,PT1|2026-07-14 10:00,Eastern Standard Time,1", "--timezone America/New_York"),
        (f"time,North/PT1,South/PT1|{A},1,2", "have a rival"),
        (f"time,PT1,PT1 Q,FT1,FT1 Q|{A},1,0,2,1", "whether 0 or 1 is good"),
        (f"time,tag,value,Status,Quality|{A},PT1,1,OK,0|{B},PT1,1,OK,1", "whether 0 or 1 is good"),
        ('[{"time": 1773478800, "PT1": 61.2}]', "is JSON, which is not read"),
        ("<html><table></table></html>", "is HTML"),
        ("gas,sensor=PT1 value=61.2 1773478800000000000|", "is InfluxDB line protocol"),
        pytest.param("time,PT1" + ",x" * 10**6, "has 1,000,002 columns", id="a million columns"),
    ],
)
def test_refusals(read, text, words):
    assert words in refusal(read, text)


def test_formats_that_are_not_read_are_named(read, saved):
    assert "a gzip archive" in refusal(read, saved(gzip.compress(b"time,PT1")))
    assert "not a Parquet file that can be read" in refusal(read, saved(b"PAR1 cut short"))


def test_all_that_is_not_used_is_named(read, caplog):
    text = f"Shift report|time,PT1,,Note 7,Q|Range,100|{A},61.2,,x,0.5|{B},,8,y,0.5|Max,61.2"
    assert read(text) == ONE
    for words in ("'Shift report'", "'Range 100'", "3, 'Note 7', 'Q'", "'Max 61.2'"):
        assert words in caplog.text


def test_a_plain_file_draws_no_note(read, caplog):
    assert read(f",time,PT1,PT1 quality,|0,{A},61.2,Good,") == ONE
    assert not caplog.text


def test_a_point_is_decimal_where_thousands_are_impossible(read):
    assert read(f"time\tPT1\tFT1|{A}\t61.200\t1.500") == ONE | {("FT1", 0): 1.5}


def test_own_export_by_flux_has_a_table_for_each_field(read):
    header = ",result,table,_time,_value,_field,_measurement,sensor,site"
    fields = {"quality": ("historical", "impossible"), "value": (6221325, 1e9)}
    tables = [
        f"#datatype,string,long|{header}|"
        + "".join(
            f",,0,{t},{v},{field},reading,PT1,line|" for t, v in zip((A, B), cells, strict=True)
        )
        for field, cells in fields.items()
    ]
    assert read("|".join(tables)) == GOOD_THEN_BAD


def test_raw_values_are_scaled(read):
    site = metered({"id": "PT1", "tag": "AI_3", "scale": 0.01, "offset": 1.2})
    text = "time,AI_3 (counts)|2026-03-14 09:00,6000"
    assert "--values raw" in refusal(read, text, site)
    assert read(text, site, values="raw") == ONE
    assert read("time,AI_3|2026-03-14 09:00,61.2", site, values="scaled") == ONE


def test_state_words_in_other_languages(read):
    values = read(f"time,ZS1|{A},Offen|{B},Fermé|2026-03-14 10:02,Travel")
    assert list(values.values()) == [100, 0, None]


@pytest.mark.parametrize("spark", [False, True])
def test_parquet_with_types(read, tmp_path, spark):
    times = [datetime(2026, 3, 14, 9, minute, tzinfo=UTC) for minute in (0, 1)]
    table = pa.table(
        {
            "ts": pa.array(times, pa.timestamp("us", "Asia/Tokyo")),
            "tag": pa.array(["PT1", "PT1"]).dictionary_encode(),
            "sample": [{"value": 61.2, "good": True}, {"value": None, "good": False}],
        }
    )
    path = tmp_path / "lake.parquet"
    pq.write_table(table, path, use_deprecated_int96_timestamps=spark, store_schema=not spark)
    assert read(path) == GOOD_THEN_BAD
