"""One agent's policy as a torch module, from what the env shows to what it takes."""

import copy
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from dsac_cli.envs.adapters.spaces.actions import KNEE, Line
from dsac_cli.envs.adapters.spaces.history import History
from dsac_cli.envs.adapters.spaces.interface import Interface
from dsac_cli.envs.spec import Spec
from dsac_cli.export.inputs import constant, encoded, own_view, with_history
from dsac_cli.export.memory import AgentMemory
from dsac_cli.networks.actors import Actors
from dsac_cli.networks.distributions import Gaussian
from dsac_cli.networks.user_modules import Modules
from dsac_cli.networks.visits import WithVisits
from dsac_cli.run.policies.policy import reads_local_view


@dataclass(frozen=True)
class Team:
    """A run's policies, and what their files take."""

    actors: Actors
    spec: Spec
    horizon: int
    interface: Interface | None  # None for a built-in env
    history: History | None
    # Whether `observation` is the agent's own, and not the global state.
    own_observation: bool
    masked: bool

    @property
    def env_spec(self) -> Spec:
        """Without the history."""
        return self.interface.spec if self.interface else self.spec

    def observations(self, agent: int, states: np.ndarray) -> np.ndarray:
        """What that agent's file takes of the env's states, (..., dim)."""
        if not self.own_observation:
            return states
        if self.interface:
            return states[..., self.interface.places[agent]]
        rows = constant(states.reshape(-1, states.shape[-1]))
        return own_view(self.actors.dense, agent, rows).numpy().reshape(*states.shape[:-1], -1)

    def feed(
        self, agent: int, t: int, states: np.ndarray, choices: np.ndarray, masks: np.ndarray
    ) -> dict[str, np.ndarray]:
        """The inputs of that agent's file, in their order, at step t.

        `states` is (rows, steps, dim) and `choices` (agents, rows, steps - 1, parts), with the latest step first.
        `masks` is (agents, rows, parts, choices).
        """
        observations = self.observations(agent, states).astype(np.float32)
        counts = self.spec.actions[agent]
        inputs = {"observation": observations[:, 0], "t": np.full(len(states), t, np.int64)}
        if self.history:
            joint = choices.transpose(1, 2, 0, 3)[:, :, self.history.used]
            past = choices[agent, ..., : len(counts)] if self.own_observation else joint
            inputs["past_observations"] = observations[:, 1:]
            inputs["past_choices"] = past.astype(np.float32)
        if self.masked:
            inputs["mask"] = masks[agent][:, : len(counts)][:, self.spec.allowed[agent, : len(counts)]]
        return {name: np.ascontiguousarray(values) for name, values in inputs.items()}

    def line(self, agent: int) -> Line:
        """From all of a Gaussian policy's controls to the env's units."""
        assert self.interface
        lines = self.interface.actions[agent].lines or [Line(*np.zeros((6, 1)))]  # An agent may have nothing to choose.
        return Line(*map(np.concatenate, zip(*lines, strict=True)))


