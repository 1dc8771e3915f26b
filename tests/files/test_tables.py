import csv

import openpyxl
import pytest

from tests.files.sites import refusal
from twin.files.csv_out import write_csv
from twin.files.tables.curves import read_curves
from twin.files.tables.table import TableOptions, read_table
from twin.names import Names
from twin.units import find_unit

CLEAN = "test,inlet_pressure,flow\nnormal,610743,0.000945\nMüller,-1204.5,1.25\n"
EXPECTED = [("normal", 610743, 0.000945), ("Müller", -1204.5, 1.25)]
COLUMNS = ("test", "inlet_pressure", "flow")
PAG = find_unit("Pag", "pressure")


def read(path, **options):
    units = {"inlet_pressure": PAG}
    rows = read_table(path, columns=COLUMNS, options=TableOptions(**options), units=units)
    return [(row.text("test"), row.number("inlet_pressure"), row.number("flow")) for row in rows]


def values(path, **options):
    rows = read_table(path, columns=["value"], options=TableOptions(**options))
    return [row.number("value") for row in rows]


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_any_encoding(saved, encoding):
    assert read(saved(CLEAN, encoding=encoding)) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " | "),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace("\n", ",\n") + ",,,\n\n",
        CLEAN.replace("ü", "u\u0308"),
        CLEAN.replace("test,inlet_pressure,flow", " TEST ,Inlet Pressure,Flow "),
        CLEAN.replace("-1204.5", '"-1,204.5"'),
        CLEAN.replace("-1204.5", "(1204.5)"),
        CLEAN.replace("-1204.5", "−1204.5 Pa"),
        CLEAN.replace("flow\n", "flow\n,Pa,-\n"),
        CLEAN.replace("Müller", "test,inlet_pressure,flow\n\n  \n# a remark\nMüller"),
        CLEAN + "Total,609538.5,1.25\n",
        "sep=;\n" + CLEAN.replace(",", ";"),
        'Shut-in tests, 5" rig; flow in m3/s\n\nExported:,2026-03-04\n' + CLEAN,
        "flow;test;inlet_pressure\n0,000945;normal;610.743\n1,25;Müller;-1 204,5\n",
    ],
)
def test_as_people_save_it(saved, text):
    assert read(saved(text)) == EXPECTED


def test_workbook(workbook):
    rows = [["Tests"], [], COLUMNS, *EXPECTED]
    assert read(workbook(Cover=[["nothing here"]], Tests=rows)) == EXPECTED


def test_two_sheets_with_the_table_need_a_choice(workbook):
    path = workbook(May=[["value"], [1.234]], June=[["value"], [2]])
    assert "'May', 'June'" in refusal(values, path)
    assert values(path, sheet="may", decimal="comma") == [1.234]
    assert "no sheet 'July'" in refusal(values, path, sheet="July")


def test_workbook_that_would_fill_the_memory(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "value", 1
    book.save(tmp_path / "far.xlsx")
    assert "limit of 20,000,000 cells" in refusal(values, tmp_path / "far.xlsx")


def test_damaged_workbook(workbook, saved):
    whole = workbook(One=[["value"], [1]]).read_bytes()
    assert "not a workbook" in refusal(values, saved(whole[:600], "cut.xlsx"))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("value,b\n1.234,x\n", [1.234]),
        ("value;b\n1,234;x\n", [1.234]),
        ("value;b\n1.234;0,5\n", [1234]),
        ("value;b\n1.234;0.5\n", [1.234]),
        ('value,b\n"1,234",0.5\n', [1234]),
        ('value,b\n"1,234",x\n"12,5",y\n', [1.234, 12.5]),
        ("value;b\n3 781,125;x\n1.234.567;y\n", [3781.125, 1234567]),
        ("value\n75%\n", [0.75]),
        ("value,b\nn/a,x\nNaN,y\n,z\n", [None, None, None]),
    ],
)
def test_the_other_numbers_settle_the_decimal_mark(saved, text, expected):
    assert values(saved(text)) == expected


@pytest.mark.parametrize(
    "text", ['value,b\n"1,234",x\n', "value\tb\n1,234\tx\n", "value;b\n1.234;x\n950;y\n"]
)
def test_ambiguous_number_names_the_option(saved, text):
    path = saved(text)
    message = refusal(values, path)
    assert "line 2, column 'value'" in message and "--decimal" in message
    assert {values(path, decimal=mark)[0] for mark in ("point", "comma")} == {1.234, 1234}


def test_stated_units_are_converted_or_refused(saved):
    assert read(saved("test,inlet_pressure (barg),flow\na,2,1\n")) == [("a", 2e5, 1)]
    assert read(saved("test,inlet_pressure,flow\n,kPaa,\na,201.325,1\n"))[0][1] == pytest.approx(
        1e5
    )
    assert "gauge or absolute" in refusal(read, saved("test,inlet_pressure [bar],flow\na,2,1\n"))
    assert "'kg/h'" in refusal(read, saved("test,inlet_pressure,flow (kg/h)\na,2,1\n"))


