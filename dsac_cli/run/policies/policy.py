"""Trained policies for use outside dsac. Loading one needs neither the env nor the utility."""

from contextlib import closing
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dsac_cli.config.components import construct
from dsac_cli.config.schema import RunConfig
from dsac_cli.envs.adapters.spaces.history import History, Recall
from dsac_cli.envs.adapters.spaces.interface import Interface
from dsac_cli.envs.adapters.spaces.translation import BuiltInTranslator, Translator
from dsac_cli.envs.catalogue import is_built_in
from dsac_cli.envs.spec import Spec
from dsac_cli.errors import require
from dsac_cli.networks.actors import Actors, Memory
from dsac_cli.run.experiment.assembly import env_for
from dsac_cli.run.experiment.state import stored_actors
from dsac_cli.storage.checkpoints import Checkpoints, State
from dsac_cli.storage.folder import RunFolder

Seed = np.random.Generator | int | None


@dataclass(frozen=True)
class Policy:
    spec: Spec
    _actors: Actors
    _horizon: int
    _translation: "Translation"
    # After each of the last two steps, so that a step can be asked for again. The last call at a step counts.
    _memories: dict[int, Memory] = field(default_factory=dict, repr=False)

    def act(
        self,
        observation: Any,
        t: int | None = None,
        greedy: bool = False,
        state: Any = None,
        rng: Seed = None,
        info: Any = None,
    ) -> Any:
        """What the env's `step` takes, from the observation that its `reset` or `step` returned, or all of that.

        `t` is the step within the episode, which only a policy without memory may leave out. `state` is
        `env.state()`, where that was the global state in training, and `info` the env's, where it holds the masks.
        """
        translator = self._translation.translator
        recall = self._translation.recall
        states, masks = translator.read(observation, t or 0, state, info)
        states = recall.at(t, states) if recall else states
        noise = None if greedy else np.random.default_rng(rng)
        actions, controls, memory = self._actors.act(states, self._clock(t or 0), masks, noise, self._memory_before(t))
        if self._actors.remembers:
            for step in self._memories.keys() - {(t or 0) - 1}:
                del self._memories[step]
            self._memories[t or 0] = memory
        chosen = actions if controls is None else controls
        if recall:
            recall.note(chosen)
        return translator.write(chosen)

    def _memory_before(self, t: int | None) -> Memory | None:
        require(
            not self._actors.remembers or (t is not None and (t == 0 or t - 1 in self._memories)),
            "This policy remembers its episode. Call policy.act at every step in turn, with t=0, 1, 2 and so on. "
            "For episodes side by side, load a policy for each.",
        )
        return self._memories.get((t or 0) - 1)

    def probabilities(self, states: ArrayLike, t: int = 0, masks: list[ArrayLike] | None = None) -> list[np.ndarray]:
        """Each agent's (batch, actions), for raw global states (batch, dim), or (batch,) of a Discrete space.

        `t` is the step within the episode. `masks` holds each agent's legal actions, shaped like the result.
        An action with several parts gives (batch, parts, choices).
        """
        spec = self.spec
        states = np.asarray(states, float)
        if states.ndim == 1 and len(spec.state) == 1:
            states = states[:, None]
        if states.ndim != 2 or states.shape[1] != len(spec.state):
            raise ValueError(f"states must have shape (batch, {len(spec.state)}), not {states.shape}.")
        if (((states < spec.state.low) | (states > spec.state.high)) & spec.state.discrete).any():
            raise ValueError("A discrete coordinate of states is outside the env's space.")
        legal = np.repeat(spec.allowed[:, None], len(states), 1)
        for own, counts, mask in zip(legal, spec.actions, masks or [], strict=False):
            own[:, : len(counts), : max(counts)] &= np.reshape(mask, (len(states), len(counts), -1)).astype(bool)
        policy = self._actors.probabilities(states, self._clock(t), legal).transpose(0, 2, 3, 1)
        return [
            own[:, 0, : counts[0]] if len(counts) == 1 else own[:, : len(counts), : max(counts)]
            for own, counts in zip(policy, spec.actions, strict=True)
        ]

    def _clock(self, t: int) -> int:
        """Past the horizon the clock stands, since training showed the networks no later step."""
        return min(t, self._horizon - 1)


@dataclass(frozen=True)
class MixturePolicy:
    """MaxEnt's result. Draw one of `members` by `weights` for each episode, and keep to it."""

    members: list[Policy]
    weights: np.ndarray
    _drawn: list[Policy] = field(default_factory=list, repr=False)

    def act(
        self,
        observation: Any,
        t: int | None = None,
        greedy: bool = False,
        state: Any = None,
        rng: Seed = None,
        info: Any = None,
    ) -> Any:
        """As a member's, which is drawn anew whenever `t` is 0."""
        rng = np.random.default_rng(rng)
        if not (t and self._drawn):
            self._drawn[:] = [self.members[rng.choice(len(self.members), p=self.weights)]]
        return self._drawn[0].act(observation, t, greedy, state, rng, info)


def load_policy(run_dir: str | Path) -> Policy | MixturePolicy:
    folder = RunFolder.open(run_dir)
    config = construct(RunConfig, folder.config())
    state = Checkpoints(folder.path).latest()
    spec = Spec.from_plain(state["spec"])
    if not is_mixture(state):
        actors = stored_actors(config, state, "actor")
        return Policy(spec, actors, state["horizon"], Translation(config, spec, reads_local_view(actors)))
    weights = state["public"]["mixture.weights"].numpy()
    members = [stored_actors(config, state, f"member{k}") for k in np.flatnonzero(weights)]
    translation = Translation(config, spec, reads_local_view(members[0]))
    policies = [Policy(spec, actors, state["horizon"], translation) for actors in members]
    return MixturePolicy(policies, weights[weights > 0])


def what_policies_read(config: RunConfig, spec: Spec) -> str:
    """As a sentence for the user."""
    if config.view.name != "global":
        read = f"only its own agent's {'observation' if spec.interface else 'local view'}"
    elif not spec.interface:
        read = "the env's whole state"
    elif spec.interface.get("state_space"):
        read = "the env's state(), which may hold more or less than its agent observes"
    else:
        read = "the observations of all agents" if spec.n_agents > 1 else "the env's observation"
    past = f"Over the last {config.view.history} steps, " if config.view.history > 1 else ""
    sentence = f"{past}{'each' if spec.n_agents > 1 else 'the'} policy reads {read}."
    memory = " It remembers its episode." if config.actor.get("name") == "gru" else ""
    return sentence[0].upper() + sentence[1:] + memory


def is_mixture(state: State) -> bool:
    return "mixture.weights" in state["public"]


def reads_local_view(actors: Actors) -> bool:
    return actors.dense.view is not None


@dataclass
class Translation:
    """Between the env's own values and the networks' arrays."""

    config: RunConfig
    spec: Spec
    local_view: bool

    @cached_property
    def recall(self) -> Recall | None:
        length = self.config.view.history
        return Recall(History(Interface(**self.spec.interface or {}).spec, length)) if length > 1 else None

    @cached_property
    def translator(self) -> Translator | BuiltInTranslator:
        """Made on first use, since it needs the env itself if the checkpoint does not describe the spaces."""
        if is_built_in(self.config.env):
            return BuiltInTranslator(self.spec)
        described = self.spec.interface
        if described is None:
            with closing(env_for(self.config)) as env:
                described = env.spec.interface or {}
        return Translator(Interface(**described), self.local_view)
