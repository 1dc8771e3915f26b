from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from twin.times import NS, parse_time

BERLIN = ZoneInfo("Europe/Berlin")
MOMENT = int(datetime(2026, 3, 14, 13, 5, 9, tzinfo=UTC).timestamp())


@pytest.mark.parametrize(
    "value",
    [
        *(MOMENT * scale for scale in (1, 10**3, 10**6, 10**9)),
        float(MOMENT),
        f" {MOMENT} ",
        "2026-03-14T13:05:09Z",
        "2026-03-14T08:05:09-05:00",
        "2026-03-14 18:35:09 +0530",
        "2026-03-14 13:05:09 UTC",
        "2026-03-14 14:05:09",
        "2026/03/14 14:05:09",
        "20260314T130509Z",
        "14.03.2026 14:05:09",
        "14/03/2026 14:05:09",
        "3/14/2026 2:05:09 PM",
        "14-Mar-26 14:05:09",
        "March 14th, 2026 2:05:09 pm",
        "Sat, 14 Mar 2026 13:05:09 GMT",
        "2026-03-14 14:05:09 CET",
        "3/14/2026 9:05:09 AM EDT",
        "2026-03-14 16:05:09 (MSK)",
        "2026-03-14 18:35:09 GMT +05:30",
        "2026-03-14T08:05:09[America/Chicago]",
        "2026-03-14T08:05:09-05:00[America/Chicago]",
        "14-MAR-26 02.05.09.000000 PM",
        "14-MAR-26 09.05.09.000000 AM AMERICA/NEW_YORK",
        "2026-03-14-14.05.09.000000",
        "14.3.2026 14.05.09",
        "14MAR2026:14:05:09",
        "Mar 14 2026  2:05:09:000PM",
        "Sat Mar 14 14:05:09 CET 2026",
        "Sat Mar 14 2026 14:05:09 GMT+0100 (Central European Standard Time)",
        "Samstag, 14. März 2026 14:05:09 Uhr",
        "14-Mrz-26 14:05:09",
        "14 de marzo de 2026 2:05:09 p. m.",
        "14 марта 2026 г. 14:05:09",
        "2026/3/14 下午 2:05:09",
        "2026年3月14日 14时05分09秒",
        "2026. 3. 14. 오후 2:05:09",
        "20260314 14:05:09",
        "20260314140509000",
    ],
)
def test_spellings_of_one_moment(value):
    assert parse_time(value, BERLIN) == MOMENT * NS


def test_the_home_zone_says_whose_abbreviation_it_is():
    for home, offset in (("Asia/Shanghai", "+08:00"), ("America/Chicago", "-06:00")):
        expected = parse_time(f"2026-01-14 10:00{offset}")
        assert parse_time("2026-01-14 10:00 CST", ZoneInfo(home)) == expected


def test_fractions_are_exact():
    assert parse_time("2026-03-14T13:05:09.1234567Z") == MOMENT * NS + 123_456_700
    assert parse_time(MOMENT + 0.1) == MOMENT * NS + 100_000_000
    assert parse_time(MOMENT * NS + 1) == MOMENT * NS + 1


def test_noon_and_midnight():
    assert parse_time("3/14/2026 12:00 AM") == parse_time("2026-03-13 24:00")
    assert parse_time("3/14/2026 12:00 PM") == parse_time("2026-03-14 12:00")


@pytest.mark.parametrize(
    ("value", "words"),
    [
        ("03/04/2026 10:00", "which is the day"),
        ("2026-10-25 02:30", "comes twice"),
        ("2026-03-29 02:30", "does not exist"),
        ("2026-02-30", "not a date that exists"),
        ("2026-03-14 25:00", "time of day"),
        ("2026-03-14 10:00 XYZ", "not a time"),
        ("2026-03-14 10:00 CST", "CST may be UTC-06:00 or UTC.08:00"),
        ("14 jui 2026", "not a date"),
        ("9999-01-01", "1970 to 2262"),
        ("10:00", "no date"),
        (True, "not a time"),
        (float("nan"), "not an epoch"),
        (-1, "not an epoch"),
        (10**30, "not an epoch"),
    ],
)
def test_refusals(value, words):
    with pytest.raises(ValueError, match=words):
        parse_time(value, BERLIN)


def test_arrival_time_settles_the_repeated_hour():
    for offset in ("+02:00", "+01:00"):
        moment = parse_time(f"2026-10-25 02:30{offset}")
        assert parse_time("2026-10-25 02:30", BERLIN, near_ns=moment + 5 * NS) == moment


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(st.lists(st.sampled_from([*"0129-/.:,+ TZe²٣", "2026", "12", "mar", "pm", "00:00"])))
def test_any_text_gives_a_time_or_a_value_error(parts):
    try:
        time_ns = parse_time("".join(parts), BERLIN)
    except ValueError:
        return
    assert 0 <= time_ns < 2**63
