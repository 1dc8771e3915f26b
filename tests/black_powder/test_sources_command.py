import json

import pytest

from tests.black_powder.rig import PUBLISHED, TRUNK
from twin.black_powder.steady import SteadyDust
from twin.errors import InputError
from twin.files.site_file import load_site
from twin.files.tables.dust_readings import read_readings


def write(tmp_path, text):
    path = tmp_path / "readings.csv"
    path.write_text(text)
    return path


def test_the_command_gives_values_and_groups(twin, tmp_path):
    cells = [repr(value) for value in (SteadyDust.of(TRUNK).gains @ PUBLISHED).tolist()]
    cells[2] = "Comm Fail"
    rows = "".join(f"M{k},{cell}\n" for k, cell in enumerate(cells, 1))
    path = write(tmp_path, "sensor,value\n" + rows)
    done = twin("sources", "trunk-line", path, "--json")
    assert "line 4: M3 has no number" in done.stderr
    report = json.loads(done.stdout)
    first, third = report["sources"]["S1"], report["sources"]["S3"]
    assert first["identifiable"] and first["low"] < first["value"] < first["high"]
    assert first["value"] == pytest.approx(9.5)
    assert (third["identifiable"], third["value"], third["group"]) == (False, None, ["S3", "S4"])
    assert report["add_sensor"]["separates"] == ["S3", "S4"]
    assert "cannot be told from S4" in twin("sources", "trunk-line", path).stdout


def test_zero_is_kept_and_what_is_no_reading_is_left_out(tmp_path):
    text = "Sensor;Value\nm1;0\nM2;\nM3;Bad\nM4;-9999\nM5;1,5\nM5;1,5\nPT-S1;36\nM6;NaN\n"
    assert read_readings(write(tmp_path, text), TRUNK) == pytest.approx({"M1": 0, "M5": 1.5e-6})


@pytest.mark.parametrize("text", ["sensor,value (g/m3)\nM1,2\n", "sensor,value,unit\nM1,2,g/m3\n"])
def test_a_stated_unit_is_converted(tmp_path, text):
    assert read_readings(write(tmp_path, text), TRUNK) == pytest.approx({"M1": 2e-3})


def test_every_faulty_row_is_named(tmp_path):
    path = write(tmp_path, "sensor,value\nM1,1\nM1,2\nM9,1\nM2,1.2.3\n")
    with pytest.raises(InputError) as refused:
        read_readings(path, TRUNK)
    twice, unknown, number = map(str, refused.value.problems)
    assert "line 3" in twice and "twice" in twice
    assert "line 4" in unknown and "M9" in unknown
    assert "line 5" in number and "not a number" in number


def test_a_site_with_no_sources_is_refused(tmp_path):
    with pytest.raises(InputError, match="has no \\[\\[source"):
        read_readings(write(tmp_path, "sensor,value\nM1,1\n"), load_site("lab-rig"))
