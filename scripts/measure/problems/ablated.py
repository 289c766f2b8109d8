"""DSAC less a part that has no config key, for `algo._target_`."""

import dsac_cli
from dsac_cli.algorithms.build import Parts


def without_past_td_baseline(parts: Parts) -> dsac_cli.Dsac:
    algorithm = dsac_cli.Dsac(parts)
    returns = algorithm.critics.estimator.returns
    if not returns.past_td_baseline:
        raise dsac_cli.UserError("This run has no regression on past TD errors. Use view=local on an outside env.")
    returns.past_td_baseline = False
    return algorithm
