import numpy as np
import pytest
import torch

from dsac_cli.algorithms.gae import discounted_returns
from dsac_cli.envs.base import Episodes
from dsac_cli.envs.spec import Space, Spec
from dsac_cli.networks.batch import Batch

SPACE = Space.box([0], [1])


def batch_of(lengths, truncated=(), continuous=False):
    """Two agents, and a horizon of 10."""
    spec = Spec(SPACE, (SPACE,) * 2, ((3,),) * 2, 10, continuous=continuous)
    episodes = Episodes.empty(spec, np.zeros((11, len(lengths), 1)), np.zeros((2, 11, len(lengths), 1)))
    episodes.acting[:] = np.arange(10)[:, None] < lengths
    episodes.observed[:, truncated] = episodes.acting[0][:, truncated]
    return Batch(episodes, slice(0, 2), 0.9, torch.device("cpu")), spec


def test_samples_leave_out_the_padding_but_for_its_first_step():
    batch, _ = batch_of([2, 10, 4])
    assert batch.steps.bincount().tolist() == [3, 3, 3, 2, 2, 1, 1, 1, 1, 1]
    steps = batch.at_steps(batch.steps[None]).view(10, 3)
    assert steps.T.tolist() == np.minimum(np.arange(10), [[2], [10], [4]]).tolist()


def test_returns_sum_a_terminal_states_tail_and_take_a_truncated_ones_value():
    batch, _ = batch_of([2, 10, 4], truncated=[2])
    rewards, values = torch.ones(2, 30), torch.full((2, len(batch.steps)), 50.0)
    firsts = discounted_returns(batch, rewards, 0.9, values, 1.0)[0, :3]
    assert firsts.tolist() == pytest.approx([(1 - 0.9**10) / 0.1] * 2 + [(1 - 0.9**4) / 0.1 + 0.9**4 * 50])
    assert discounted_returns(batch, rewards, 0.9, values, 0.0)[0, :3].tolist() == pytest.approx([1 + 0.9 * 50] * 3)


def test_actions_join_the_inputs_as_one_hot_levels_or_clipped_controls():
    batch, spec = batch_of([10], continuous=True)
    batch.episodes.actions[:, 0, 0, 0], batch.episodes.controls[:, 0, 0, 0] = (2, 1), (1.7, -0.25)
    inputs, members = torch.full((1, 10, 1), 9.0), np.array([[1, -1, 0]])
    assert batch.joined(inputs, members, spec)[0, 0].tolist() == [9, -0.25, 0, 1]
    batch.episodes.controls = None
    assert batch.joined(inputs, members, spec)[0, 0].tolist() == [9, 0, 1, 0, 0, 0, 0, 0, 0, 1]
