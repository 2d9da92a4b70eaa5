from ersim.evaluation.holdout import HoldoutSplit
from tests.cities import make_city


def split_of(*times_s):
    calls = [(time_s, "medical", 0, 0) for time_s in times_s]
    return HoldoutSplit(make_city(calls, {"A": (0, 0)}, []).calls)


def test_a_log_with_more_calls_is_cut_at_the_same_time():
    cut_s = split_of(0, 10, 20, 30).later_from_s
    assert split_of(0, 5, 6, 7, 10, 20, 30).first_row_from(cut_s) == 5


def test_calls_that_all_share_one_time_still_leave_some_to_learn_from():
    split = split_of(0, 0, 0, 0)
    assert split.first_row_from(split.later_from_s) == 2
