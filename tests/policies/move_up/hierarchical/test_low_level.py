import numpy as np
import pytest

from ersim.policies.move_up.hierarchical.low_level import successive_halving


def winner(gains, caution, *, asked=None, **options):
    """`gains` is by chain and move. Every chain also has a large cost that all moves share."""
    gains = np.column_stack([np.zeros(len(gains)), gains])
    costs = 1000.0 * np.arange(len(gains))[:, None] - gains

    def score(moves, first, chains):
        if asked is not None:
            asked.append((len(moves) - 1, first, chains))
        return costs[first : first + chains, moves]

    return successive_halving(score, np.full(gains.shape[1], caution), len(gains), **options)


@pytest.mark.parametrize(("caution", "move"), [(1.7, 1), (1.8, 0)])
def test_a_move_must_gain_more_than_its_noise(caution, move):
    # The mean is 1, and its standard error sqrt(4 / 3 / 4) = 0.577: a ratio of 1.73.
    assert winner([0, 2, 0, 2], caution) == move


def test_the_least_bad_move_is_made_only_if_one_must_be():
    losses = np.tile([-3, -1, -2], (200, 1))
    assert winner(losses, 1.0) == 0
    assert winner(losses, 1.0, must_move=True) == 2


def test_each_round_doubles_the_chains_and_halves_the_moves():
    asked = []
    assert winner(np.tile([1, 2, 8, 3, 4, 5, 6, 7], (300, 1)), 1.0, asked=asked) == 3
    assert asked == [(8, 0, 50), (4, 50, 50), (2, 100, 100), (1, 200, 100)]


def test_no_more_chains_are_drawn_once_no_move_is_likely_to_gain():
    asked = []
    winner(np.tile([-1, 0], (800, 1)), 1.0, asked=asked)
    assert asked == [(2, 0, 50)]