class AgentPolicy(nn.Module):
    """It takes the tensors that `inputs` names, and returns those that `outputs` names."""

    def __init__(self, team: Team, agent: int, inputs: list[str]) -> None:
        super().__init__()
        self.team = team
        self.agent = agent
        self.counts = team.spec.actions[agent]
        self.network = _users_module(team.actors, agent)
        self.row = team.actors.stack.parameters[agent : agent + 1].clone()  # or the file would hold the whole team's
        self.inputs = inputs
        self.outputs = ["action", "mean", "deviation"] if team.spec.continuous else ["action", "probabilities"]
        if team.history or "last_choices" in inputs:
            self.outputs.append("choice")
        self.memory = AgentMemory(team.actors, agent, team.horizon)
        if team.actors.remembers:
            self.outputs.append("next_memory")

    def forward(self, *inputs: Tensor) -> tuple[Tensor, ...]:
        given = dict(zip(self.inputs, inputs, strict=True))
        # Training showed the networks no later step.
        t = given["t"].clamp(max=self.team.horizon - 1)
        actors = self.team.actors
        seen = self._seen(given)
        features = encoded(
            actors.dense if isinstance(actors.encoder, WithVisits) else actors.encoder, self.agent, seen, t
        )
        remembered = {}
        if actors.remembers:
            outputs, remembered["next_memory"] = self.memory.step(self.row, self._network, features, seen, given)
        else:
            outputs = self._network(features)
        found = self._gaussian(outputs) if self.team.spec.continuous else self._categorical(outputs, given.get("mask"))
        found |= remembered
        return tuple(found[name] for name in self.outputs)

    def _network(self, features: Tensor) -> Tensor:
        if self.network is None:
            return self.team.actors.stack.apply(self.row, features[None])[0]
        return self.network(features)

    def _seen(self, given: dict[str, Tensor]) -> Tensor:
        """What the encoder reads."""
        team = self.team
        observation = given["observation"]
        if team.history:
            space = team.env_spec.observations[self.agent] if team.own_observation else team.env_spec.state
            observations = torch.cat([observation[:, None], given["past_observations"]], 1)
            return with_history(team.history, observations, given["past_choices"], given["t"], space.discrete)
        if reads_local_view(team.actors) and not team.own_observation:
            return own_view(team.actors.dense, self.agent, observation)
        return observation

    def _categorical(self, outputs: Tensor, mask: Tensor | None) -> dict[str, Tensor]:
        interface = self.team.interface
        levels = (interface and interface.actions[self.agent].levels) or list(map(np.arange, self.counts))
        dtype = np.float32 if any(values.dtype.kind == "f" for values in levels) else np.int64
        probabilities = []
        choices = []
        actions = []
        for part, (count, values) in enumerate(zip(self.counts, levels, strict=True)):
            start = part * self.team.spec.choices
            logits = outputs[:, start : start + count]
            if mask is not None:
                start = sum(self.counts[:part])
                # Where nothing is legal, as out of turn, the policy makes its first choice.
                logits = logits.where(mask[:, start : start + count], constant([-1e29] + [-1e30] * (count - 1)))
            probabilities.append(logits.softmax(1))
            choices.append(logits.argmax(1))
            actions.append(torch.from_numpy(values.astype(dtype))[choices[-1]])
        return {
            "action": torch.stack(actions, 1),
            "probabilities": torch.cat(probabilities, 1),
            "choice": torch.stack(choices, 1).float(),
        }

    def _gaussian(self, outputs: Tensor) -> dict[str, Tensor]:
        gaussian = self.team.actors.distribution
        assert isinstance(gaussian, Gaussian)
        parts = len(self.counts)
        gain = constant(gaussian.gain[self.agent, 0, :parts])
        controls = outputs[:, :parts] * gain
        log_deviation = outputs[:, gaussian.parts : gaussian.parts + parts] + gaussian.start
        line = self.team.line(self.agent)
        scale, centre, low, high, whole, symlog = map(constant, line)
        mean = controls * scale + centre
        if line.symlog.any():
            # The median, and the slope there. ONNX's sinh is missing from some runtimes.
            rising = ((controls.clamp(-1, 1) * scale + centre) * symlog).exp()
            mean = mean.where(symlog == 0, KNEE * (rising - 1 / rising) / 2)
            scale = scale.where(symlog == 0, scale * KNEE * (rising + 1 / rising) / 2)
        action = mean.maximum(low).minimum(high)
        return {
            "action": action.round().where(whole > 0, action),
            "mean": mean,
            "deviation": log_deviation.clamp(*gaussian.log_deviations).exp() * (gain * scale),
            "choice": controls,
        }


def _users_module(actors: Actors, agent: int) -> nn.Module | None:
    """With that agent's parameters and buffers in it."""
    stack = actors.stack
    if not isinstance(stack, Modules):
        return None
    module = copy.deepcopy(stack.modules[agent])
    nn.utils.vector_to_parameters(stack.parameters[agent, : stack.size].clone(), module.parameters())
    for name, rows in stack.buffers().items():
        module.get_buffer(name.removeprefix("buffer.")).copy_(rows[agent])
    return module
