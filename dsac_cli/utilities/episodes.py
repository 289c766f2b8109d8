"""Utilities of a single episode: E[F(that episode's occupancy)], in place of F(E[occupancy]) (Mutti et al., 2022)."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import torch
from torch import Tensor

from dsac_cli.errors import UserError, require
from dsac_cli.utilities.local_state import Agents
from dsac_cli.utilities.measure import Measure
from dsac_cli.utilities.steps import MIN_LEARNED_DISCOUNT, Steps, plain_sums_are_practical

# A longer episode is paid at this many steps only, so that the work grows no faster than the horizon.
MOST_PAYMENTS = 50
# Episodes are taken a few at a time, so that their occupancies hold at most about this many numbers.
MOST_NUMBERS = 2**20


@dataclass(frozen=True, eq=False)
class EachEpisode:
    """The mean over episodes of each one's own utility.

    Step t is paid its *gain*, F(the steps up to t) - F(the steps before t). An episode's gains add up to its F, up to a
    constant, whatever F is. The learner weighs step t by γ^t, so the shadow reward is the gain over γ^t.
    """

    utility: Callable[[Measure], Tensor]
    sees_team: bool = True  # whether an agent sees the others' states

    def __call__(self, measure: Measure) -> Tensor:
        episodes = measure.steps.episodes
        assert episodes is not None
        weights = measure.weights.unflatten(-1, episodes.live.shape)
        shares = weights[..., 0, :].detach()  # Each episode's weight is that of its first step.
        horizon = episodes.horizon
        if not weights.requires_grad:
            return (self._so_far(measure, np.array([horizon]))[..., 0, :] * shares).sum(-1).to(weights)

        lengths = np.linspace(0, horizon, min(horizon, MOST_PAYMENTS) + 1).round().astype(int)
        values = self._so_far(measure, lengths)
        whole = values[..., -1:, :]
        # Where the steps so far have no finite value, any other will do. An episode's last action settles the rest.
        so_far = values.nan_to_num(0, 0, 0)[..., lengths.searchsorted(np.arange(horizon), "right") - 1, :]
        gains = so_far.where(torch.from_numpy(episodes.live), whole).diff(dim=-2, append=whole)
        discounts = (measure.steps.gamma ** torch.arange(horizon).double()).clamp(min=MIN_LEARNED_DISCOUNT)
        slopes = (gains / discounts[:, None]).to(weights)
        return (whole[..., 0, :] * shares).sum(-1).to(weights) + ((weights - weights.detach()) * slopes).sum((-2, -1))

    @torch.no_grad()
    def _so_far(self, measure: Measure, lengths: np.ndarray) -> Tensor:
        """([agents,] lengths, episodes): F of each episode's first so many steps."""
        steps, agents = measure.steps, measure.agents
        assert steps.episodes is not None
        count = steps.episodes.count
        kept = torch.from_numpy(np.arange(steps.episodes.horizon) < lengths[:, None])
        if isinstance(agents, slice):
            numbers = len(lengths) * steps.spec.n_agents * (kept.shape[1] + steps.local.n_cells * steps.spec.choices)
            size = max(MOST_NUMBERS // numbers, 1)
            chunks = [slice(first, first + size) for first in range(0, count, size)]
            values = [self._value(steps, agents, chunk, kept[:, None, None]) for chunk in chunks]
            return torch.cat(values, 1).permute(2, 0, 1)
        return torch.stack([self._of_one(steps, agents, episode, kept) for episode in range(count)], 1)

    def _of_one(self, steps: Steps, agent: int, episode: int, kept: Tensor) -> Tensor:
        """A user's function takes one measure. Unless it branches on its values, `vmap` gives it many at once."""
        value = partial(self._value, steps, agent, episode)
        if len(kept) > 1:
            with contextlib.suppress(RuntimeError):
                return torch.vmap(value)(kept)
        return torch.stack([value(row) for row in kept])

    def reads(self, steps: Steps, agent: int) -> set[str]:
        """The members of a measure that the utility asks for. One that fails on made-up `steps` may ask for more."""
        prefix = Prefix(steps, agent, 0, torch.ones(1, dtype=torch.bool))
        with contextlib.suppress(Exception):
            self.utility(prefix)
        return {*vars(prefix), *vars(vars(prefix).get("team", prefix))}

    def _value(self, steps: Steps, agents: Agents, episodes: int | slice, kept: Tensor) -> Tensor:
        value = self.utility(prefix := Prefix(steps, agents, episodes, kept))
        require(
            self.sees_team or "team" not in vars(prefix),
            "Under utility.trials=single, an agent must see the others' states to know the team's occupancy in an "
            "episode. Use view=global or view=local_actor.",
        )
        # What is the same for all agents is computed once.
        return value.expand(prefix.weights.shape[:-1]) if isinstance(agents, slice) else value


class Prefix(Measure):
    """The measure of those steps of single `episodes` that are `kept`. Its mass stays that of the whole episode.

    Its samples are an episode's steps. Before them come the axes of `kept`, and of the episodes and the agents if those
    are slices.
    """

    def __init__(self, steps: Steps, agents: Agents, episodes: int | slice, kept: Tensor) -> None:
        assert steps.episodes is not None
        self.steps, self.agents, self.episodes, self.kept = steps, agents, episodes, kept
        observed = np.broadcast_to(steps.episodes.observed, steps.rewards.shape)
        self._observed = torch.from_numpy(self._select(observed).astype(float))
        self._whole = self._observed * steps.gamma ** torch.arange(steps.episodes.horizon).double()
        super().__init__(self._whole * kept, steps, agents)

    def _select(self, array: np.ndarray, *trailing: int) -> np.ndarray:
        return np.moveaxis(array, 2, 0)[self.episodes, self.agents]

    @cached_property
    def mass(self) -> Tensor:
        return self._whole.sum(-1)

    def _plain_weights(self) -> Tensor:
        require(
            plain_sums_are_practical(self.steps.gamma, self._observed.shape[-1]),
            "Under utility.trials=single, a plain sum over so many steps needs less discounting. Set gamma=1.",
        )
        return self._observed * self.kept

    @cached_property
    def team(self) -> "EpisodeTeam":  # type: ignore[override]
        return EpisodeTeam(self.steps, self.agents, self.episodes, self.kept)


class EpisodeTeam(Prefix):
    """The team's mean occupancy within an episode, which an agent knows only if it sees the others' states."""

    def _of_everyone(self, statistic: str) -> Tensor:
        everyone = getattr(Prefix(self.steps, slice(None), self.episodes, self.kept), statistic)
        return everyone.mean(2, keepdim=True) if isinstance(self.agents, slice) else everyone.mean(0)

    @cached_property
    def occupancy(self) -> Tensor:
        return self._of_everyone("occupancy")

    @cached_property
    def state_action_occupancy(self) -> Tensor:
        return self._of_everyone("state_action_occupancy")

    @cached_property
    def density(self) -> Tensor:
        return self._of_everyone("density")

    def _smooth(self, key: str, value: Tensor, terms: Tensor | None = None) -> Tensor:
        raise UserError(
            "Under utility.trials=single, a utility can read the team's occupancy and its entropy, but no other sum "
            "over the team: agents do not tell each other their rewards, costs or values in an episode. Bound the "
            "team's expectation with utility=constrained utility.shared=true, or use utility.trials=infinite."
        )
