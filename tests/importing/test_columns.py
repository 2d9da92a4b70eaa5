import pytest

from ersim.errors import InputError
from ersim.importing.options import ImportOptions
from tests.importing.exports import located, look, read, said, utc, write

AT_8 = "2024-05-16 08:00:00"


def guessed(tmp_path, row, **options):
    found = look(write(tmp_path / "log.csv", located(row, [row.values()])), **options)
    return {role: name for role, name in found.options.columns.items() if role not in ("x", "y")}


def test_nfirs_names_and_packed_times(tmp_path):
    header = [
        "FDID",
        "INC_DATE",
        "INC_NO",
        "EXP_NO",
        "INC_TYPE",
        "ALARM",
        "ARRIVAL",
        "INC_CONT",
        "LU_CLEAR",
        "ALARMS",
    ]
    row = [
        "0012",
        "05162024",
        "0000417",
        "000",
        "321",
        *(f"05162024080{n}" for n in (0, 6, 7, 9)),
        "1",
    ]
    calls = read(tmp_path, calls=located(header, [row])).calls
    assert calls.table[["call", "type"]].to_numpy().tolist() == [["0000417", "321"]]
    assert calls.received_s[0] == utc("2024-05-16 15:00")
    assert list(calls.responses.loc[0, ["arrived_s", "cleared_s"]] - calls.received_s[0]) == [
        360,
        540,
    ]


@pytest.mark.parametrize(
    "names",
    [
        "dispatch_internal_id incident_final_type unit_id_reported dispatch_time_call_arrival "
        "time_dispatch time_enroute_to_scene time_on_scene time_enroute_hospital "
        "time_arrived_hospital time_unit_clear",
        "Master_Incident_Number Problem Radio_Name Time_PhonePickUp Time_Assigned Time_Enroute "
        "Time_ArrivedAtScene Time_Depart_Scene Time_Arrive_Destination Time_Call_Cleared",
        "CAD# NATURE APPARATUS RCVD DISP ENRT ARRV TRANSPORT ATHOSP AVAIL",
        "eventId callType unitName callReceivedAt unitNotified responding onScene leftScene "
        "arrivedAtDestination backInService",
    ],
)
def test_the_names_that_dispatch_systems_use(tmp_path, names):
    roles = "call type unit received dispatched en_route arrived left_scene at_hospital cleared"
    values = ["17", "fall", "M1", *(f"2024-05-16 08:{minute:02d}" for minute in range(7))]
    row = dict(reversed(list(zip(names.split(), values, strict=True))))
    assert guessed(tmp_path, row) == dict(zip(roles.split(), names.split(), strict=True))


@pytest.mark.parametrize(
    "row",
    [
        {"Report Date": "2024-06-01", "Incident Date": "5/16/2024", "Incident Time": "8:00 AM"},
        {"Date": "05/16/2024 12:00:00 AM", "Alarm Time": "0800"},
        {"Date": "45428", "Time": "0.333333333"},
        {"Date": "2024-05-16", "Time": "1899-12-30 08:00:00"},
        {"Day": "16", "Month": "May", "Year": "2024", "Time of Call": "08:00:00"},
        {"year": "2024", "month": "5", "day": "16", "hour": "8", "minute": "0"},
        {"Date": "16.05.2024", "Time": "8:00", "AM/PM": "AM"},
        {"Last Updated": "2024-06-01 10:00", "Call Date": "2024-05-16", "Received": AT_8},
        {"CreationDate": "2024-06-01 10:00", "Date": "2024-05-16", "Time": "08:00"},
        {"Fecha": "2024-05-16", "Hora Intervención": "08:07", "Hora T0": "08:00"},
        {"Date": "2024-05-16", "Durée d'intervention": "01:06:40", "Heure d'alerte": "08:00"},
        {"time_utc": "2024-05-16 15:00"},
        {"Response_Date": AT_8, "Cleared": "2024-05-16 09:00"},
        {"b": "2024-05-16 09:00", "a": AT_8},
    ],
    ids=lambda row: "+".join(row),
)
def test_the_time_of_receipt_in_one_or_more_columns(tmp_path, row):
    assert str(look(write(tmp_path / "log.csv", located(row, [row.values()]))).first_time) == AT_8


