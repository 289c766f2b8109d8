"""Episodes as the networks read them: steps and episodes flattened into one axis of samples, step-major."""

from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from dsac_cli.envs.base import Episodes
from dsac_cli.envs.spec import Spec
from dsac_cli.kernels.batches import with_actions
from dsac_cli.kernels.threads import spread
from dsac_cli.networks.features import Dense
from dsac_cli.networks.stacked import Stack
from dsac_cli.networks.visits import Encoder, WithVisits

# Leaving out less padding than this share of the steps costs more than it saves.
MIN_PADDING = 0.1
# Added to the size by which an input's changes are divided, so that one that hardly moves is not magnified.
SMALL_CHANGE = 0.01


class Batch:
    """`agents` are those of this process. States and actions are everyone's.

    The samples leave out the padding after an episode's end, but for its first step: that stands for a terminal state,
    which absorbs, or gives the value of a truncated one. `discount` weighs step t by its t-th power.
    """

    def __init__(self, episodes: Episodes, agents: slice, discount: float, device: torch.device) -> None:
        self.episodes = episodes
        self.agents = agents
        self.discount = discount
        self.device = device
        self._on_cpu = device.type == "cpu"
        self.encoded: dict[Encoder, Tensor] = {}
        # Set by a rollout that leaves the actors' activations ready for the backward pass.
        self.policy: Tensor | None = None
        self.live = episodes.live
        self._kept: np.ndarray | None = None
        if not self.live[-1].all():
            steps = np.arange(episodes.horizon)[:, None]
            ends = np.where(self.live, steps + 1, 0).max(0)
            kept = steps <= ends
            if kept.mean() < 1 - MIN_PADDING:
                self._kept = np.flatnonzero(kept)
                numbers = kept.cumsum().reshape(kept.shape) - 1
                self._sample_of_step = self.tensor(np.take_along_axis(numbers, np.minimum(steps, ends), 0).ravel())

    @property
    def whole(self) -> bool:
        """Whether every step is a sample."""
        return self._kept is None

    @cached_property
    def ends_early(self) -> bool:
        """Whether any episode ends before the horizon."""
        return not self.live.all()

    @cached_property
    def ragged(self) -> bool:
        """Whether the episodes differ in length."""
        return self.ends_early and bool((self.live != self.live[:, :1]).any())

    def until_the_end(self, values: Tensor, after: Tensor | float) -> Tensor:
        """(..., samples): the `values`, but `after` once an episode has ended."""
        return values.where(self.tensor(self.samples(self.live[None])[0]), after) if self.ends_early else values

    def tensor(self, array: np.ndarray) -> Tensor:
        tensor = torch.from_numpy(array)
        return tensor if self._on_cpu else tensor.to(self.device)

    def samples(self, array: np.ndarray) -> np.ndarray:
        """(agents, samples, ...), from (agents, steps, episodes, ...)."""
        flat = array.reshape(len(array), -1, *array.shape[3:])
        return flat if self._kept is None else flat.take(self._kept, 1)

    def at_samples(self, values: Tensor) -> Tensor:
        """(agents, samples), from (agents, steps · episodes)."""
        return values if self._kept is None else values.index_select(1, self.tensor(self._kept))

    def at_steps(self, values: Tensor) -> Tensor:
        """The reverse of `at_samples`: an episode's last sample repeats to the horizon."""
        return values if self._kept is None else values.index_select(1, self._sample_of_step)

    def by_episode(self, values: np.ndarray) -> np.ndarray:
        """(agents, episodes, steps, ...), from (agents, samples, ...), as far as the longest episode goes."""
        count = self.episodes.count
        samples = count * int(self.live.any(1).sum())
        kept = values[:, :samples] if self._kept is None else values[:, self._sample_of_step[:samples].cpu().numpy()]
        return kept.reshape(len(values), -1, count, *values.shape[2:]).swapaxes(1, 2)

    @cached_property
    def _steps(self) -> np.ndarray:
        episodes = self.episodes
        return (np.arange(episodes.horizon * episodes.count) if self._kept is None else self._kept) // episodes.count

    @property
    def steps(self) -> Tensor:
        """(samples,): each one's step within its episode."""
        return self.tensor(self._steps)

    def inputs(self, encoder: Encoder) -> Tensor:
        """Every view of the samples."""
        if encoder in self.encoded:
            return self.encoded[encoder]
        states = self.episodes.states[:-1]
        if isinstance(encoder, WithVisits):
            inputs = self.tensor(self.samples(encoder.of_episodes(states, self.episodes.actions)))
        else:
            inputs = encoder(self.samples(states[None])[0], self._steps).to(self.device)
        return self.encoded.setdefault(encoder, inputs)

    def changes(self, encoder: Dense) -> Tensor:
        """How each sample's step changed every view, in units of each input's root mean square change in the batch."""
        after = encoder(self.samples(self.episodes.states[None, 1:])[0], self._steps).to(self.device)
        changes = after - self.inputs(encoder)
        return changes / ((changes.square() * self._shares[:, None]).sum(1, keepdim=True).sqrt() + SMALL_CHANGE)

    @cached_property
    def episode_numbers(self) -> np.ndarray:
        """(samples,): whose each sample is."""
        return self.samples(np.broadcast_to(np.arange(self.episodes.count), self.live.shape)[None])[0]

    def in_episodes(self, inputs: Tensor, reader: Stack) -> Tensor:
        """For a recurrent `reader`, the inputs gain a last column that tells apart the episodes of all views."""
        if not reader.recurrent:
            return inputs
        numbers = self.episode_numbers + self.episodes.count * np.arange(len(inputs))[:, None]
        return torch.cat([inputs, self.tensor(numbers.astype(np.float32))[..., None]], 2)

    def shuffled(self, pieces: int, reader: Stack, rng: np.random.Generator) -> tuple[Tensor, ...]:
        """The samples' numbers, dealt into so many minibatches. A recurrent `reader` gets whole episodes, in order."""
        if not reader.recurrent:
            return self.tensor(rng.permutation(len(self.weights))).tensor_split(pieces)
        piece = rng.permutation(self.episodes.count)[self.episode_numbers] % pieces
        return tuple(self.tensor(np.flatnonzero(piece == number)) for number in range(pieces))

    def agent_inputs(self, encoder: Encoder) -> Tensor:
        """The views of this process's agents."""
        return views_of(self.inputs(encoder), self.agents)

    @cached_property
    def actions(self) -> Tensor:
        """(all agents, samples, parts)."""
        return self.tensor(self.samples(self.episodes.actions))

    def joined(self, inputs: Tensor, members: np.ndarray, spec: Spec, idle: bool = True) -> Tensor:
        """`inputs` (views, samples, width), followed by the actions of each view's `members`, (views, agents).

        An action is its controls, or one-hot if it has none. Without `idle`, that of an agent which is not
        acting is all zeros.
        """
        episodes = self.episodes
        start = inputs.contiguous().numpy(force=True)
        actions = episodes.actions if episodes.controls is None else episodes.controls
        choices = spec.choices if actions is episodes.actions else 0
        joined = np.empty(
            (*start.shape[:2], start.shape[2] + members.shape[1] * spec.parts * max(choices, 1)), np.float32
        )
        acting = self.samples(episodes.acting | idle)
        spread(
            with_actions, len(start), 25 * joined.size, start, self.samples(actions), acting, members, choices, joined
        )
        return self.tensor(joined)

    @cached_property
    def masks(self) -> Tensor | None:
        masks = self.episodes.masks
        return None if masks is None else self.tensor(self.samples(masks[self.agents, :-1]))

    @cached_property
    def _weights(self) -> np.ndarray:
        return self.episodes.weights(self.discount)

    @cached_property
    def observed_weights(self) -> Tensor:
        """(samples,): each step's weight, a terminal state's included."""
        return self.tensor(self.samples(self._weights[None])[0])

    @cached_property
    def weights(self) -> Tensor:
        """(samples,): each step's weight in the loss of a value; zero once the episode is over."""
        return self.tensor(self.samples((self._weights * self.live)[None])[0])

    @cached_property
    def actor_weights(self) -> Tensor:
        """(agents, samples): each step's weight in an actor's gradient; zero once the agent has left."""
        return self.tensor(self.samples(self.episodes.acting[self.agents] * self._weights))

    def mean(self, values: Tensor) -> Tensor:
        """(agents, 1): the weighted mean of (agents, samples)."""
        return (values * self._shares).sum(1, keepdim=True)

    @cached_property
    def _shares(self) -> Tensor:
        return self.weights / self.weights.sum()


def views_of(inputs: Tensor, agents: slice) -> Tensor:
    """Those agents' views, unless one view serves all."""
    return inputs if len(inputs) == 1 else inputs[agents]
