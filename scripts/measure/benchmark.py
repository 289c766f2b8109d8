"""Measures dsac's speed, and writes the tables into docs/performance.md. Linux only; about twenty minutes."""

import argparse
import os
from pathlib import Path

import torch
from timings import costs, parallel, speed

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["speed", "costs", "parallel"])
    parser.add_argument("--repeats", type=int, default=7)
    parser.add_argument("--jax", type=Path, help="a Python that has jaxmarl; by default .venv-jax, made on first use")
    args = parser.parse_args()
    if args.only in (None, "parallel"):
        parallel.main(args.repeats)
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    torch.set_num_threads(1)
    if args.only in (None, "speed"):
        speed.main(args.jax, args.repeats)
    if args.only in (None, "costs"):
        costs.main(args.repeats)
