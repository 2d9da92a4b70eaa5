from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pandas as pd
import pyarrow as pa
import pytest
import shapely
from pyarrow.parquet import write_table

from ersim.errors import InputError
from tests.importing.exports import PLACES, TIMES, ZONE, assert_is_the_log, log_of, look, waits

LOCAL = [datetime.fromisoformat(time) for time in TIMES]
POSITION = {"lon": [x for x, _ in PLACES], "lat": [y for _, y in PLACES]}


def parquet(tmp_path, columns):
    write_table(pa.table(columns), tmp_path / "log.parquet", row_group_size=2)
    return tmp_path / "log.parquet"


@pytest.mark.parametrize(
    "columns",
    [
        {"time": LOCAL, **POSITION},
        {"time": [time.replace(tzinfo=ZoneInfo(ZONE)) for time in LOCAL], **POSITION},
        {"date": [t.date() for t in LOCAL], "time": [t.time() for t in LOCAL], **POSITION},
        {
            "time": pa.array(TIMES).dictionary_encode(),
            "at": [{"lon": x, "lat": y} for x, y in PLACES],
        },
        {"time": TIMES, "geom": list(shapely.to_wkb(shapely.points(PLACES)))},
    ],
)
def test_columns_of_every_type(tmp_path, columns):
    assert_is_the_log(look(parquet(tmp_path, columns)))


def test_durations_lists_and_nested_units(tmp_path):
    columns = {"time": LOCAL, **POSITION}
    listed = {"units": [["E1", "M2"], None, []], "response": [timedelta(seconds=330), None, None]}
    calls = log_of(parquet(tmp_path, columns | listed))
    assert (list(calls.responses["unit"]), waits(calls)) == (["E1", "M2"], [{"arrived": 330}, {}])
    nested = {"units": [[{"unit": "E1"}, {"unit": "M2"}], [{"unit": "E3"}], []]}
    calls = log_of(parquet(tmp_path, columns | nested))
    assert (len(calls), list(calls.responses["unit"])) == (3, ["E1", "M2", "E3"])


def test_a_file_cut_short_is_refused(tmp_path):
    path = parquet(tmp_path, {"time": LOCAL, **POSITION})
    path.write_bytes(path.read_bytes()[:-50])
    with pytest.raises(InputError, match="cut short"):
        look(path)


def test_toronto_is_read_in_the_local_time_that_it_marks_as_utc(shared):
    path = shared / "data/toronto/calls.parquet"
    written = pd.read_parquet(path)["tfs_alarm_time"].dt.tz_localize(None)
    found = look(path)
    assert (found.accepted, found.first_time) == (len(written), written.min())
    assert look(path, clock="utc").first_time == written.min() - timedelta(hours=5)
