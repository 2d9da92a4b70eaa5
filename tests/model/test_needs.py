import pytest

from ersim.errors import InputError
from ersim.model.edits import ChangeSettings
from ersim.model.needs import stop_sending, with_leftovers_cleared
from ersim.model.settings import Settings


def settings(needs, **vehicles):
    kind = {"needs": needs, "on_scene_s": 600, "vehicles": vehicles}
    return Settings.read({"call_types": {"medical": kind}}, source="test")


def after(old, changes):
    return old.changed(with_leftovers_cleared(old, changes)).call_types["medical"]


def test_a_removed_need_takes_its_times_and_a_narrowed_one_keeps_them():
    old = settings(["ambulance", "engine|qrv"], **{"engine|qrv": {"share": 0.1}})
    assert after(old, {"call_types": {"medical": {"needs": ["ambulance"]}}}).vehicles == {}
    narrowed = after(old, {"call_types": {"medical": {"needs": ["ambulance", "Engine"]}}})
    assert narrowed.shares == [1, 0.1]


def test_stopping_a_first_choice_sends_nothing_in_its_place():
    old = settings(["ambulance", "engine|qrv"], **{"engine|qrv": {"share": 0.1}})
    changes = stop_sending(old, "Engine", "MEDICAL")
    assert after(old, changes).shares == [1, 0]
    words = ChangeSettings(changes=changes).describe()
    assert words == "Stop sending engine or qrv to medical calls."


def test_stopping_a_stand_in_keeps_the_need():
    old = settings(["ambulance", "engine|qrv"], **{"engine|qrv": {"share": 0.1}})
    kind = after(old, stop_sending(old, "qrv", "medical"))
    assert (kind.needs, kind.shares) == (("ambulance", "engine"), [1, 0.1])


def test_stopping_the_first_need_puts_another_first_or_is_refused():
    old = settings(["engine", "ambulance"], ambulance={"cancel_share": 0.2})
    kind = after(old, stop_sending(old, "engine", "medical"))
    assert (kind.needs, kind.shares) == (("ambulance", "engine"), [1, 0])
    with pytest.raises(InputError, match="some would get no unit"):
        stop_sending(settings(["engine"]), "engine", "medical")
