"""Every algorithm on a stand-in for a GPU, which refuses what a GPU refuses."""

import pytest
import stand_in_device
import torch

from dsac_cli.algorithms.catalogue import ALGORITHMS
from dsac_cli.recording.metrics import cooperation_metrics, influence_matrix, learner_metrics
from dsac_cli.run.experiment.state import capture

SHORT = "train.batch=2 train.horizon=3 train.iterations=1 train.compiled=false algo.critic_steps=1"
NAVIGATION = "env.n_agents=2 utility=entropy"
OUTSIDE = "env=pettingzoo algo.passes=2"


@pytest.mark.slow
@pytest.mark.parametrize(
    "job",
    [
        *(f"{NAVIGATION} algo={name}" for name in ALGORITHMS),
        f"{OUTSIDE} view=local actor.shared=true link=thin",
        f"{OUTSIDE} algo=dsac_q env.kwargs.continuous_actions=true",
        f"{OUTSIDE} actor=gru utility=entropy utility.trials=single local_state.bins=2",
        "env=wireless env.side=2 view=local utility=constrained",
    ],
)
def test_an_iteration_on_the_device_gives_what_it_gives_on_the_cpu(build, iterate, job):
    on_cpu = build(f"{SHORT} {job}")
    iterate(on_cpu)
    with stand_in_device.available():
        on_device = build(f"{SHORT} {job}", device=stand_in_device.NAME)
        iterate(on_device)
        for logged in (cooperation_metrics, influence_matrix, learner_metrics):
            logged(on_device.algorithm)
        saved = capture(on_device)["agents"]
    assert isinstance(on_device.algorithm.actors.stack.parameters, stand_in_device.OnDevice)
    torch.testing.assert_close(saved, capture(on_cpu)["agents"], rtol=1e-3, atol=1e-3)


def test_the_stand_in_refuses_a_product_with_a_tensor_on_the_cpu():
    with stand_in_device.available(), pytest.raises(RuntimeError, match="two devices"):
        torch.ones(2, device=stand_in_device.NAME) * torch.ones(2)
