"""Measures dsac's speed, and writes the tables into the manual. Linux only; about 45 minutes."""

import argparse
import os
from pathlib import Path

import torch
from timings import costs, parallel, ratios, scale, speed

BOTH_CORES = {"parallel": parallel.main, "threads": scale.threads, "thousand": scale.thousand}
ONE_CORE = {"solution": scale.solution, "costs": costs.main, "ratios": ratios.main}

if __name__ == "__main__":
    everything = [*BOTH_CORES, *ONE_CORE, "speed"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=everything, default=everything)
    parser.add_argument("--repeats", type=int, default=7)
    parser.add_argument("--jax", type=Path, help="a Python that has jaxmarl; by default .venv-jax, made on first use")
    args = parser.parse_args()
    torch.set_num_threads(1)
    for name, measure in (BOTH_CORES | ONE_CORE | {"speed": lambda repeats: speed.main(args.jax, repeats)}).items():
        if name in args.only:
            if name not in BOTH_CORES:
                os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
            measure(args.repeats)
