"""Stores small runs of the installed dsac in `runs_format_N/`, which tests/storage holds every later release to.

Run `python tests/data/store_runs.py` once for each new format version. Stored runs are never made again.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import dsac_cli

# Two checkpoints are kept, so that a test can train from the first and compare with the second.
SHORT = "train.iterations=8 checkpoint.every=4 train.batch=3 log.every=1 eval.episodes=4 seed=3"
SMALL = "actor.hidden=[8] critic.hidden=[8] log.figures=0"
RUNS = {
    "tabular": "env=gymnasium env.id=FrozenLake-v1 actor=tabular critic=tabular utility=entropy train.horizon=12 "
    "log.figures=1",
    "maxent": f"env=mountain_car algo=maxent algo.members=3 train.horizon=12 {SMALL}",
    "pendulum": f"env=gymnasium env.id=Pendulum-v1 env.kwargs.max_episode_steps=10 {SMALL}",
    "wireless": f"env=wireless env.side=3 view=local utility=constrained {SMALL}",
    "team": f"env=pettingzoo env.kwargs.max_cycles=5 view=local link=thin link.delay=2 view.history=2 {SMALL}",
    "two_ranks": f"env.n_agents=5 graph=erdos_renyi mixing.drop=0.2 utility=coverage train.horizon=6 {SMALL}",
}
TORCHRUN = ["-m", "torch.distributed.run", "--standalone", "--local-addr=127.0.0.1", "--nproc-per-node=2"]


def probabilities(run):
    policy = dsac_cli.load_policy(run)
    members = getattr(policy, "members", [policy])
    space = members[0].spec.state
    states = np.random.default_rng(0).uniform(space.low.clip(-1), space.high.clip(max=15), (3, len(space)))
    states = np.where(space.discrete, states.round(), states)
    found = [np.array(member.probabilities(states, 2)).tolist() for member in members]
    return {"states": states.tolist(), "t": 2, "probabilities": found}


with tempfile.TemporaryDirectory(dir=Path(__file__).parent) as scratch:
    for name, overrides in RUNS.items():
        command = [sys.executable, *(TORCHRUN if name == "two_ranks" else []), "-m", "dsac_cli", "train"]
        subprocess.run([*command, *SHORT.split(), *overrides.split(), f"hydra.run.dir={name}"], cwd=scratch, check=True)
        run = Path(scratch, name)
        (run / "expected_probabilities.json").write_text(json.dumps(probabilities(run)))
    version = json.loads((run / "run.json").read_text())["format_version"]
    Path(scratch).rename(Path(__file__).with_name(f"runs_format_{version}"))