def test_a_time_that_few_calls_have_is_not_the_receipt(tmp_path):
    rows = [[AT_8, AT_8], ["", AT_8], ["", AT_8]]
    assert look(write(tmp_path / "a.csv", located(["Phone Pickup", "Alarm"], rows))).accepted == 3


def test_every_guess_can_be_corrected_or_withdrawn(tmp_path):
    row = {"time": "2024-05-17 09:00", "D": "2024-05-16", "T": "08:00", "type": "a", "code": "b"}
    columns = {"received": "d+t", "type": "code", "call": ""}
    assert guessed(tmp_path, row, columns=columns) == {
        "received": "D+T",
        "type": "code",
        "call": "",
    }


@pytest.mark.parametrize(
    ("columns", "remedy"), [({"type": "tyme"}, "Did you mean 'time'"), ({"typ": "time"}, "'type'")]
)
def test_a_misspelt_correction_is_refused(tmp_path, columns, remedy):
    with pytest.raises(InputError, match=remedy):
        guessed(tmp_path, {"time": AT_8}, columns=columns)


def test_a_log_with_no_time_names_the_flag(tmp_path):
    with pytest.raises(InputError, match=r"--column calls\.received=NAME"):
        guessed(tmp_path, {"call": "1", "type": "fire"})


def test_addresses_and_free_text_are_not_kept(tmp_path):
    rows = [[n, AT_8, f"{n} Secret St", f"Secret tale {n}"] for n in range(50)]
    inputs = read(tmp_path, calls=located(["call", "time", "address", "description"], rows))
    kept = inputs.calls.table.to_csv() + inputs.calls.responses.to_csv() + said(inputs)
    assert "Secret" not in kept


def test_resolved_choices_read_the_file_the_same_way_again(tmp_path):
    log = [["Date", "Time", "Where"], ["16/05/2024", "08:00", "(44.56457, -123.26204)"]]
    first = read(tmp_path, calls=log)
    again = read(tmp_path, calls=log, options=ImportOptions(**first.import_choices["calls"]))
    assert again.calls.table.equals(first.calls.table)
    assert again.import_choices == first.import_choices


@pytest.mark.parametrize(
    "heading", ["{}", "Some Vendor's Words ({})", "{}_Value"], ids=["bare", "worded", "suffixed"]
)
def test_nemsis_elements_are_known_by_their_numbers(tmp_path, heading):
    elements = {
        "call": ("eResponse.03", "17"),
        "unit": ("eResponse.14", "M1"),
        "type": ("eDispatch.01", "Fall"),
        "received": ("eTimes.01", AT_8),
        "dispatched": ("eTimes.03", "2024-05-16 08:01:00"),
        "arrived": ("eTimes.06", "2024-05-16 08:06:00"),
        "at_hospital": ("eTimes.11", "2024-05-16 08:36:00"),
    }
    row = {heading.format("eTimes.02"): "2024-05-16 08:00:20"}
    row |= {heading.format(element): value for element, value in elements.values()}
    assert guessed(tmp_path, row) == {
        role: heading.format(element) for role, (element, _) in elements.items()
    }


@pytest.mark.parametrize(
    ("role", "name", "value"),
    [
        ("call", "inci_no", "17"),
        ("call", "Einsatznummer", "17"),
        ("type", "inci_type", "321"),
        ("unit", "Apparatus Resource ID (FD18.1)", "E1"),
        ("unit", "EMS Unit Call Sign", "M1"),
        ("priority", "Priority", "2A"),
        ("type", "Call Type", "10.50 Crash"),
        ("at_hospital", "Patient Arrived At Destination Time", "2024-05-16 08:36:00"),
        ("en_route", "Response Time", "08:02:10 AM"),
        ("response_time", "Response Time", "00:05:30"),
    ],
)
def test_headings_of_records_systems(tmp_path, role, name, value):
    assert guessed(tmp_path, {"time": AT_8, name: value}) == {"received": "time", role: name}


def test_only_the_position_that_was_used_is_remembered(tmp_path):
    rows = [["time", "MapX", "MapY", "Location"], [AT_8, 7_495_227, 350_374, "(44.56, -123.26)"]]
    found = look(write(tmp_path / "log.csv", rows))
    assert found.options.columns == {"received": "time", "position": "Location"}
