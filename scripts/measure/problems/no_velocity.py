"""CartPole and Pendulum with their velocities hidden. `env.id=no_velocity:NoVelocity-CartPole-v1` makes one."""

import gymnasium
from gymnasium.spaces import Box
from gymnasium.wrappers import TransformObservation

POSITIONS = {"CartPole-v1": [0, 2], "Pendulum-v1": [0, 1]}


def make(name: str) -> gymnasium.Env:
    env, kept = gymnasium.make(name), POSITIONS[name]
    space = Box(env.observation_space.low[kept], env.observation_space.high[kept])
    return TransformObservation(env, lambda observation: observation[kept], space)


for name in POSITIONS:
    limit = gymnasium.spec(name).max_episode_steps
    gymnasium.register(f"NoVelocity-{name}", make, max_episode_steps=limit, kwargs={"name": name})
