"""The boundary: converts and checks what an outside env returns, so that the rest of dsac can trust it."""

import reprlib
import traceback
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dsac_cli.errors import UserError

MASK = "action_mask"
MASKS_IN_INFO = (MASK, "action_masks")
EVERYONE = "__all__"  # RLlib's key for the whole team
NO_AGENTS = frozenset({EVERYONE, "common", "__common__"})
NUMBERS = frozenset({float, int, bool, np.float64, np.float32, np.int64, np.bool_})
SEQUENCES = (tuple, list)  # A union would be built anew on each step.
OLD_STEP = "four values, as in the old Gym API"
SEVERAL = {
    "reward": "If they are objectives, choose one or weigh them in a wrapper.",
    "cost": "If they are constraints, return a flat dict of them from env.cost=module.function, which gets "
    "(observation, action, reward, info).",
}
AS_PETTINGZOO = (
    "If the env holds a team, derive it from pettingzoo.ParallelEnv instead: list the agents in possible_agents and "
    "agents, make observation_space and action_space methods that take an agent, and take and return dicts by agent."
)
FOR_A_TEAM = f"{AS_PETTINGZOO} Or keep to Gymnasium, and make both spaces Tuples with an entry for each agent."
_NO_INFO: Mapping[Any, Any] = {}


class EnvOutputError(UserError):
    """A value that dsac cannot read. Whoever steps the env adds its name and the step, by `with_context`."""


class ShapeError(EnvOutputError):
    """A value with other entries than dsac expects. From a Gymnasium env, that is often one for each agent."""


def shown(value: Any) -> str:
    shape = getattr(value, "shape", None)
    return f"an array of shape {tuple(shape)}" if shape else reprlib.repr(value)


def as_array(value: Any, what: str, agent: str) -> np.ndarray:
    """Numbers of any shape, from an array, a tensor, a list or a scalar."""
    try:
        array = np.asarray(value.detach().cpu() if hasattr(value, "detach") else value)
        if array.dtype.kind == "O":
            array = np.array([float(item) for item in array.flat]).reshape(array.shape)
        if array.dtype.kind in "biuf":
            return array
    except (TypeError, ValueError, RuntimeError):
        pass
    error = ShapeError if isinstance(value, Mapping) or _is_sequence(value) else EnvOutputError
    raise error(f"the {what} of {agent} is {shown(value)}. Return numbers there.")


def as_amount(value: Any, what: str, agent: str) -> float:
    """One reward or one cost."""
    if type(value) in NUMBERS:
        return value
    if isinstance(value, Mapping):
        raise several(f"the entries {shown(list(value))}", what, agent)
    array = as_array(value, what, agent)
    if array.size != 1:
        raise several(f"{array.size} values", what, agent)
    return array.item()


def several(amounts: str, what: str, agent: str) -> EnvOutputError:
    """For a vector or a dict where dsac keeps no entries apart: in a turn-based env, in VMAS, or within another."""
    return ShapeError(f"the {what} of {agent} holds {amounts}, and dsac reads one there. {SEVERAL[what]}")


def as_flag(value: Any, what: str, agent: str) -> bool:
    if type(value) is bool or type(value) is np.bool_ or value is None:
        return bool(value)
    array = as_array(value, what, agent)
    if array.size != 1:
        raise ShapeError(f"the {what} of {agent} holds {array.size} values. Return one.")
    if array.item() not in (0, 1):
        raise EnvOutputError(f"the {what} of {agent} is {shown(value)}. Return True or False there.")
    return bool(array.item())


def as_info(value: Any, agent: str) -> Mapping[Any, Any]:
    if type(value) is dict or isinstance(value, Mapping):
        return value
    if value is None:
        return _NO_INFO
    raise ShapeError(f"the info of {agent} is {shown(value)}. Return a dict.")


def as_mask(value: Any, counts: tuple[int, ...], agent: str) -> list[np.ndarray]:
    """The legal choices of each part of an action, from one flat mask or from a mask for each part."""
    if isinstance(value, SEQUENCES) and len(value) and np.ndim(value[0]):
        flat = np.concatenate([as_array(part, "action mask", agent).ravel() for part in value])
    else:
        flat = as_array(value, "action mask", agent).ravel()
    legal = flat.astype(bool)
    if len(flat) != sum(counts) or (flat.dtype != bool and (flat != legal).any()):
        raise ShapeError(
            f"the action mask of {agent} is {reprlib.repr(flat.tolist())}. Return a 1 or a 0 for each of its "
            f"{' + '.join(map(str, counts))} choices, with 1 for a legal one."
        )
    parts = [legal] if len(counts) == 1 else np.split(legal, np.cumsum(counts[:-1]))
    # An agent whose turn it is not has no legal action, and the env ignores the one that it gives.
    return [part if part.any() else np.arange(len(part)) == 0 for part in parts]


