"""What may change when a run is resumed, and whether there is anything left to do. This needs no torch."""

from collections.abc import Mapping
from typing import Any

from dsac_cli.config.components import construct
from dsac_cli.config.keys import meant_by_symbol, with_changes
from dsac_cli.config.schema import RunConfig
from dsac_cli.errors import require
from dsac_cli.run.observer import Observer
from dsac_cli.storage.checkpoint_files import last_is_whole
from dsac_cli.storage.folder import RunFolder

# Any other change would make it a different run.
CHANGEABLE = (
    "train.iterations",
    "train.steps",
    "train.threads",
    "device",
    "eval.every",
    "eval.episodes",
    "checkpoint.every",
    "checkpoint.keep",
    "log.every",
    "log.figures",
)


def finish(folder: RunFolder, observer: Observer, changes: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """Train the run to its end, with those dotted keys changed, and return its summary."""
    manifest = _changed(folder, changes or {})
    summary = folder.summary()
    if manifest is None and summary["status"] == "finished" and last_is_whole(folder.path, summary["iterations"]):
        return summary
    from dsac_cli.run.training import resume

    return resume(folder, observer, manifest)


def is_trained(folder: RunFolder) -> bool:
    """To its end, even if a later scoring was cut short."""
    summary = folder.summary()
    train = construct(RunConfig, folder.manifest()["config"]).train
    return train.share(summary["iterations"], summary.get("env_steps", 0)) == 1


def require_changeable(changes: Mapping[str, Any]) -> None:
    for key in changes:
        meant = [name for name in meant_by_symbol(key) if name in CHANGEABLE]
        hint = f"Did you mean '{meant[0]}'?" if meant else f"It can change: {', '.join(CHANGEABLE)}."
        require(key in CHANGEABLE, f"A resumed run cannot change {key}. {hint}")


def _changed(run: RunFolder, changes: Mapping[str, Any]) -> dict[str, Any] | None:
    """The run's manifest with the changes made, or None if they change nothing."""
    require_changeable(changes)
    manifest = run.manifest()
    config = with_changes(manifest["config"], changes)
    before, after = (construct(RunConfig, settings).train for settings in (manifest["config"], config))
    require(
        after.steps is None or "train.iterations" not in changes,
        f"{run.path} trains for train.steps={after.steps}, so train.iterations does nothing. "
        "Set train.steps instead, or add train.steps=null to go by iterations.",
    )
    if (after.iterations, after.steps) != (before.iterations, before.steps):
        unit, counter = ("iterations", "iterations") if after.steps is None else ("steps", "env_steps")
        done = run.summary().get(counter, 0)
        require(getattr(after, unit) > done, f"{run.path} has done {done} {unit}: set train.{unit} above that.")
    return None if config == manifest["config"] else manifest | {"config": config}
