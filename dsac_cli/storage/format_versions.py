"""The version of what dsac stores, and the migrations that bring older files up to it as they are read."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dsac_cli.config.compat import with_added_keys
from dsac_cli.errors import require

if TYPE_CHECKING:
    from torch import Tensor

FORMAT_VERSION = 5
# What both of the releases that wrote versions 1 and 2 called themselves.
UNRECORDED_RELEASE = "0.1.0"
# Their runs have no file for the lock, and one of their trainers may still be holding this.
EARLIER_LOCK = "train.log"
PADDING_NOTICE = (
    "This run was begun in format version 1, so train.steps and env_steps count B × H steps for each iteration, "
    "those after an episode's end included."
)
SECTIONS = ("agents", "public")
# The parts of a learner that may have a successor of another shape, and how the names of their tensors begin.
REPLACEABLE = {
    "critic": ("critic.", "rewards."),
    "test of influence": ("influence.",),
    "value function": ("baseline.", "returns.", "critic_inputs."),
}
# The critics of formats 1 and 2 knew nothing of terminal states.
ADDED_AT_ZERO = ("critic.notes", "rewards.ending")


def require_version(values: Any, path: Path) -> None:
    version = values.get("format_version") if isinstance(values, dict) else None
    require(type(version) is int and version >= 1, f"{path} has no format_version, so dsac did not write it.")
    require(
        values["format_version"] <= FORMAT_VERSION,
        f"{path} has format version {version}, and this dsac reads versions up to {FORMAT_VERSION}. Upgrade dsac.",
    )


def migrated_manifest(manifest: dict[str, Any], path: Path) -> dict[str, Any]:
    """`first_format` and `release` are those in which the run was begun, and outlast any rewriting of the manifest."""
    needed = {"overrides", "inputs", "code_origins", "config"}
    if manifest["format_version"] > 2:
        needed |= {"first_format", "release", "bundles"}
    require(needed <= set(manifest), f"{path} is incomplete. Restore it from a copy.")

    manifest = manifest | {"config": with_added_keys(manifest["config"])}
    if manifest["format_version"] == 1:
        config = manifest["config"] | {"env": _read_as_in_version_1(manifest["config"]["env"])}
        manifest |= {"format_version": 2, "first_format": 1, "config": config}
    if manifest["format_version"] == 2:
        manifest.pop("earlier_defaults", None)
        manifest.setdefault("first_format", 2)
        manifest |= {"format_version": 3, "release": UNRECORDED_RELEASE}
    if manifest["format_version"] == 3:
        manifest |= {"format_version": 4, "bundles": _bundles(manifest, path.parent)}
    return {"watched": {}, "learner": None} | manifest | {"format_version": FORMAT_VERSION}


def _read_as_in_version_1(env: dict[str, Any]) -> dict[str, Any]:
    """The networks fit the levels, the bounds, the global state and the table that version 1 made of an outside env."""
    outside = "_target_" in env or env.get("name") in ("gymnasium", "pettingzoo")
    return env | {"_format_": 1} if outside else env


def _bundles(manifest: dict[str, Any], run: Path) -> list[dict[str, Any]]:
    """Before version 3, a run kept nothing but modules, all in one folder, and did not list them."""
    if manifest["first_format"] > 2:
        return manifest["bundles"]
    modules = {path.name.split(".")[0] for path in (run / "inputs/code").glob("[!.]*")} - {"__pycache__"}
    return [{"origin": path, "copy": "inputs/code", "modules": sorted(modules)} for path in manifest["code_origins"]]


def counts_padding(manifest: dict[str, Any]) -> bool:
    """Version 1 counted B × H steps an iteration, however early episodes ended.

    The real number is lost, so such a run goes on counting that way, and its column keeps one meaning.
    """
    return manifest["first_format"] == 1


def migrated_checkpoint(state: dict[str, Any], read_config: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    """`written_in` is the format that the file has. Its critics may not fit today's, which `carried_over` sees to."""
    state = {"visits": 0} | state | {"written_in": state["format_version"]}
    if state["format_version"] == 1:
        # It kept each agent's memory apart.
        memory = [
            {"rows": [row], "values": {key: value[None] for key, value in values.items()}}
            for row, values in enumerate(state["memory"])
        ]
        state |= {"format_version": 2, "memory": memory}
        if (weights := state["public"].get("mixture.weights")) is not None:
            progress = _maxent_progress(weights, state["iteration"], read_config()["train"]["iterations"])
            state["public"] = state["public"] | {"mixture.progress": progress}
    if state["format_version"] == 2:
        # Its links were exact: they remember nothing, and no message is on its way.
        agents = len(next(iter(state["agents"].values())))
        state |= {"link": [{"fits": 0, "rounds": 0, "rule": {}, "post": []} for _ in range(agents)]}
    return state | {"format_version": FORMAT_VERSION}


