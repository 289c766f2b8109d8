"""Stores small runs in `runs_format_N/`, which tests/storage holds every later release to.

For a new format, run `python tests/data/store_runs.py` on the code that is about to be released. A stored run is never
made again: the script writes only those that are missing. To add one to an earlier format, let that release write it:

    mkdir old && git archive COMMIT | tar -x -C old && PYTHONPATH=$PWD/old python tests/data/store_runs.py

The releases are 832f55e (format 1), 359f322 (format 2), dfbe426 (format 3) and 9a655c2 (format 4).
"""

import contextlib
import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import dsac_cli
from dsac_cli.cli.main import main

HERE = Path(__file__).resolve().parent
# Two checkpoints are kept, so that a test can train from the first and compare with the second.
SHORT = "train.iterations=8 checkpoint.every=4 train.batch=3 log.every=1 eval.episodes=4 seed=3"
SMALL = "actor.hidden=[8] critic.hidden=[8] log.figures=0"
NAVIGATION = f"train.horizon=6 {SMALL}"
LEDGE = f"graph=path local_state.bins=2 train.horizon=7 {SMALL}"
NESTED = "utility=mix +utility.terms.safe={name:constrained,budget:0.2} +utility.weights.safe=1"
# Each run's overrides, under the first format that could make it.
RUNS = {
    1: {
        "tabular": "env=gymnasium env.id=FrozenLake-v1 actor=tabular critic=tabular utility=entropy train.horizon=12 "
        "log.figures=1",
        "maxent": f"env=mountain_car algo=maxent algo.members=3 train.horizon=12 {SMALL}",
        "pendulum": f"env=gymnasium env.id=Pendulum-v1 ++env.kwargs.max_episode_steps=10 {SMALL}",
        "two_ranks": f"env.n_agents=5 graph=erdos_renyi mixing.drop=0.2 utility=entropy {NAVIGATION}",
        "navigation": NAVIGATION,
        "dec_r": f"algo=dec_r env.n_agents=3 {NAVIGATION}",
        "paper": f"algo=dsac_paper env.n_agents=2 {NAVIGATION}",
        "spread": f"env=pettingzoo ++env.kwargs.max_cycles=5 local_state.bins=2 {SMALL}",
        "buffers": "actor=tilted env.n_agents=2 algo=dec_r critic.hidden=[8] log.figures=0 train.horizon=6",
        "ledge": f"env=ledge {LEDGE}",
    },
    2: {
        "wireless": f"env=wireless env.side=3 view=local utility=constrained {SMALL}",
        "ledge_local": f"env=ledge view=local {LEDGE}",
        # It meets the clip, a leap in the scale of returns, and novelty.
        "windfall": f"env=windfall utility=return algo.novelty=1 train.actor_lr=0.02 {LEDGE}",
        "ledge_additive": f"env=ledge algo.critic_form=additive env.continuous=true {LEDGE}",
    },
    3: {
        "links": f"env=ledge view=local link=thin link.delay=2 view.history=2 env.continuous=true {LEDGE}",
        "ledge_mean": f"env=ledge algo.critic_outputs=mean utility=coverage {LEDGE}",
        "wrapped": f"env=blurred {NESTED} {LEDGE}",
        "plain_sum": f"env=ledge utility=plain_sum {LEDGE}",
    },
    4: {
        "shared": f"env=ledge view=local_actor actor.shared=true actor.agent_index=true {LEDGE}",
        "mappo": f"algo=mappo env.layout=random actor.shared=true {NAVIGATION}",
    },
    5: {
        "q_critic": f"algo=dsac_q env.n_agents=2 {NAVIGATION}",
        "memory_gru": f"env=ledge view=local actor=gru utility=constrained {LEDGE}",
        "memory_visits": f"env.n_agents=2 utility=entropy utility.trials=single local_state.bins=2 {NAVIGATION}",
    },
}
USERS_CONFIGS = {
    "env/ledge": {"_target_": "stored_problem.Ledge", "continuous": False},
    "env/windfall": {"_target_": "stored_problem.Windfall"},
    "env/blurred": {"_target_": "stored_problem.Blurred"},
    "actor/tilted": {"_target_": "stored_problem.Tilted"},
    "utility/plain_sum": {"_target_": "stored_problem.PlainSum"},
}
TORCHRUN = ["-m", "torch.distributed.run", "--standalone", "--local-addr=127.0.0.1", "--nproc-per-node=2"]


def train(name, overrides):
    arguments = ["train", "--config-dir=.", *SHORT.split(), *overrides.split(), f"hydra.run.dir={name}"]
    if name == "two_ranks":
        subprocess.run([sys.executable, *TORCHRUN, "-m", "dsac_cli", *arguments], check=True)
    else:
        sys.argv[1:] = arguments
        assert main() == 0
    return Path(name)


def probabilities(run):
    policy = dsac_cli.load_policy(run)
    members = getattr(policy, "members", [policy])
    space = members[0].spec.state
    states = np.random.default_rng(0).uniform(space.low.clip(-1), space.high.clip(max=15), (3, len(space)))
    states = np.where(space.discrete, states.round(), states)
    found = [np.array(member.probabilities(states, 2)).tolist() for member in members]
    return {"states": states.tolist(), "t": 2, "probabilities": found}


def store_missing_runs():
    shutil.copy(HERE / "stored_problem.py", ".")
    sys.path[0] = str(Path.cwd())
    for name, config in USERS_CONFIGS.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(f"{name}.yaml").write_text(json.dumps(config))
    version = json.loads((train("probe", NAVIGATION) / "run.json").read_text())["format_version"]
    runs = {name: overrides for since in RUNS if since <= version for name, overrides in RUNS[since].items()}
    for name, overrides in runs.items():
        if not (stored := HERE / f"runs_format_{version}" / name).exists():
            run = train(name, overrides)
            if not name.startswith("memory"):  # There a state alone does not decide the probabilities.
                (run / "expected_probabilities.json").write_text(json.dumps(probabilities(run)))
            shutil.copytree(run, stored, ignore=shutil.ignore_patterns("__pycache__"))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        store_missing_runs()
