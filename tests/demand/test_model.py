import numpy as np
import pytest
import shapely

from ersim._support.progress import Monitor
from ersim.demand import fit_demand
from ersim.errors import CancelledError, InputError
from ersim.model.clock import DAY_S
from tests.cities import MONDAY_S, make_calls
from tests.demand.logs import BY_DAY, BY_NIGHT, block, cell_at, known_log


def test_busy_cells_recover_their_own_opposite_rhythms():
    model = fit_demand(known_log(140, {(0, 0): BY_DAY, (1, 0): BY_NIGHT / 2}), "UTC")
    assert model.rates[cell_at(model, 0, 0)] == pytest.approx(np.tile(BY_DAY, 7), rel=0.2)
    assert model.rates[cell_at(model, 1, 0)] == pytest.approx(np.tile(BY_NIGHT / 2, 7), rel=0.2)


def test_thin_cells_end_much_nearer_the_truth_than_their_counts():
    model = fit_demand(known_log(14, block(30, 0.01)), "UTC")
    inner = [cell_at(model, *cell) for cell in block(28, 0) if min(cell) > 1]
    counted = model.counted.calls[inner].sum(axis=1) / model.counted.hours.sum()
    fitted = model.rates[inner].mean(axis=1)
    assert np.mean((fitted - 0.01) ** 2) < 0.5 * np.mean((counted - 0.01) ** 2)


def test_a_lone_busy_address_is_not_smoothed_away():
    model = fit_demand(known_log(14, block(20, 0.01) | {(40, 40): 1.0}), "UTC")
    assert model.rates[cell_at(model, 40, 40)].mean() == pytest.approx(1, rel=0.15)


def test_smoothing_keeps_the_number_of_calls():
    calls = known_log(20, block(6, BY_DAY / 50))
    model = fit_demand(calls, "UTC")
    assert model.calls_an_hour @ model.counted.hours == pytest.approx(len(calls))


def test_missing_months_are_not_quiet_days():
    calls = known_log(120, {(0, 0): 2.0})
    day = (calls.received_s - MONDAY_S) / DAY_S
    model = fit_demand(calls.select((day < 30) | (day > 90)), "UTC")
    assert model.calls_a_year.sum() == pytest.approx(2 * 24 * 365.25, rel=0.05)


def test_the_rhythm_is_in_local_time():
    model = fit_demand(known_log(56, {(0, 0): BY_DAY}), "Asia/Tokyo")
    by_hour = model.calls_an_hour.reshape(7, 24).mean(axis=0)
    assert by_hour == pytest.approx(np.roll(BY_DAY, 9), rel=0.35)


def test_days_of_the_week_that_a_short_log_lacks_get_the_rate_of_the_others():
    model = fit_demand(known_log(3, {(0, 0): 10.0}), "UTC")
    assert model.calls_an_hour[5 * 24 :].mean() == pytest.approx(10, rel=0.1)


def test_each_call_lies_in_the_polygon_of_its_cell():
    calls = known_log(5, {(-3, 2): 1.0, (4000, -7): 1.0})
    model = fit_demand(calls, "UTC")
    assert shapely.contains_xy(model.cells.shapes[model.cell_of_call], calls.xy).all()
    assert len(model.cells) == 18


def test_a_log_of_hours_is_refused():
    with pytest.raises(InputError, match="less than a day"):
        fit_demand(make_calls([(0, "fire", 0, 0), (9000, "fire", 0, 0)]), "UTC")


@pytest.mark.parametrize("cell_m", [0, -5, np.nan, 1])
def test_an_unusable_cell_size_is_refused(cell_m):
    with pytest.raises(InputError, match=r"at least 1 m|larger cells"):
        fit_demand(known_log(10, block(5, 1.0)), "UTC", cell_m=cell_m)


def test_fitting_can_be_cancelled():
    monitor = Monitor(lambda progress: monitor.cancel())
    with pytest.raises(CancelledError):
        fit_demand(known_log(10, {(0, 0): 1.0}), "UTC", monitor=monitor)
