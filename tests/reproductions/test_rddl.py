import json
import warnings
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from ersim.errors import InputError, OutputError
from ersim.evaluation.outcomes import simulate
from ersim.model.city import Unit
from ersim.model.scenario import TODAY
from ersim.prepare.world import prepare
from ersim.reproductions.rddl import RddlOptions, write_rddl
from ersim.reproductions.rddl.simplification import simplify
from tests.all_rules import FURTHER, city_with
from tests.cities import make_city, three_in_a_row

DAY_S = 86_400


@pytest.fixture(scope="module")
def load():
    """Builds the parser once, without the tables and the log that it would leave on disk."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SDL_VIDEODRIVER", "dummy")
        patch.setenv("MPLBACKEND", "agg")
        from pyRDDLGym import RDDLEnv
    from ply.yacc import NullLogger
    from pyRDDLGym.core.compiler.model import RDDLLiftedModel
    from pyRDDLGym.core.parser.parser import RDDLParser
    from pyRDDLGym.core.parser.reader import RDDLReader

    parser = RDDLParser()
    parser.build(debug=False, write_tables=False, errorlog=NullLogger())

    def load(folder, instance="replay"):
        text = RDDLReader(folder / "domain.rddl", folder / f"{instance}.rddl").rddltxt
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "(?s).*(precondition|invariant|bound|precision)")
            model = RDDLLiftedModel(parser.parse(text))
            return RDDLEnv(model, None, enforce_action_constraints=True)

    return load


def key_of(folder):
    return json.loads((folder / "rddl-key.json").read_text(encoding="utf-8"))


def code_of(state):
    (code,) = (name[7:] for name, value in state.items() if name.startswith("code___") and value)
    return code


def follow_the_engine(env, folder, outcomes):
    """Send what the engine sent. Gives first and full response, overwhelm and reward by call."""
    key, world = key_of(folder), outcomes.prepared.world
    names = {each["unit"]: name for name, each in key["responders"].items()}
    responders = [names[unit.name] for unit in outcomes.city.units]
    state, found = env.reset(seed=0)[0], np.zeros((len(world.calls), 4))
    for call in world.calls:
        roles = key["codes"][code_of(state)]["needs"]
        units = outcomes.runs["unit"][call["first_need"] :][: call["need_count"]]
        sent = [(unit, role) for unit, role in zip(units, roles, strict=True) if unit >= 0]
        action = {f"dispatch___{responders[unit]}__{role}": True for unit, role in sent}
        state, reward, _, ended, _ = env.step(action)
        seen = [env.sampler.subs[each] for each in ("first-response", "full-response", "overwhelm")]
        found[call["log_row"]] = [*seen, reward]
        assert ended == (call == world.calls[-1])
    return found.T


def assert_same_responses(found, outcomes):
    np.testing.assert_allclose(found[0], outcomes.calls["first_response_s"], atol=0.01)
    np.testing.assert_allclose(found[1], outcomes.calls["full_response_s"], atol=0.01)
    np.testing.assert_array_equal(found[2], outcomes.calls["short"])


def mixed_town(**changes):
    random = np.random.default_rng(1)
    kinds = random.choice(["medical", "transfer", "crash", "fire"], 150, p=[0.5, 0.1, 0.2, 0.2])
    times_s, (x, y) = random.uniform(0, 2 * DAY_S, 150), random.uniform(-2000, 6000, (2, 150))
    transport = {"needs": ["ambulance"], "on_scene_s": 500, "at_hospital_s": 400}
    settings = {
        "hospitals": {"General": (3000, 3000), "West": (-1000, 0), "Airport": (9000, 9000)},
        "timing": {"call_processing_s": 45, "turnout_s": 70},
        "travel": {
            "speed_kph": 60,
            "speed_bands": [{"under_m": 2000, "speed_kph": 30}, {"under_m": 5000, "speed_kph": 45}],
            "speed_factor": 1.1,
            "no_siren_factor": 0.8,
            "start_up_s": 12,
        },
        "rules": {"wait_after_clearing_s": 600, "mutual_aid_s": 500, "max_travel_s": 520},
        "call_types": {
            "medical": transport | {"transport_share": 0.6, "call_processing_s": 200},
            "transfer": transport | {"transport_share": 1, "destinations": {"Airport": 1}},
            "crash": transport
            | {"needs": ["ambulance", "engine", "ambulance"], "transport_share": 0.7},
            "fire": {
                "needs": ["engine", "engine", "ladder"],
                "on_scene_s": 1500,
                "wait_after_clearing_s": 200,
                "vehicles": {"ladder": {"travel_speed_factor": 0.8, "delay_s": 20}},
            },
        },
    }
    units = [
        ("Medic 1", "A", "ambulance"),
        ("Quint", "A", "engine+ladder"),
        ("Pair", "B", "engine+ambulance"),
        ("Engine 3", "C", "engine"),
        ("Medic 3", "C", "ambulance"),
    ]
    stations = {"A": (0, 0), "B": (4000, 500), "C": (2000, 4500)}
    calls = list(zip(times_s, kinds, x, y, strict=True))
    return make_city(calls, stations, units, **settings | changes)


def test_shares_and_stand_ins_are_encoded_and_every_other_rule_is_named(load, tmp_path):
    city = city_with(*FURTHER, calls=60)
    said = " ".join(write_rddl(city, tmp_path).stand_ins)
    for key in ("cancel_share", "unexplained_s", "station_extra_s", "area_factors", "keep_free"):
        assert key in said
    assert "divert_to_save_s" in said and "no_muster_share" in said and "engine|ladder" in said
    outcomes = simulate(simplify(prepare(city))[0])
    assert_same_responses(follow_the_engine(load(tmp_path), tmp_path, outcomes), outcomes)
    world = outcomes.prepared.world
    assert world.calls["need_count"].tolist() == prepare(city).world.calls["need_count"].tolist()
    assert len(set(world.needs["vehicle"][outcomes.runs["unit"] == 2])) == 2, "no ladder stood in"


def test_a_replay_gives_the_engines_response_times(load, tmp_path):
    city = mixed_town()
    write_rddl(city, tmp_path, RddlOptions(theta=0.25))
    outcomes = simulate(city)
    found = follow_the_engine(load(tmp_path), tmp_path, outcomes)
    assert_same_responses(found, outcomes)
    cost_s = 0.75 * outcomes.calls["first_response_s"] + 0.25 * outcomes.calls["full_response_s"]
    np.testing.assert_allclose(found[3], -cost_s / 60, atol=0.001)

    world, runs = outcomes.prepared.world, outcomes.runs
    unmet = np.add.reduceat(runs["unit"] < 0, world.calls["first_need"], dtype=int)
    assert (unmet == world.calls["need_count"]).any(), "no complete overwhelm"
    assert ((unmet > 0) & (unmet < world.calls["need_count"])).any(), "no partial overwhelm"
    for cross_staffed in (1, 2):
        assert len(set(world.needs["vehicle"][runs["unit"] == cross_staffed])) == 2
    cleared_at = set(world.needs["clear_site"][runs["unit"] >= 0])
    assert set(outcomes.prepared.tables.sites.of_hospital) <= cleared_at
    own = runs["unit"] == 0
    leave_s = (runs["arrival_s"] + world.needs["stay_s"] + world.needs["wait_s"])[own]
    assert (runs["sent_s"][own][1:] < leave_s[:-1]).any(), "no unit was sent during its wait"


def test_a_transport_in_a_city_without_hospitals_stays_at_the_scene(load, tmp_path):
    medical = {"transport_share": 1, "at_hospital_s": 3300}
    city = three_in_a_row(call_types={"medical": medical})
    export = write_rddl(city, tmp_path)
    assert_same_responses(
        follow_the_engine(load(tmp_path), tmp_path, simulate(city)), simulate(city)
    )
    assert export.stand_ins == ()


def hard_town():
    """All that the encoding cannot hold."""
    random = np.random.default_rng(2)
    times_s, x = random.uniform(0, 8 * DAY_S, 120), random.uniform(0, 6000, 120)
    units = [
        Unit(name="Day", station="A", vehicles=["ambulance"], hours="06:00-20:00"),
        Unit(name="Night\n} Ünit", station="A", vehicles=["ambulance"], hours="20:00-06:00"),
        ("Always", "B", "ambulance"),
    ]
    on_scene_s = {"distribution": "empirical", "quantiles": [0, 600, 6000]}
    return make_city(
        [(time_s, "medical", east, 0) for time_s, east in zip(times_s, x, strict=True)],
        {"A": (0, 0), "B": (6000, 0)},
        units,
        roads=[{"points": [(0, 0), (6000, 0)], "speed_kph": 72}],
        hospitals={"General": (3000, 0)},
        travel={"scatter": 0.2, "hour_factors": [0.5] * 24, "no_siren_factor": 0.5},
        rules={"no_unit_free": "queue", "free_again": "on-clearing", "dispatch": "running-order"},
        call_types={"medical": {"on_scene_s": on_scene_s, "transport_share": 0.5}},
    )


def test_each_stand_in_is_named_in_the_result_the_notes_and_both_instances(tmp_path):
    export = write_rddl(hard_town(), tmp_path)
    lost = [each.split(":")[0] for each in export.stand_ins]
    assert lost == [
        "Roads",
        "Speeds that change by the hour",
        "Random times (on_scene_s)",
        "Scatter in travel times",
        "Queueing",
        "Sending a unit on its way home",
        "Running orders",
        "Shifts and spells out of service",
        "Transport by chance",
    ]
    for name in ("rddl-notes.txt", "replay.rddl", "sampled.rddl"):
        text = (tmp_path / name).read_text(encoding="utf-8")
        assert all(f"- {each}:" in text for each in lost)
        assert "exact positions, times of day and types of 120 calls" in text
        assert "in the project and" in text.replace("\n// ", " ")


def test_the_stand_ins_are_the_means_and_the_roads_speed():
    simple = simplify(prepare(hard_town()))[0]
    travel = simple.settings.travel
    speeds_kph = [*(band.speed_kph for band in travel.speed_bands), travel.speed_kph]
    assert speeds_kph == pytest.approx([72] * 10, rel=1e-3)
    assert travel.no_siren_factor == pytest.approx(0.5, rel=1e-3)
    assert simple.settings.call_types["medical"].on_scene_s == (300 + 3300) / 2
    assert [(unit.name, unit.hours) for unit in simple.units] == [("Day", ""), ("Always", "")]


def test_an_export_with_stand_ins_is_exactly_the_simplified_city(load, tmp_path):
    write_rddl(hard_town(), tmp_path, seed=3)
    outcomes = simulate(simplify(prepare(hard_town()))[0], seed=3)
    assert_same_responses(follow_the_engine(load(tmp_path), tmp_path, outcomes), outcomes)


def test_a_longer_log_is_replayed_from_its_later_half(load, tmp_path):
    write_rddl(three_in_a_row(), tmp_path, RddlOptions(calls=4, may_hold_back=True))
    env = load(tmp_path)
    states = [env.reset()[0], *(env.step({})[0] for _ in range(3))]
    assert env.horizon == 4
    assert [(each["t"], each["x"]) for each in states] == [
        (0, 0),
        (3600, 0),
        (7200, 0),
        (10800, 2000),
    ]
    assert (tmp_path / "replay.rddl").read_text().count("NUMBER(") == 4


def test_the_next_sampled_call_is_the_first_after_this_hour_on_a_random_earlier_day(load, tmp_path):
    # A call's x is its day and hour. Days 1 and 2 are the earlier half's whole days.
    hours = [12, 26, 34, 54, 68, 84, *range(100, 160, 10)]
    calls = [(hour * 3600, "medical", hour, 0) for hour in hours]
    city = make_city(calls, {"A": (0, 0)}, [("M", "A", "ambulance")])
    write_rddl(city, tmp_path, RddlOptions(may_hold_back=True))
    env, steps = load(tmp_path, "sampled"), Counter()
    for seed in range(40):
        state = env.reset(seed=seed)[0]
        for _ in range(12):
            after = env.step({})[0]
            steps[state["x"] % 24, after["x"], round((after["t"] - state["t"]) / 3600, 6)] += 1
            state = after
    assert set(steps) == {
        *[(12, 54, 18), (12, 68, 8)],
        *[(2, 34, 8), (2, 54, 4)],
        *[(6, 34, 4), (6, 68, 14)],
        *[(10, 54, 20), (10, 68, 10)],
        *[(20, 54, 10), (20, 26, 6)],
    }
    assert steps[20, 54, 10] == pytest.approx(steps[20, 26, 6], rel=0.4)


def test_days_missing_from_the_log_are_not_sampled(tmp_path):
    days = [0, 1, 2, 3, 30, 31, 32, 33, *range(34, 42)]
    calls = [(day * DAY_S + hour * 3600, "medical", 0, 0) for day in days for hour in range(24)]
    export = write_rddl(make_city(calls, {"A": (0, 0)}, [("M", "A", "ambulance")]), tmp_path)
    assert "from 4 days of the earlier half" in export.notes[1]  # 1, 2, 31 and 32


M1, M2, QUINT = "u1-medic-1", "u5-medic-3", "u2-quint"


@pytest.mark.parametrize(
    ("earlier", "sent", "hold_back", "legal"),
    [
        ([], [(M1, "ambulance")], False, True),
        ([], [], False, False),
        ([], [], True, True),
        ([], [(M1, "ambulance"), (M2, "ambulance")], True, False),
        ([], [(QUINT, "ambulance")], True, False),
        ([], [("u3-pair", "ambulance")], True, False),  # too far
        ([[(M1, "ambulance")]], [(M1, "ambulance")], True, False),
        ([[], []], [(QUINT, "engine")], True, True),
        ([[], []], [(QUINT, "engine"), (QUINT, "ladder")], True, False),
    ],
)
def test_preconditions_admit_only_what_the_rules_allow(
    load, tmp_path, earlier, sent, hold_back, legal
):
    calls = [(0, "medical", -2000, 3000), (60, "medical", 0, 0), (300, "fire", 0, 0)]
    city = replace(mixed_town(), calls=make_city(calls, {"A": (0, 0)}, []).calls)
    city = replace(city, settings=city.settings.changed({"rules": {"max_travel_s": 400}}))
    write_rddl(city, tmp_path, RddlOptions(may_hold_back=hold_back))
    roles = {each["vehicle"]: name for name, each in key_of(tmp_path)["roles"].items()}
    env = load(tmp_path)
    env.reset()
    *before, last = (
        {f"dispatch___{unit}__{roles[vehicle]}": True for unit, vehicle in pairs}
        for pairs in (*earlier, sent)
    )
    for action in before:
        env.step(action)
    actions = env.sampler.prepare_actions_for_sim(last)
    assert env.sampler.check_action_preconditions(actions, silent=True) == legal


def test_any_names_become_distinct_identifiers_with_a_key(load, tmp_path):
    names = ["=SUM(A1)", "a b", "a_b", "a__b-", "消防", "救急", "domain", "x\n}; //"]
    city = make_city(
        [(0, "reward; é", 0, 0), (60, "reward; é", 5, 5)],
        {"<b>x": (0, 0)},
        [(name, "<b>x", "if?") for name in names],
        call_types={"reward; é": {"needs": ["if?"], "on_scene_s": 100}},
    )
    write_rddl(city, tmp_path)
    key = key_of(tmp_path)
    assert [each["unit"] for each in key["responders"].values()] == names
    assert load(tmp_path, "sampled").model.type_to_objects["responder"] == list(key["responders"])
    assert_same_responses(
        follow_the_engine(load(tmp_path), tmp_path, simulate(city)), simulate(city)
    )


def test_the_scenario_is_what_is_exported(tmp_path):
    write_rddl(three_in_a_row(), tmp_path, start=TODAY.closing(["Station 1"]))
    assert key_of(tmp_path)["responders"]["u1-m1"] == {"unit": "M1", "station": "Station 2"}


def test_a_city_without_units_is_refused_and_nothing_is_written(tmp_path):
    with pytest.raises(InputError, match="Add units"):
        write_rddl(replace(three_in_a_row(), units=()), tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_file_that_cannot_be_written_leaves_the_others_as_they_were(tmp_path):
    (tmp_path / "domain.rddl").write_text("mine")
    (tmp_path / "sampled.rddl").mkdir()
    with pytest.raises(OutputError, match=r"sampled\.rddl"):
        write_rddl(three_in_a_row(), tmp_path)
    with pytest.raises(OutputError, match="Cannot make the folder"):
        write_rddl(three_in_a_row(), tmp_path / "domain.rddl")
    assert (tmp_path / "domain.rddl").read_text() == "mine"
