import pytest

from ersim.errors import InputError
from ersim.importing.vocabulary import Terms, load_vocabulary


@pytest.fixture
def own(tmp_path, monkeypatch):
    monkeypatch.setenv("ERSIM_VOCABULARY_DIR", str(tmp_path))
    return tmp_path / "headings.toml"


def test_own_terms_are_added_and_an_edit_is_seen(own):
    assert load_vocabulary("headings", "elements")["unit"] == Terms(("eresponse14",))
    own.write_text('[elements]\r\nUnit = ["Wagen (1)", 76]', encoding="utf-8-sig", newline="")
    assert load_vocabulary("headings")["elements.unit"].own == ("Wagen (1)", "76")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('[elements]\nunti = ["a"]', "Did you mean 'elements.unit'"),
        ("[elements]\nunit = [a]", "line 2"),
        ('[elements]\nunit = [""]', "not a list of terms"),
    ],
)
def test_a_faulty_file_of_terms_is_named(own, text, cause):
    own.write_text(text)
    with pytest.raises(InputError, match=cause) as raised:
        load_vocabulary("headings")
    assert str(own) in str(raised.value)
