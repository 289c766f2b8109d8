"""Algorithms as users write them, well and badly."""

import collections
import random
import types

import numpy as np
import torch

import dsac_cli


def plain(parts):
    return dsac_cli.Dsac(parts)


class Census(dsac_cli.Dsac):
    """Each agent starts with its own number, sends it along, and jitters a private total by torch's generator."""

    def __init__(self, parts, clip, scale=1.0):
        super().__init__(parts)
        self.given_clip = clip
        self.level = scale * torch.tensor(parts.own, dtype=torch.float32)[:, None]
        self.total = torch.zeros(len(parts.own), 2)
        self.common = torch.zeros(())

    def message(self, data):
        self.total = self.total + torch.rand(2)
        self.common += 1
        return super().message(data) | dsac_cli.Message(statistics=[self.level])


class Keeper(dsac_cli.Dsac):
    """Keeps one of `KEPT` as its attribute `kept`, and changes it in each iteration unless it is `idle`."""

    def __init__(self, parts, what, idle=False):
        super().__init__(parts)
        make, change = KEPT[what]
        self.kept = make()
        self.change = (lambda kept: kept) if idle else change

    def improve(self, now):
        self.kept = self.change(self.kept)
        return self.rollout(self.actors, 2, 2, now.rng).episodes


def in_place(change):
    def changed(kept):
        change(kept)
        return kept

    return changed


def counter():
    count = 0

    def tick():
        nonlocal count
        count += 1

    return tick


def with_buffer():
    module = torch.nn.Module()
    module.register_buffer("level", torch.ones(4))
    return module


KEPT = {
    "number": (lambda: 0, lambda kept: kept + 1),
    "list": (lambda: [torch.ones(4)], in_place(lambda kept: kept[0].mul_(2))),
    "deque": (lambda: collections.deque([0], 1), in_place(lambda kept: kept.append(1))),
    "object": (lambda: types.SimpleNamespace(sums={"a": 0}), in_place(lambda kept: kept.sums.update(a=1))),
    "closure": (counter, in_place(lambda kept: kept())),
    "buffer": (with_buffer, in_place(lambda kept: kept.level.mul_(2))),
    "numpy_rng": (lambda: np.random.default_rng(0), in_place(lambda kept: kept.random())),
    "python_rng": (lambda: random.Random(0), in_place(lambda kept: kept.random())),
    "torch_rng": (torch.Generator, in_place(lambda kept: torch.rand(1, generator=kept))),
    "generator": (lambda: (k for k in range(9)), in_place(next)),
    "dtype": (lambda: torch.full((4, 1), 1), lambda kept: kept * 0.9),
    "shape": (lambda: torch.tensor(1.0), lambda kept: kept * torch.ones(4, 1)),
    "reversed": (lambda: np.arange(4.0)[::-1], in_place(lambda kept: kept.fill(7))),
    "broadcast": (lambda: torch.ones(1).expand(4), lambda kept: kept * 2),
    "infinity": (lambda: torch.full((4, 2), -torch.inf), lambda kept: kept.index_fill(1, torch.tensor(0), 3)),
    "array": (lambda: np.array(1.0), lambda kept: kept * 3),
}


class FadingLoss(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.register_buffer("bonus", torch.ones(()))

    def forward(self, log_prob, *_):
        self.bonus = self.bonus / 2
        return -(self.bonus * log_prob).sum()


def fading(parts):
    return dsac_cli.Dsac(parts, policy_loss=FadingLoss())


class Scattered(dsac_cli.Dsac):
    """Has a network that only a list holds, a second name for a tensor, and an attribute that comes late."""

    def __init__(self, parts):
        super().__init__(parts)
        self.networks = [parts.mixed_network(1, 1)]
        self.first = self.second = torch.zeros(4)
        self.level = torch.zeros(4)
        self.levels = [self.level]

    def improve(self, now):
        self.networks[0].stack.parameters.add_(1)
        self.first = self.first + 1
        self.level += 1
        self.late = 1
        return super().improve(now)


class WithModule(dsac_cli.Critics):
    def __init__(self, parts):
        self.network = torch.nn.Linear(2, 1)

    def advantages(self, data, now):
        return data.rewards


class Misshapen(dsac_cli.Critics):
    def __init__(self, parts):
        pass

    def advantages(self, data, now):
        return data.rewards[0]


def unsummed(parts):
    return dsac_cli.Dsac(parts, policy_loss=lambda log_prob, *_: -log_prob)


def needy(parts, alpha):
    return dsac_cli.Dsac(parts)


def nothing(parts):
    return 3
