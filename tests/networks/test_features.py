"""Standardized inputs do not jump or grow under a trained network."""

import numpy as np
import pytest

from dsac_cli.envs.base import LocalView
from dsac_cli.envs.spec import Space
from dsac_cli.networks.features import Dense

VIEWS = [None, LocalView(np.array([[0]]))]


def encoder(view=None):
    return Dense(Space.box([-np.inf], [np.inf]), 4, True, True, view)


def train(dense, values):
    dense.statistics.update(np.array(values, float)[:, None])
    dense.refresh()


def read(dense, value):
    return dense(np.array([[value]], float), np.zeros(1))[0, 0, 0].item()


@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize(("before", "after"), [(1, 1.05), (0, 1e-6), (0, 1000)])
def test_a_constant_that_takes_a_new_value_fades_in_whatever_its_unit(view, before, after):
    dense = encoder(view)
    train(dense, [before] * 990)
    first = read(dense, after)
    train(dense, [after] * 10)
    # Standardized outright it would be sqrt(99), and a hundredth of the steps have it.
    assert read(dense, after) == pytest.approx(0.99 * first + 0.01 * 99**0.5, rel=1e-5)


@pytest.mark.parametrize(("filled", "clocks"), [(1.0, [-1, 0, 1]), (0.25, [-0.25, 0.375, 1])])
def test_the_clock_starts_near_zero_if_the_first_episodes_are_short_and_then_stays(filled, clocks):
    dense = encoder()
    for share in (filled, 0.75):
        dense.statistics.update(np.zeros((2, 1)), share)
        dense.refresh()
        assert dense(np.zeros((3, 1)), np.array([0, 2, 4]))[0, :, -1].tolist() == clocks


def test_an_input_that_varies_from_the_second_batch_on_is_soon_seen_in_full():
    dense = encoder()
    train(dense, [0, 0])
    for _ in range(99):
        train(dense, [-1e-4, 1e-4])
    assert read(dense, 1e-4) == pytest.approx(1, abs=0.01)


def test_a_coordinate_that_the_policy_steadies_is_not_magnified_and_one_that_spreads_is_shrunk():
    dense = encoder()
    train(dense, [-2, 2])
    train(dense, [-0.01, 0.01] * 49)
    assert read(dense, 1) == pytest.approx(0.5)
    train(dense, [-10, 10] * 50)
    assert read(dense, 1) == pytest.approx(1 / np.std([-2, 2] + [-0.01, 0.01] * 49 + [-10, 10] * 50))


def test_an_encoder_adopts_statistics_that_mixing_has_left_between_whole_counts():
    trained, playing = encoder(), encoder()
    train(trained, [0, 1, 2])
    trained.statistics.varied_count[:] = 1.5
    trained.refresh()
    playing.adopt(trained, whole=True)
    assert read(playing, 2) == read(trained, 2) == pytest.approx(0.5 * 1.5**0.5)
