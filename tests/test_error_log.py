from ersim._support.error_log import log_unexpected

ADDRESS = "12 Elm Street"


def caught():
    try:
        try:
            {}[ADDRESS]
        except KeyError as error:
            error.add_note(ADDRESS)
            raise OSError(2, ADDRESS, ADDRESS) from error
    except OSError as error:
        return error


def test_the_log_says_where_an_error_and_its_cause_arose_and_quotes_no_data(tmp_path):
    said = log_unexpected(caught(), path := tmp_path / "new" / "errors.log")
    logged = path.read_text()
    assert str(path) in said
    assert all(each in logged for each in ("in caught", "KeyError", "FileNotFoundError: ENOENT"))
    assert ADDRESS not in logged + said


def test_a_log_that_cannot_be_written_is_no_second_error(tmp_path):
    assert "could not be written" in log_unexpected(caught(), tmp_path)


def test_the_log_does_not_grow_without_limit(tmp_path):
    (path := tmp_path / "errors.log").write_bytes(bytes(2_000_000))
    log_unexpected(caught(), path)
    assert path.stat().st_size < 2000
