"""Pendulum with its angular velocity hidden."""

import gymnasium
from gymnasium.wrappers import TransformObservation


def make() -> gymnasium.Env:
    angle = gymnasium.spaces.Box(-1, 1, (2,))
    return TransformObservation(gymnasium.make("Pendulum-v1"), lambda observation: observation[:2], angle)
