"""A model of what everyone is likely to do, learned by watching."""

import numpy as np
import torch
from torch import Tensor

from dsac_cli.envs.spec import Spec
from dsac_cli.networks.architectures import Architecture
from dsac_cli.networks.batch import Batch
from dsac_cli.networks.optimizers import OPTIMIZERS


class Behaviour:
    """It reads only the states and actions that all agents see, and no policy.

    Agents that start it from the same seed therefore hold identical copies without a message, so each process
    computes it once.
    """

    def __init__(self, architecture: Architecture, spec: Spec, optimizer: str, rng: np.random.Generator) -> None:
        self.encoder, self.choices = architecture.encoder, spec.choices
        self.stack = architecture.stack(self.encoder.width, spec.allowed.size, [rng])
        self.optimizer = OPTIMIZERS[optimizer](self.stack)

    def surprise(self, batch: Batch, rate: float, count: int) -> Tensor:
        """The one-hot joint action less its prediction, laid out alike; then one step of maximum likelihood."""
        logits = self.stack.forward(batch.inputs(self.encoder))[0].unflatten(1, (-1, self.choices))
        episodes = batch.episodes
        if episodes.masks is not None:
            legal = batch.tensor(episodes.masks[:, :-1]).permute(1, 2, 0, 3, 4).reshape(logits.shape)
            logits = logits.masked_fill(~legal, -torch.inf)
        surprise = batch.one_hot(self.choices) - logits.permute(2, 0, 1).softmax(0).permute(1, 2, 0).flatten(1)
        if not episodes.acting.all():
            acting = batch.tensor(episodes.acting).flatten(1).T
            surprise.unflatten(1, (len(episodes.acting), -1)).mul_(acting[..., None])
        self.optimizer.descend(self.stack.backward((surprise * -batch.weights[:, None])[None]), rate, count)
        return surprise
