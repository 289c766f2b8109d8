import contextlib

import numpy as np
import pytest

from dsac_cli.envs.catalogue import make_env
from dsac_cli.envs.random_play import random_episodes


@pytest.fixture
def adapt():
    """The batched env for a config, or for a function that makes one copy."""
    with contextlib.ExitStack() as stack:

        def adapt(make, seed=0, **keys):
            config = make if isinstance(make, dict) else {"_target_": "toy_envs.made_by", "make": make}
            return stack.enter_context(contextlib.closing(make_env(config | keys, seed)))

        yield adapt


@pytest.fixture
def play(adapt):
    """Random episodes of such an env."""

    def play(make, count=2, horizon=6, **keys):
        return random_episodes(adapt(make, **keys), count, horizon, np.random.default_rng(0))

    return play
