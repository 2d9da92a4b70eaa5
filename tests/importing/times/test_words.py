import pytest

from ersim.errors import AmbiguousInputError, InputError
from tests.importing.exports import located, log_of, look, utc, write


def log(tmp_path, *times):
    return write(tmp_path / "log.csv", located(["time"], [[time] for time in times]))


@pytest.mark.parametrize(
    ("name", "first"),
    [("sydney", "2024-05-06 08:30:00"), ("finnish_months", "2024-11-03 08:15:00")],
)
def test_the_misread_logs(shared, name, first):
    assert str(look(shared / f"misreads/logs/{name}.csv").first_time) == first


@pytest.mark.parametrize(
    ("timezone", "text", "month"),
    [
        ("Europe/Warsaw", "3 listopada 2024 8:15", 11),
        ("Europe/Zagreb", "3. listopada 2024 8:15", 10),
        ("Europe/Helsinki", "03-Mar-24 8:15", 3),
        ("Europe/Berlin", "3. Mrz 2024 8:15 Uhr", 3),
        ("Europe/Paris", "mercredi 3 juil. 2024 à 8 h 15", 7),
        ("Europe/Madrid", "3 de enero de 2024 a las 8:15 h", 1),
        ("America/Sao_Paulo", "quinta-feira, 3 de outubro de 2024 às 08:15", 10),
        ("Europe/Amsterdam", "3 mrt. 2024 om 8:15 uur", 3),
        ("Europe/Athens", "3 Ιουνίου 2024 8:15", 6),
        ("America/Chicago", "Sept. 3, 2024 8:15 a.m.", 9),
    ],
)
def test_months_are_read_in_the_language_of_the_place(tmp_path, timezone, text, month):
    first = look(log(tmp_path, text), timezone=timezone).first_time
    assert str(first) == f"2024-{month:02d}-03 08:15:00"


@pytest.mark.parametrize(
    ("timezone", "word", "in_utc"),
    [
        ("America/Chicago", "CST", "18:30"),
        ("Asia/Shanghai", "CST", "04:30"),
        ("America/New_York", "CST", "18:30"),
        ("Asia/Kolkata", "IST", "07:00"),
        ("Europe/Dublin", "IST", "11:30"),
        ("Europe/Berlin", "MESZ", "10:30"),
        ("America/Toronto", "HAE", "16:30"),
        ("America/New_York", "PM ET", "16:30"),
        ("America/New_York", "Eastern Daylight Time", "16:30"),
        ("America/New_York", "America/New_York", "16:30"),
        ("America/New_York", "(UTC)", "12:30"),
        ("America/Halifax", "ADT", "15:30"),
        ("Australia/Adelaide", "ACST", "03:00"),
        ("Pacific/Honolulu", "HST", "22:30"),
        ("UTC", "NZST", "00:30"),
    ],
)
def test_a_zones_name_means_what_it_does_in_that_place(tmp_path, timezone, word, in_utc):
    calls = log_of(log(tmp_path, f"2024-07-16 12:30 {word}"), timezone=timezone)
    assert calls.received_s[0] == utc(f"2024-07-16 {in_utc}")


@pytest.mark.parametrize("word", ["AQZT", "IST"])
def test_an_unknown_or_doubtful_zone_is_a_question(tmp_path, word):
    path = log(tmp_path, f"2024-07-16 12:30 {word}")
    with pytest.raises(AmbiguousInputError, match=f"row 2: which time zone is '{word}'.*--clock"):
        look(path)
    assert [look(path, clock=clock).first_time.hour for clock in ("local", "utc")] == [12, 5]


def test_an_unknown_month_is_a_question_that_the_users_terms_answer(tmp_path, monkeypatch):
    monkeypatch.setenv("ERSIM_VOCABULARY_DIR", str(tmp_path))
    path = log(tmp_path, "3 Marmot 2024 8:15")
    with pytest.raises(InputError, match=r"which month is 'marmot'.*dates\.toml"):
        look(path)
    (tmp_path / "dates.toml").write_text('months.2 = ["Marmot"]')
    assert look(path).first_time.month == 2