def test_code_page_is_told_by_known_names_or_by_option(saved):
    path = saved(CLEAN.replace("Müller", "Опыт"), encoding="cp1251")
    assert "line 3" in refusal(read, path) and "--encoding" in refusal(read, path)
    assert read(path, encoding="cp1251")[1][0] == "Опыт"
    known = Names(["ОПЫТ", "Normal"])
    assert [row.text("test", known) for row in read_table(path, columns=COLUMNS)] == [
        "Normal",
        "ОПЫТ",
    ]


def test_guessed_code_page_is_said(saved, caplog):
    read(saved(CLEAN, encoding="cp1252"))
    assert "Windows-1252" in caplog.text


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "empty"),
        ("test,inlet_pressure,flow\n", "no rows"),
        (CLEAN.replace("flow", "flwo"), "no column 'flow' (is it 'flwo'?)"),
        (CLEAN.replace("flow", "flow,Flow"), "columns 3 and 4 are both 'flow'"),
        (CLEAN.replace("1.25", "1,25"), "line 3: has 4 cells, but the header has 3"),
        (CLEAN.replace("1.25", "about 1"), "line 3, column 'flow': 'about 1' is not a number"),
        (CLEAN.replace("1.25", "1_0"), "not a number"),
        (CLEAN.replace("1.25", "1e999"), "not a number"),
        (CLEAN.replace("normal", '"normal'), "line 2: a quotation mark is never closed"),
        pytest.param("x" * 2**22, "longer than", id="endless line"),
    ],
)
def test_faults_name_their_place(saved, text, words):
    assert words in refusal(read, saved(text))


def test_missing_file_and_bad_options(tmp_path):
    assert "no such file" in refusal(read, tmp_path / "none.csv")
    assert "is not a file" in refusal(read, tmp_path)
    assert "unknown encoding" in refusal(TableOptions, encoding="klingon")
    assert "unknown time zone" in refusal(TableOptions, timezone="../etc")


def test_written_text_is_never_a_formula(tmp_path):
    write_csv(tmp_path / "out.csv", ["id", "x"], [["=1+1", -2.5], ["a,b", None], [" @x", 0]])
    with (tmp_path / "out.csv").open() as file:
        assert list(csv.reader(file))[1:] == [["'=1+1", "-2.5"], ["a,b", ""], ["' @x", "0"]]


def test_failed_writing_keeps_the_old_file(saved):
    path = saved("old")
    with pytest.raises(ZeroDivisionError):
        write_csv(path, ["x"], ([1 / n] for n in (1, 0)))
    assert [file.read_text() for file in path.parent.iterdir()] == ["old"]


@pytest.mark.parametrize(
    "text",
    [
        "test,inlet_pressure_barg,flow\na,2,1\n",
        ",barg,\ntest,inlet_pressure,flow\na,2,1\n",
        "test,inlet_pressure,flow\nName,At the inlet,Metered\nUnit,barg,\na,2,1\n",
        "test,inlet_pressure,flow,Pressure unit\na,2,1,barg\n",
        "test,inlet_pressure,flow,Einheit\na,2,1,barg\n",
        "test,inlet_pressure (barg),flow\na,2,1\nMin,2,1\nAverage,2,1\nChecked by: the day shift\n",
    ],
)
def test_units_and_footers_wherever_they_stand(saved, text):
    assert read(saved(text)) == [("a", 2e5, 1)]


def test_options_name_columns_and_units(saved):
    path = saved("Pressures in barg\ntest,P1,flow\na,2,1\n")
    named = {"P1": "inlet_pressure"}
    assert "--unit 'inlet_pressure=barg'" in refusal(read, path, columns=named)
    assert read(path, columns=named, units={"inlet_pressure": "barg"}) == [("a", 2e5, 1)]
    assert "--column names 'P2'" in refusal(read, path, columns={"P2": "inlet_pressure"})


def test_columns_that_are_never_asked_for_are_named(saved, caplog):
    rows = read_table(saved("value,positon,comment\n1,2,x\n"), columns=["value"])
    assert [row.number("position") for row in rows] == [None]
    assert "left out: 'positon'; did you mean 'position'?" in caplog.text


@pytest.mark.parametrize(
    "head",
    [
        "Drehzahl [1/min];Volumenstrom [m³/s];Förderhöhe [kJ/kg];Wirkungsgrad [%]\n"
        "6000;1;49,03325;80",
        "N,Inlet flow,Polytropic head,Eff\nrpm,m3/min,m,%\n6000,60,5000,80",
        "speed_rpm,flow_kg_s,flow_m3_h,head_m,head_kj_kg,efficiency_pct\n6000,9,3600,1,49.03325,80",
        "speed_rpm,flow_acfm,polytropic_head_ft,efficiency\n6000,2118.88,16404.2,0.8",
    ],
)
def test_curves_as_makers_head_them(saved, head):
    assert read_curves(saved(head)) == (pytest.approx((100, 1, 49_033.25, 0.8), rel=1e-5),)


@pytest.mark.parametrize(
    ("header", "words"),
    [
        ("SPEED,RATE,HEAD,EFFICIENCY", "flow has no unit"),
        ("speed,flow (Sm3/h),head (m),efficiency", "unknown unit 'Sm3/h'"),
        ("speed,flow (m3/h),isentropic head (m),efficiency", "no column 'head'"),
    ],
)
def test_curves_of_other_quantities_are_refused(saved, header, words):
    assert words in refusal(read_curves, saved(f"{header}\n6000,3600,5000,0.8\n"))
