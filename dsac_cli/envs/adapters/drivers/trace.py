"""The arrays that a vector env writes into as it is stepped."""

import contextlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from dsac_cli.envs.adapters.drivers.values import NUMBERS, EnvOutputError, as_amount, as_array, as_mask, shown
from dsac_cli.envs.adapters.spaces.interface import Interface
from dsac_cli.envs.spec import Spec
from dsac_cli.errors import UserError, require

MAX_ENTRIES = 64
SUCCESS = ("is_success", "success")


class Trace:
    """Axes are those of `Episodes`. A copy writes nothing after its episode's end; `complete` fills in the rest."""

    def __init__(self, interface: Interface, count: int, horizon: int) -> None:
        self.interface = interface
        self.horizon = horizon
        spec = interface.spec
        shape = (spec.n_agents, horizon, count)
        self.observations = np.zeros((horizon + 1, count, interface.places[-1].stop))  # all agents', joined
        self.states = np.zeros((horizon + 1, count, len(spec.state))) if interface.state_space else self.observations
        self.rewards = np.zeros(shape, np.float32)
        self.costs = np.zeros(shape, np.float32)
        self.acting = np.ones(shape, bool)
        self.amounts = Amounts(shape)
        self.infos = Infos(interface.logged, spec.n_agents, count)
        self.masks: np.ndarray | None = None
        self.lengths = np.zeros(count, np.int64)  # of the episodes that have ended, and 0 for the others
        self.truncated = np.zeros(count, bool)
        self.running = list(range(count))
        self.has_cost = False
        self.late_agents = False
        self.mask_source = interface.masks
        self.hidden_out_of_turn = False  # whether a turn-based env had no observation for an agent that was waiting
        if interface.masks or (spec.counts.min() < spec.choices and not spec.continuous):
            self.all_masks()

    def all_masks(self) -> np.ndarray:
        if self.masks is None:
            allowed = self.interface.spec.allowed[:, None, None]
            self.masks = np.tile(allowed, (1, *self.observations.shape[:2], 1, 1))
        return self.masks

    def mask(self, agent: int, t: int, b: int, mask: Any, source: str) -> None:
        """It holds for step t alone."""
        if not self.interface.continuous:
            self.mask_source = source
            masks = self.all_masks()
            counts = self.interface.actions[agent].counts
            name = self.interface.agents[agent]
            for part, legal in enumerate(as_mask(mask, counts, name)):
                masks[agent, t, b, part, : len(legal)] = legal

    def add_reward(self, agent: int, t: int, b: int, reward: Any, name: str) -> None:
        plain = type(reward) in NUMBERS
        self.rewards[agent, t, b] += reward if plain else self.amounts.read("reward", reward, (agent, t, b), name)

    def set_cost(self, agent: int, t: int, b: int, cost: Any, name: str) -> None:
        plain = type(cost) in NUMBERS
        self.has_cost = True
        self.costs[agent, t, b] = cost if plain else self.amounts.read("cost", cost, (agent, t, b), name)

    def end(self, b: int, length: int, truncated: bool) -> None:
        self.lengths[b] = length
        self.truncated[b] = truncated
        self.acting[:, length:, b] = False
        self.running = self.running.copy()  # The old list is being stepped through.
        self.running.remove(b)

    @property
    def steps(self) -> int:
        """Of the longest episode, once all are over or at the horizon."""
        return self.horizon if self.running else int(self.lengths.max())

    def rows(self, t: int) -> dict[str, Any]:
        """All that the copies wrote on the way to step t."""
        return self._rows(t, slice(None)) | {
            "lengths": self.lengths,
            "truncated": self.truncated,
            "cost": self.has_cost,
            "mask_source": self.mask_source,
            "reports": self.infos.reports if self.infos.touched else None,
            "amounts": {key: values[:, t - 1] for key, values in self.amounts.entries.items() if t},
        }

    def take_rows(self, rows: dict[str, Any], t: int, share: slice) -> None:
        """From the trace of a share of the copies."""
        self.has_cost |= rows["cost"]
        self.mask_source = self.mask_source or rows["mask_source"]
        if rows["reports"] is not None:
            self.infos.reports[:, :, share] = rows["reports"]
        for key, values in rows["amounts"].items():
            self.amounts.of(key)[:, t - 1, share] = values
        if "masks" in rows:
            self.all_masks()
        for name, array in self._rows(t, share).items():
            if name in rows:
                array[...] = rows[name]
        for b in np.flatnonzero(rows["lengths"] != self.lengths[share]).tolist():
            self.end(share.start + b, rows["lengths"][b], rows["truncated"][b])

    def _rows(self, t: int, share: slice) -> dict[str, np.ndarray]:
        rows = {"observations": self.observations[t, share], "acting": self.acting[:, t : t + 1, share]}
        if t:
            rows |= {"rewards": self.rewards[:, t - 1, share], "costs": self.costs[:, t - 1, share]}
        if self.states is not self.observations:
            rows["states"] = self.states[t, share]
        return rows if self.masks is None else rows | {"masks": self.masks[:, t, share]}

    def take(self, part: "Trace", share: slice) -> None:
        """The whole of some episodes, which were played by themselves."""
        self.observations[:, share] = part.observations
        self.states[:, share] = part.states
        self.rewards[..., share] = part.rewards
        self.costs[..., share] = part.costs
        self.acting[..., share] = part.acting
        if part.masks is not None:
            self.all_masks()[:, :, share] = part.masks
        for b in np.flatnonzero(part.lengths).tolist():
            self.end(share.start + b, part.lengths[b], part.truncated[b])
        self.has_cost |= part.has_cost
        self.mask_source = self.mask_source or part.mask_source
        self.infos.reports[:, :, share] = part.infos.reports
        for key, values in part.amounts.entries.items():
            self.amounts.of(key)[..., share] = values

    def complete(self, with_history: np.ndarray | None) -> None:
        """Repeats each episode's last state to the horizon, here and in the states `with_history`."""
        steps = self.steps
        arrays = [self.observations]
        if self.states is not self.observations:
            arrays.append(self.states)
        if with_history is not None:
            arrays.append(with_history)
        for array in arrays:
            for b, length in enumerate(self.lengths.tolist()):
                if 0 < length < steps:
                    array[length + 1 : steps + 1, b] = array[length, b]
            array[steps + 1 :] = array[steps]

    def check(self, env: str, steps: int) -> None:
        """Refuses the earliest value, in so many steps, that is not finite or that its discrete space lacks.

        One look at whole episodes costs far less than one at each step, and until then such a value does no harm.
        """
        interface = self.interface
        faults = []
        rewards = self.rewards[:, :steps]
        costs = self.costs[:, :steps]
        joined = self.observations[: steps + 1]
        with np.errstate(invalid="ignore", over="ignore"):
            finite = np.isfinite(joined.sum() + self.states[: steps + 1].sum() + rewards.sum() + costs.sum())
        for i, (agent, space) in enumerate(zip(interface.agents, interface.spec.observations, strict=True)):
            observations = joined[..., interface.places[i]]
            if not finite:
                outputs = ("observation", observations, 0), ("reward", rewards[i], 1), ("cost", costs[i], 1)
                for what, values, delay in outputs:
                    faults += _first(~np.isfinite(values), delay, f"the {what} of {agent} holds NaN or infinity")
            if space.discrete.any():
                # Nobody acts on a last observation, which many envs let step over the edge.
                values = observations[:steps, :, space.discrete]
                low = space.low[space.discrete]
                high = space.high[space.discrete]
                outside = ((values < low) | (values > high)) & self.acting[i, :steps, :, None]
                faults += _first(outside, 0, f"the observation of {agent} is outside its discrete observation_space")
        if not (finite or self.states is self.observations):
            faults += _first(~np.isfinite(self.states[: steps + 1]), 0, "state() holds NaN or infinity")
        if faults:
            step, problem = min(faults, key=lambda fault: fault[0])
            raise with_context(env, step, f"{problem}. Correct the env.")