def carried_over(old: dict[str, Any], new: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """An earlier release's checkpoint as today's learner can take it, and the names of the parts that start afresh.

    `new` is what an untrained learner of the same config would save. A part that still fits keeps every stored tensor.
    """
    since = {"critics_since": new["public"]["critics_since"].clone()} if "critics_since" in new["public"] else {}
    added = {name: new["agents"][name] for name in ADDED_AT_ZERO if name in new["agents"]}
    state = old | {"agents": added | old["agents"], "public": since | old["public"]}
    afresh = []
    for part, prefixes in REPLACEABLE.items():
        wanted = [(section, name) for section in SECTIONS for name in new[section] if name.startswith(prefixes)]
        if all(name in state[each] and state[each][name].shape == new[each][name].shape for each, name in wanted):
            continue
        afresh.append(part)
        if part != "test of influence":  # which counts its own batches
            state["public"]["critics_since"].fill_(old["iteration"])
        for section, name in wanted:
            state[section][name] = new[section][name]
    # What the links remember of a part that is gone is of its old messages.
    state["link"] = [
        {name: saved for name, saved in agent.items() if name != "channel.influence"} for agent in old["link"]
    ]
    if "critic" in afresh:
        policies = [{name: saved for name, saved in agent.items() if name == "channel.policy"} for agent in old["link"]]
        state["link"] = [fresh | kept for fresh, kept in zip(new["link"], policies, strict=True)]
    state["memory"] = [_without_old_controller(memory) for memory in old["memory"]]
    if list(map(len, state["memory"])) != list(map(len, old["memory"])):
        afresh.append("budgets' controller")
    return state, afresh


def _without_old_controller(memory: dict[str, "Tensor"]) -> dict[str, "Tensor"]:
    """The augmented Lagrangian kept no variance, and its multipliers were in other units."""
    budgets = [name.removeprefix("multiplier.") for name in memory if name.startswith("multiplier.")]
    stale = {
        f"{entry}.{name}" for name in budgets if f"variance.{name}" not in memory for entry in ("multiplier", "size")
    }
    return {name: value for name, value in memory.items() if name not in stale}


def _maxent_progress(weights: "Tensor", iteration: int, total: int) -> "Tensor":
    """The member in training, and the share of its weight that has been measured, by version 1's timetable."""
    phases = len(weights) - 1
    estimating = max(1, round(0.1 * total / phases))
    length = max((total - estimating) // phases, estimating + 1)
    phase = int(weights.count_nonzero()) if iteration >= estimating or weights[0] < 1 else 0
    left = (total if phase >= phases else estimating + phase * length) - iteration
    measured = max(1 - left / estimating, 0.0) if left > 0 else 0.0
    return weights.new_tensor([phase, measured])


def unstored_buffers(state: dict[str, Any], new: dict[str, "Tensor"]) -> dict[str, "Tensor"]:
    """Version 1 stored no buffers, and trained all agents with those that the seed gives the last of `new`."""
    if state["written_in"] > 1:
        return {}
    return {name: rows[-1].clone().expand_as(rows) for name, rows in new.items() if ".buffer." in name}
