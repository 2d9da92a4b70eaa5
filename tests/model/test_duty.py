from datetime import datetime

import pytest

from ersim.model.duty import off_duty_s, parse_hours, parse_periods

HOUR_S, DAY_S = 3600, 86_400


def at(text):
    return datetime.fromisoformat(text).timestamp()


@pytest.mark.parametrize(
    ("text", "expected_h"),
    [
        ("", []),
        ("Tue 07:30-19:00", [(31.5, 43)]),
        ("sun 2200-0600", [(166, 174)]),
        ("Sun-Mon 8-17; Wed 00:00-24:00", [(152, 161), (8, 17), (48, 72)]),
    ],
)
def test_hours_are_read(text, expected_h):
    assert [(start / HOUR_S, end / HOUR_S) for start, end in parse_hours(text)] == expected_h


@pytest.mark.parametrize("text", ["days", "25:00-03:00", "8am-5pm", "T 08:00-17:00", "08:75-09:00"])
def test_unreadable_hours_are_refused(text):
    with pytest.raises(ValueError, match="Write them as"):
        parse_hours(text)


@pytest.mark.parametrize("text", ["May", "2024-05-06 08:00", "2024-05-06/2024-05-05"])
def test_unreadable_periods_are_refused(text):
    with pytest.raises(ValueError, match="period"):
        parse_periods(text)


def test_the_night_off_is_an_hour_shorter_when_the_clocks_go_forward():
    from_s = at("2024-03-09T12:00-08:00")
    spells = off_duty_s(
        "08:00-20:00", "", from_s=from_s, until_s=from_s + DAY_S, timezone="US/Pacific"
    )
    assert [at("2024-03-09T20:00-08:00"), at("2024-03-10T08:00-07:00")] in spells.tolist()


def test_a_period_out_of_service_joins_the_nights_around_it():
    from_s, period = at("2024-01-01T00:00Z"), "2024-01-02 06:00/2024-01-02 21:00"
    spells = off_duty_s(
        "08:00-20:00", period, from_s=from_s, until_s=from_s + DAY_S, timezone="UTC"
    )
    assert [at("2024-01-01T20:00Z"), at("2024-01-03T08:00Z")] in spells.tolist()