def mask_in(observation: Any, info: Mapping[Any, Any]) -> Any:
    mask = observation.get(MASK) if isinstance(observation, dict) else None
    return info.get(MASK, info.get(MASKS_IN_INFO[1])) if mask is None and info else mask


def by_agent(value: Any, what: str) -> Mapping[Any, Any]:
    """One of the dicts that a PettingZoo env returns."""
    if type(value) is dict or isinstance(value, Mapping):
        return value
    if value is None and what == "infos":
        return _NO_INFO
    raise EnvOutputError(f"its {what} are {shown(value)}. Return a dict with an entry for each agent.")


def _is_sequence(value: Any) -> bool:
    return isinstance(value, SEQUENCES) or getattr(value, "ndim", 0) > 0


def for_each(value: Any, count: int, what: str, shared: bool = True) -> list[Any]:
    """A Tuple team's value for each agent, from a sequence of them or from one that is `shared` by all."""
    values = list(value) if _is_sequence(value) else [value]
    if len(values) != count and not (shared and len(values) == 1):
        raise ShapeError(
            f"its {what} is {shown(value)}. Return one for each of its {count} agents; or, if its Tuple spaces are "
            "those of one agent, set env.n_agents=1."
        )
    return values * (count // len(values))


def team_infos(info: Any, names: Sequence[str], costs: Any = None) -> list[Mapping[Any, Any]]:
    """Each agent's info, with its own cost and mask where one info holds those of all."""
    count = len(names)
    shares = {}
    if isinstance(info, SEQUENCES):
        infos = [as_info(own, name) for own, name in zip(for_each(info, count, "info"), names, strict=True)]
    else:
        info = as_info(info, "the team")
        infos = [info] * count
        costs = info.get("cost") if costs is None else costs
        if (masks := mask_in(None, info)) is not None:
            shares[MASK] = team_masks(masks, count)
    if costs is not None:
        shares["cost"] = for_each(costs, count, "cost")
    if not shares:
        return infos
    return [{**own, **{key: share[i] for key, share in shares.items()}} for i, own in enumerate(infos)]


def team_masks(masks: Any, count: int) -> list[Any]:
    """A flat mask is every agent's."""
    first = masks[0] if _is_sequence(masks) else 0
    nested = first is None or isinstance(first, SEQUENCES) or as_array(first, "action mask", "the team").ndim
    return for_each(masks, count, "action mask") if nested else [masks] * count


def reset_values(result: Any) -> tuple[Any, Any]:
    """The observation and the info."""
    if isinstance(result, SEQUENCES) and len(result) == 2 and _is_info(result[1]):
        return result[0], result[1]
    raise ShapeError(f"reset returns {shown(result)}, as in the old Gym API. Return (observation, info) instead.")


def _is_info(value: Any) -> bool:
    entries = value if isinstance(value, SEQUENCES) else [value]
    return all(entry is None or isinstance(entry, Mapping) for entry in entries)


def step_values(result: Any) -> tuple[Any, ...]:
    """The observation, reward, cost, terminated, truncated and info. The cost is None unless there are six."""
    count = len(result) if isinstance(result, SEQUENCES) else 0
    if count == 5:
        return (result[0], result[1], None, result[2], result[3], result[4])
    if count == 6:
        return result
    raise _bad_step(OLD_STEP if count == 4 else shown(result))


def wrapped_step_error(error: Exception) -> EnvOutputError | None:
    """Gymnasium's checker or another of its wrappers may fail on a step's result before dsac has seen it."""
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    if not frame.f_globals["__name__"].startswith("gymnasium."):
        return None
    text = str(error)
    if "too many values to unpack (expected 5" in text or "number of elements returned: 6" in text:
        return EnvOutputError(
            "step returns more than five values, which Gymnasium's wrappers cannot pass on, and gymnasium.make adds "
            "some. If the third is a cost, return it as info['cost'] instead; or name the registered env with "
            "env=gymnasium env.id=MODULE:ID, which adds none."
        )
    if "to unpack (expected 5" in text or "four or five element tuple" in text:
        return _bad_step(OLD_STEP if "got 4" in text else "other than the five values that its wrappers need")
    return None


def _bad_step(result: str) -> EnvOutputError:
    return ShapeError(
        f"step returns {result}. Return (observation, reward, terminated, truncated, info), where terminated says "
        "that the task has ended and truncated that its time has run out."
    )
