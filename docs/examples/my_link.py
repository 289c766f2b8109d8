"""A protocol of your own. docs/links.md runs it."""

import torch


class Clipped:
    """No neighbour may pull harder than the median one. Agent `noisy` sends noise in place of its model."""

    def __init__(self, noisy=None, clip=True):
        self.noisy, self.clip = noisy, clip

    def send(self, value, agent):
        if agent.index == self.noisy and agent.kind == "model":
            return torch.from_numpy(agent.rng.standard_normal(len(value), "float32"))
        return value

    def receive(self, value, inbox, agent):
        pulls = torch.stack([message.content for message in inbox]) - value
        weights = torch.tensor([message.weight for message in inbox])
        if self.clip:
            sizes = pulls.norm(dim=1).clamp(min=1e-20)
            weights *= (sizes.median() / sizes).clamp(max=1)
        return value + weights @ pulls
