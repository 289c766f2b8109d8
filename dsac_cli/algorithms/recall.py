"""What an episode's past tells an agent of its future, where its view does not show all that its rewards depend on."""

import numpy as np
from torch import Tensor

from dsac_cli.kernels.batches import lambda_returns
from dsac_cli.networks.batch import Batch

# How much of each memory of past surprises lasts to the next step.
DECAYS = (0.0, 0.7, 0.95)
RIDGE = 1e-6


def less_the_foreseeable(batch: Batch, advantages: Tensor, discount: float) -> Tensor:
    """The advantages (agents, samples), less each agent's regression of them on the surprises that came before.

    An advantage is a sum of surprises, A_t = δ_t + `discount` · A_{t+1}. What is out of view makes them last: a
    neighbour that fell behind is still behind. They precede the action, so taking them out keeps the gradient's mean.
    The memories end at δ_{t-2}, since the critic's residual puts a_t into δ_{t-1}.
    """
    sums = batch.at_steps(advantages).numpy(force=True).reshape(len(advantages), batch.episodes.horizon, -1)
    surprises = np.zeros_like(sums)
    surprises[:, 2:] = sums[:, :-2] - discount * sums[:, 1:-1]
    backwards, always = surprises[:, ::-1].copy(), np.ones_like(batch.live)
    memories = [(1 - q) * lambda_returns(backwards, backwards, always, always, q, 1.0)[:, ::-1] for q in DECAYS]
    past = np.stack([batch.samples(memory) for memory in memories], 2, dtype=np.float64)
    weighted = (past * batch.weights.numpy(force=True)[:, None]).mT
    squares = weighted @ past
    ridge = RIDGE * np.linalg.trace(squares) + np.finfo(np.float32).tiny
    squares += ridge[:, None, None] * np.eye(len(DECAYS))
    slopes = np.linalg.solve(squares, weighted @ advantages.numpy(force=True)[..., None])
    return advantages - batch.tensor((past @ slopes)[..., 0].astype(np.float32))