def _first(wrong: np.ndarray, delay: int, problem: str) -> list[tuple[int, str]]:
    return [(int(np.nonzero(wrong)[0][0]) + delay, problem)] if wrong.any() else []


def with_context(env: str, step: int, problem: object) -> UserError:
    """An episode's steps count from 1, and 0 is its reset."""
    return UserError(f"The env {env}, {f'in step {step} of an episode' if step else 'on reset'}: {problem}")


class Amounts:
    """The entries of a trace's rewards and costs: arrays (N, H, B) by kind and name. A vector's names are 0, 1, ..."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape = shape
        self.entries: dict[tuple[str, str], np.ndarray] = {}
        self._lengths: dict[str, int] = {}

    def read(self, kind: str, value: Any, place: tuple[int, int, int], agent: str) -> float:
        """Keeps the entries of a reward or a cost, if it has several, and returns their sum."""
        if isinstance(value, Mapping):
            entries = {str(name): as_amount(entry, kind, agent) for name, entry in value.items()}
        elif (array := as_array(value, kind, agent)).size > 1:
            if (usual := self._lengths.setdefault(kind, array.size)) != array.size:
                raise EnvOutputError(
                    f"the {kind} of {agent} holds {array.size} values, and held {usual}. Keep to one length."
                )
            entries = {str(k): entry for k, entry in enumerate(array.ravel().tolist())}
        else:
            return as_amount(array, kind, agent)
        if len(entries) > MAX_ENTRIES:
            raise EnvOutputError(f"the {kind} of {agent} holds {len(entries):,} values. Return at most {MAX_ENTRIES}.")
        for name, entry in entries.items():
            self.of((kind, name))[place] += entry
        return sum(entries.values())

    def of(self, key: tuple[str, str]) -> np.ndarray:
        if key not in self.entries:
            self.entries[key] = np.zeros(self.shape, np.float32)
        return self.entries[key]

    def names(self, kind: str) -> tuple[str, ...]:
        return tuple(name for found, name in self.entries if found == kind)

    def stacked(self, spec: Spec, sums: dict[str, np.ndarray], env: str) -> np.ndarray | None:
        """As `Episodes.amounts`. All that the env paid or charged, whose `sums` are by kind, must be among them."""
        keys = [(kind, name) for kind in sums for name in spec.names(kind)]
        for kind, name in self.entries:
            require(
                (kind, name) in keys,
                f"The env {env} reported a {kind} named {name!r} that its first episode lacked. Report every {kind} "
                "from the first step on, as 0 where there is none.",
            )
        for kind, total in sums.items():
            if own := [self.of((kind, name)) for name in spec.names(kind)]:
                require(
                    (np.abs(np.sum(own, 0) - total) <= 1e-4 * np.abs(own).sum(0)).all(),
                    f"The env {env} reported one number as the {kind} on some steps, and several on others. Return "
                    f"all of {shown(list(spec.names(kind)))} on every step.",
                )
        return np.stack([self.of(key) for key in keys], -1) if keys else None


def reward_weights(given: Any, names: tuple[str, ...], env: str) -> np.ndarray:
    """`env.reward_weights` as a weight for each of the rewards with these names."""
    require(names, f"env.reward_weights is for an env with several rewards, and {env} has one. Remove the key.")
    by_name = {str(name): weight for name, weight in given.items()} if isinstance(given, Mapping) else None
    if by_name is None and isinstance(given, list) and len(given) == len(names):
        by_name = dict(zip(names, given, strict=True))
    numbers = by_name and all(type(weight) in (int, float) and np.isfinite(weight) for weight in by_name.values())
    if not (by_name and numbers and set(by_name) <= set(names)):
        raise UserError(
            f"env.reward_weights must list {len(names)} numbers, or map some of {shown(list(names))} to numbers, "
            f"not {given}."
        )
    return np.array([by_name.get(name, 0) for name in names], np.float32)


class Infos:
    """`reports` are as in `Episodes`. A dot in a key may lead into a dict within the info."""

    def __init__(self, keys: tuple[str, ...], agents: int, count: int) -> None:
        self.keys = keys
        self.reports = np.zeros((agents, 3, count, 1 + len(keys)))
        # An info that has none of these need not be read.
        self.wanted = frozenset({*SUCCESS, *keys, *(key.partition(".")[0] for key in keys)})
        self.touched = False

    @property
    def reported(self) -> np.ndarray:
        """Whether each entry has been reported."""
        return self.reports[:, 0].sum((0, 1)) > 0

    def read(self, info: Mapping[Any, Any], agent: int, b: int, of_team: bool) -> None:
        """In an info `of_team`, which all agents share, a value may be a list with an entry for each."""
        if self.wanted.isdisjoint(info):
            return
        self.read_success(info, agent, b, of_team)
        for column, key in enumerate(self.keys, 1):
            if (value := _entry(info, key)) is not None:
                self._add(self._number(value, key, agent, of_team), agent, b, column)

    def read_success(self, info: Mapping[Any, Any], agent: int, b: int, of_team: bool) -> None:
        """Nobody asked for it, so a value that is no flag or share is passed over."""
        if (value := next((info[key] for key in SUCCESS if info.get(key) is not None), None)) is not None:
            with contextlib.suppress(EnvOutputError):
                if 0 <= (share := self._number(value, "success", agent, of_team)) <= 1:
                    self._add(share, agent, b, 0)

    def _number(self, value: Any, key: str, agent: int, of_team: bool) -> float:
        if type(value) in NUMBERS:
            return value
        with contextlib.suppress(EnvOutputError):
            values = as_array(value, key, "").ravel()
            if values.size == 1:
                return float(values[0])
            if of_team and values.size == len(self.reports):
                return float(values[agent])
        fix = "Take it out of log.info"
        if isinstance(value, Mapping) and value:
            fix = f"Name an entry of it, as in {key}.{next(iter(value))}"
        raise EnvOutputError(f"info[{key!r}] is {shown(value)}, and not one number. {fix}.")

    def _add(self, value: float, agent: int, b: int, column: int) -> None:
        if np.isfinite(value):
            own = self.reports[agent, :, b, column]
            self.touched = True
            own[:] = own[0] + 1, own[1] + value, value


def _entry(info: Any, key: str) -> Any:
    if not isinstance(info, Mapping):
        return None
    first, dot, rest = key.partition(".")
    return _entry(info.get(first), rest) if dot and key not in info else info.get(key)
