import numpy as np
import pyarrow as pa
import pytest

from ersim.importing import cells


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (["1.5", "", "NULL", "-2e3"], [1.5, np.nan, np.nan, -2000]),
        (["44,5645", "-123,262"], [44.5645, -123.262]),
        (["44,564", "-123,262"], [44.564, -123.262]),
        (["483,143", "4,939,273"], [483_143, 4_939_273]),
        (["483,143", "512,000"], [483_143, 512_000]),
        (["483.143", "4.939.273"], [483_143, 4_939_273]),
        (["483.143,7", "4 939 273,2"], [483_143.7, 4_939_273.2]),
        (["7,468,123.5", "−12.25", "(3.5)"], [7_468_123.5, -12.25, -3.5]),
        (["122.5 W", "37°46'30\"N", "S 33 30"], [-122.5, 37.775, -33.5]),
        (["376***", "inf", "about 3", "1.5"], [np.nan, np.nan, np.nan, 1.5]),
    ],
)
def test_numbers_as_people_write_them(texts, expected):
    np.testing.assert_allclose(cells.numbers(pa.array(texts)), expected)


def test_spellings_of_one_word_are_one_category():
    words = cells.categories(pa.array(["Fire  alarm", "FIRE ALARM", "111.0", "111", "N/A"]))
    assert list(words) == ["Fire alarm", "Fire alarm", "111", "111", ""]
