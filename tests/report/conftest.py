import json

import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def write_run():
    """A run's folder without any training. `value` is its final utility and return, and `logged` are more columns.

    `about` goes into its manifest, and `told` into its summary.
    """

    def write_run(
        folder, config, value, status="finished", steps=(100, 200, 300), about=(), final=(), told=(), **logged
    ):
        folder.mkdir(parents=True)
        config = {"env": {"name": "coop_nav"}, "mixing": {"rounds": 1}, "seed": 0} | config
        manifest = {"format_version": 1, "overrides": [], "inputs": {}, "code_origins": [], "config": config}
        final = {"utility": value, "return": value, "cost": abs(value) / 10} | dict(final)
        summary = {"format_version": 1, "status": status, "rho": 0.5, "final": final}
        (folder / "run.json").write_text(json.dumps(manifest | dict(about)))
        (folder / "summary.json").write_text(json.dumps(summary | dict(told)))
        rows = {"iteration": range(len(steps)), "env_steps": steps, "utility": value * np.array(steps)}
        pd.DataFrame(rows | {"consensus_error": 0.1} | logged).to_csv(folder / "metrics.csv", index=False)

    return write_run
