"""Staying near a prior occupancy, and the places that a prior can come from."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from dsac_cli.envs.spec import Spec
from dsac_cli.errors import UserError, require
from dsac_cli.files.demonstrations.columns import Columns
from dsac_cli.files.demonstrations.minari import PREFIX, dataset_folder, looks_like_id, read_minari
from dsac_cli.files.demonstrations.read import Demonstrations, read_demonstrations
from dsac_cli.files.occupancy import OCCUPANCY_FILE, read_occupancy
from dsac_cli.files.text import expanded
from dsac_cli.utilities.demonstrated import demonstrated, matched_by_name
from dsac_cli.utilities.local_state import LocalState
from dsac_cli.utilities.measure import Measure, relative_entropy


@dataclass(frozen=True, eq=False)
class KlPrior:
    """-KL(λ / Σγ^t ‖ prior), with `log_prior` (N, cells) or (N, cells · actions)."""

    log_prior: Tensor
    with_actions: bool

    def __call__(self, measure: Measure) -> Tensor:
        shares = measure.state_action_occupancy.flatten(-2) if self.with_actions else measure.occupancy
        return -relative_entropy(shares, self.log_prior[measure.agents])

    def for_a_team(self) -> "KlPrior":
        """With the mean of the agents' priors for each of them."""
        mean = self.log_prior.logsumexp(0) - math.log(len(self.log_prior))
        return KlPrior(mean.expand_as(self.log_prior), self.with_actions)


def kl_prior(
    source: Any,
    columns: Columns,
    with_actions: bool,
    floor: float,
    spec: Spec,
    local: LocalState,
    gamma: float,
) -> KlPrior:
    """`floor` is the share of the prior that is spread evenly, which keeps the divergence finite everywhere."""
    require(not local.gridless, "utility=kl_prior needs a grid: set local_state.estimator=grid.")
    counts = spec.counts.prod(1)
    shape = (spec.n_agents, local.n_cells, int(counts.max()))
    exists: np.ndarray = np.zeros(shape)
    for agent, grid in enumerate(local.shapes):
        exists[agent, : np.prod(grid), : counts[agent]] = 1
    if isinstance(source, Mapping | list):
        prior = exists * region_cells(source, local, "utility.prior")[..., None]
    elif source == "uniform":
        prior = exists
    elif not dataset_folder(str(source)) and (expanded(str(source)).is_dir() or str(source).lower().endswith(".npy")):
        prior = _stored(expanded(str(source)), shape, local, with_actions)
    else:
        rows = _rows(str(source), columns, spec, with_actions)
        if spec.interface:
            rows = matched_by_name(rows, spec.interface["agents"], str(source))
        prior = demonstrated(rows, str(source), spec, local, gamma, with_actions)
    if not with_actions:
        prior = prior.sum(2)
        exists = exists.max(2)
    prior = prior.reshape(len(prior), -1)
    exists = exists.reshape(len(exists), -1)
    require(prior.sum(1).all(), f"utility.prior={source} gives some agent no mass on any cell.")
    prior = (1 - floor) * prior / prior.sum(1, keepdims=True) + floor / exists.sum(1, keepdims=True)
    return KlPrior(torch.from_numpy(np.log(prior)).float(), with_actions)


def region_cells(region: Any, local: LocalState, key: str) -> np.ndarray:
    """(N, cells): whether each cell's centre is in a box {low, high}, a ball {center, radius}, or any of a list."""
    if isinstance(region, list) and region:
        return np.logical_or.reduce([region_cells(part, local, f"{key}.{k}") for k, part in enumerate(region)])
    inside = np.zeros((len(local.shapes), local.n_cells), bool)
    for agent in range(len(inside)):
        centres = local.centres(agent)
        try:
            if set(region) == {"low", "high"}:
                within = ((np.array(region["low"]) <= centres) & (centres <= np.array(region["high"]))).all(1)
            else:
                within = np.linalg.norm(centres - np.array(region["center"]), axis=1) <= region["radius"]
        except (KeyError, TypeError, ValueError):
            raise UserError(
                f"{key} must be {{low: [...], high: [...]}} or {{center: [...], radius: r}}, with the "
                f"{centres.shape[1]} coordinates of the local state, not {region}."
            ) from None
        require(within.any(), f"{key} holds no cell's centre. Enlarge it, or raise local_state.bins.")
        inside[agent, : len(centres)] = within
    return inside


def _stored(path: Path, shape: tuple[int, int, int], local: LocalState, with_actions: bool) -> np.ndarray:
    if path.is_dir():
        require((path / OCCUPANCY_FILE).exists(), f"utility.prior={path} is not a finished run: no {OCCUPANCY_FILE}.")
        path = path / OCCUPANCY_FILE
    array = read_occupancy(path)
    n, cells, choices = shape
    tails = [(choices,)] if with_actions else [(), (choices,)]
    for tail in tails:
        for head in ((), (n,), (1,)):
            if array.shape in ((*head, *local.shapes[0], *tail), (*head, cells, *tail)):
                pairs = array.reshape(-1, cells, choices if tail else 1)
                return np.broadcast_to(pairs, shape)
    wanted = (*local.shapes[0], *tails[0])
    raise UserError(
        f"utility.prior: {path} has shape {array.shape}, but this run needs {wanted} or {(n, *wanted)}. "
        "Match env.n_agents and local_state.bins to it."
    )


def _rows(source: str, names: Columns, spec: Spec, with_actions: bool) -> Demonstrations:
    if folder := dataset_folder(source):
        require(
            names == Columns(),
            "A Minari dataset has no columns to name. Remove utility.columns, and set local_state.coordinates.",
        )
        return read_minari(folder, spec.interface)
    path = expanded(source)
    if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises on a long value)
        require(
            not looks_like_id(source),
            f"utility.prior={source} is no Minari dataset on this disk. Run minari download "
            f"{source.removeprefix(PREFIX)}, or set MINARI_DATASETS_PATH to where it is.",
        )
        raise UserError(f"utility.prior={path} is not 'uniform', a region, a run's folder or an existing file.")
    return read_demonstrations(path, names, with_actions)
