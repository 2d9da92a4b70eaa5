import numpy as np
import pytest
import shapely

from ersim.demand import Spike
from ersim.engine.simulation import Simulation
from ersim.policies.move_up.hierarchical import low_level
from ersim.policies.move_up.hierarchical.tree_search import NODE, back_up, choose_child, put_node
from ersim.policies.move_up.policy import ON_REQUEST
from tests.cities import MONDAY_S
from tests.policies.move_up.hierarchical.cities import line_city, paused, trained, training_data_on


@pytest.fixture
def searches(monkeypatch):
    """Gives the arguments of each region's search, with its first moves, to score by hand."""
    score, seen = low_level.score_first_moves, []
    monkeypatch.setattr(low_level, "score_first_moves", lambda *given: seen.append(given[:6]))
    monkeypatch.setattr(
        low_level,
        "successive_halving",
        lambda scored, caution, *_, **__: len(scored(np.arange(len(caution)), 0, 0)),
    )

    def start(training, spikes=(), region=0, **values):
        planner = trained(training, **values).start(training.earlier, spikes)
        planner(paused(training).decision_point(ON_REQUEST))
        given = seen[region]

        def costs(draw, iterations=1):
            found = np.empty((1, len(given[-1])))
            score(*given, iterations, draw, found)
            world, cursor = given[1].world, given[1].start.cursor[0]
            return found[0], world.calls[cursor["next_call"] : cursor["end_call"]].copy()

        return given, costs

    return start


def test_the_moves_are_to_stations_less_well_staffed_and_a_busy_unit_trades_posts(searches):
    city = line_city(
        {0: 9, 1000: 9, 2000: 9, 3000: 9}, [0, 1000, 2000], first=[(0, "medical", 0, 100)]
    )
    moves = searches(training_data_on(city))[0][-1]
    assert moves[["unit", "station", "partner"]].tolist()[1:] == [
        (1, 0, 0),
        (2, 0, 0),
        (1, 3, -1),
        (2, 3, -1),
    ]


def test_a_move_costs_what_the_engine_gives_for_the_same_chain(searches):
    training = training_data_on(line_city({0: 60, 3000: 60, 6000: 30}, [0, 6000]))
    (_, rollout, *_, moves), costs = searches(training)
    for draw in range(30):
        found, calls = costs(draw)
        world = rollout.world._replace(calls=calls)
        for move, cost in zip(moves, found, strict=True):
            simulation = Simulation(world)
            simulation.advance(until_s=MONDAY_S + 1)
            assert move["unit"] < 0 or simulation.move_up(move["unit"], move["station"])
            simulation.finish()
            response_s = simulation.runs["arrival_s"][calls["first_need"]] - calls["received_s"]
            discount = 0.99995 ** (calls["choose_s"] - MONDAY_S - 1)
            assert cost == pytest.approx(response_s.clip(0, 1800) @ discount)


def test_a_deep_tree_finds_the_move_to_make_after_the_first_call(searches):
    """Both units stay for a call at their station, and one then leaves for a call at the next."""
    quick = {"medical": {"on_scene_s": 1}}
    training = training_data_on(line_city({0: 6, 3000: 6}, [0, 0], call_types=quick))
    (_, rollout, *_), costs = searches(training, horizon_s=4 * 3600)

    def suits(calls):
        places = rollout.world.sites["x"][calls["site"]].tolist()
        return places == [0, 3000] and np.diff(calls["choose_s"])[0] > 600

    draw = next(draw for draw in range(500) if suits(costs(draw)[1]))
    flat, calls = costs(draw)
    discount = 0.99995 ** (calls["choose_s"] - MONDAY_S - 1)
    assert flat[0] == pytest.approx(discount @ [10, 310])
    assert costs(draw, 5000)[0][0] == pytest.approx(discount @ [10, 10], abs=5)


def test_chains_hold_a_spikes_calls_in_its_area_and_time(searches):
    spike = Spike(shapely.box(2000, 0, 4000, 200), MONDAY_S + 900, MONDAY_S + 1800, 4)
    (_, rollout, *_), costs = searches(
        training_data_on(line_city({0: 200, 3000: 200}, [0])), [spike]
    )
    calls = np.concatenate([costs(draw)[1] for draw in range(600)])
    east, later = rollout.world.sites["x"][calls["site"]] > 0, calls["choose_s"] > spike.from_s
    counts = np.bincount(2 * later + east)
    assert counts / counts[:3].mean() == pytest.approx([1, 1, 1, 4], rel=0.15)


@pytest.mark.parametrize(("borders", "places"), [("closed", {7000}), ("open", {0, 7000})])
def test_closed_borders_keep_a_search_to_its_own_calls_and_units(searches, borders, places):
    training = training_data_on(line_city({0: 30, 7000: 30}, [0, 7000]))
    (_, rollout, *_), costs = searches(training, region=1, regions=2, borders=borders)
    sites = np.concatenate([costs(draw)[1]["site"] for draw in range(40)])
    assert set(rollout.world.sites["x"][sites]) == places
    assert rollout.world.fleet.carries.sum() == len(places)


def tree_after(*costs_by_child):
    nodes = np.zeros(1 + len(costs_by_child), NODE)
    for index in range(len(nodes)):
        put_node(nodes, index, -1, 0, -1)
    nodes["first_child"][0], nodes["children"][0] = 1, len(costs_by_child)
    for child, costs in enumerate(costs_by_child, start=1):
        for cost in costs:
            back_up(nodes, np.array([0, child]), 1, float(cost))
    return nodes


def test_a_cost_is_counted_at_every_node_of_its_path():
    nodes = tree_after([10, 30], [5])
    assert nodes[["visits", "total_cost", "least_cost"]].tolist() == [
        (3, 45, 5),
        (2, 40, 10),
        (1, 5, 5),
    ]


def test_a_move_not_yet_tried_comes_first():
    assert choose_child(tree_after([0], [], [9]), 0, 9.0) == 2


@pytest.mark.parametrize("unit_s", [1, 1000])
@pytest.mark.parametrize(("rare_cost", "chosen"), [(0.97, 2), (0.98, 1)])
def test_uct_weighs_mean_cost_against_visits_whatever_the_scale(rare_cost, chosen, unit_s):
    """Of 10 visits, 8 earn a bonus of 1.44 * sqrt(ln 10 / 8) = 0.7725, and 2 earn 1.5451.

    So the rarely tried move is chosen until it costs 0.7725 more than the other's 0.2.
    """
    nodes = tree_after([0.2 * unit_s] * 8, [rare_cost * unit_s] * 2)
    assert choose_child(nodes, 0, float(unit_s)) == chosen
