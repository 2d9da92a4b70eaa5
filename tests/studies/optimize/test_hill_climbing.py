from ersim.studies.optimize.hill_climbing import cards_to_try


def test_a_small_department_tries_every_order_of_its_staffed_stations():
    card = (6, 0, 1, 2, 3, 4, 5)
    assert len(set(cards_to_try(card, card, range(6)))) == 720
    assert len(set(cards_to_try(card, card, range(6), depth=2))) == 30


def test_a_large_department_tries_the_nearest_at_the_front_and_keeps_the_rest_in_order():
    natural = tuple(range(88))
    cards = cards_to_try(natural[::-1], natural, natural)
    assert len(cards) == 120
    assert (0, 1, 2, *range(87, 2, -1)) in cards


def test_stations_left_off_a_card_stay_off_unless_promoted():
    assert set(cards_to_try((2,), (0, 1, 2), {0, 1, 2}, depth=1)) == {(2,), (0, 2), (1, 2)}
