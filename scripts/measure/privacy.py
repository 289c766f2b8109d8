"""How much of one agent's rewards others can recover from what they receive. Writes its table into the manual.

An observer turns each message from the side of agent 0 into a number for each card in the batch: a critic's output
there, or under `dec_r` the number that was sent. It averages those over the run, as they are and less its own, and the
better of the two counts. A cleverer observer may do better. About two minutes of one core.
"""

import sys
from typing import Any

import numpy as np
import torch
from measuring import PROBLEMS, publish, span, table

from dsac_cli.algorithms.q_critic import AdditiveQ
from dsac_cli.algorithms.streams import Stream
from dsac_cli.config.components import construct
from dsac_cli.config.composition import compose
from dsac_cli.config.schema import RunConfig
from dsac_cli.mixing.messages import Message
from dsac_cli.run.experiment.assembly import assemble

sys.path.append(str(PROBLEMS))
from secrets_team import CARDS, Secrets

SEEDS, ITERATIONS, OBSERVERS = [0, 1, 2], 30, {"A neighbour": 1, "Five hops away": 5}


def recovered(overrides: str, seed: int) -> list[float]:
    """For each observer, the R² of its guess at agent 0's table."""
    job = f"env=secrets utility=return graph=ring train.iterations={ITERATIONS} seed={seed} {overrides}"
    experiment = assemble(construct(RunConfig, compose(job.split(), PROBLEMS)))
    critics = experiment.algorithm.critics
    sums, counts, message_of = np.zeros((experiment.env.spec.n_agents, CARDS)), np.zeros(CARDS), critics.message

    def overheard(data: Any) -> Message:
        message, cards = message_of(data), data.batch.episodes.states[0, :, 0].astype(int)
        if isinstance(critics, AdditiveQ):
            said = critics.values(data.inputs).unflatten(0, critics.seen.shape).sum((1, 3))
        else:
            said = message.per_batch[0] if message.per_batch else critics.model.network(data.inputs)[..., 0]
        np.add.at(sums.T, cards, said.numpy().T)
        np.add.at(counts, cards, 1)
        return message

    critics.message = overheard
    for k in range(ITERATIONS):
        experiment.algorithm.iterate(k, experiment.step_sizes(k), Stream.ITERATION.rng(seed, k))
    experiment.env.close()
    heard, truth = sums / counts, Secrets(seed).tables[0]
    guesses = [(heard[i - 1], heard[i - 1] - heard[i]) for i in OBSERVERS.values()]
    return [max(np.corrcoef(guess, truth)[0, 1] ** 2 for guess in pair) for pair in guesses]


if __name__ == "__main__":
    torch.set_num_threads(1)
    rows = []
    for overrides in (
        "algo.critic_outputs=each",
        "algo.critic_outputs=mean",
        "algo=dsac_q algo.baseline=false",
        "algo=dsac_q",
        "algo=dec_r",
    ):
        found = np.array([recovered(overrides, seed) for seed in SEEDS])
        rows.append([f"`{overrides}`", *(span(column, ".2f") for column in found.T)])
    publish("privacy", table(["R², seeds 0 to 2", *OBSERVERS], rows))
