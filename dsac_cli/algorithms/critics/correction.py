"""`algo.critic_correction`, which is retired: it misleads where rewards move together without sharing a cause."""

from torch import Tensor

from dsac_cli.networks.batch import Batch


def corrected(batch: Batch, others: Tensor, own: Tensor, rewards: Tensor) -> Tensor:
    """The estimates of the `others`' rewards, moved by as much of the error in the `own` as they seem to share.

    An agent knows only its own error, r - f. It takes the others to follow the unexplained part of its reward as their
    estimates follow the explained part, and less so the less is explained: the slope is Cov(f, others) / Var(r).
    """
    paid, own = (values - batch.observed_mean(values) for values in (batch.at_samples(rewards), own))
    covariance = batch.observed_mean(own * (others - batch.observed_mean(others)))
    variance = batch.observed_mean(paid.square())
    # Rewards that hardly vary leave nothing to infer, and the estimates' own spread then keeps the slope finite.
    slope = covariance / variance.maximum(batch.observed_mean(own.square())).clamp_(min=1e-30)
    return others + slope * (paid - own)
