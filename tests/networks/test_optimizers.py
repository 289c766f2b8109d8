import pytest
import torch

from dsac_cli.networks.optimizers import Adam, CommonAdam
from dsac_cli.networks.stacked import Table


@pytest.mark.parametrize(("optimizer", "settles_at"), [(CommonAdam, 2.0), (Adam, 0.0)])
def test_averaged_copies_settle_at_the_mean_of_their_targets_only_if_all_scale_alike(optimizer, settles_at):
    """Under an Adam of its own each copy pulls equally hard, which finds the median."""
    targets = torch.tensor([[0.0], [0.0], [6.0]])
    stack = Table(1, 1, 3, "cpu")
    ours = optimizer(stack)
    for step in range(1, 2001):
        gradient = torch.zeros_like(stack.parameters)
        gradient[:, :1] = stack.parameters[:, :1] - targets
        if optimizer is CommonAdam:
            ours.probe((gradient != 0).any(0).float().expand_as(gradient))
        ours.descend(gradient, 0.02, step)
        for mixed in (stack.parameters, *([ours.size] if optimizer is CommonAdam else [])):
            mixed.copy_(mixed.mean(0).expand_as(mixed))
    assert stack.parameters[0, 0] == pytest.approx(settles_at, abs=0.15)
