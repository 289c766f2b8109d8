import numpy as np
import torch

import dsac_cli
from dsac_cli.storage.checkpoints import Checkpoints

MODULE = """
import os
import torch

class Lopsided(torch.nn.Module):
    def __init__(self, inputs, outputs):
        super().__init__()
        self.fixed, self.free = torch.nn.Linear(inputs, 4).requires_grad_(False), torch.nn.Linear(4, outputs)
        # From outside any seed, so that only a checkpoint can bring it back.
        self.register_buffer("taste", torch.tensor(list(os.urandom(outputs))) / 50)

    def forward(self, x):
        return self.free(self.fixed(x)) + self.taste
"""


def test_frozen_parameters_stay_and_a_loaded_policy_has_its_buffers(dsac, tiny, tmp_path):
    (tmp_path / "actor").mkdir()
    (tmp_path / "actor/lopsided.yaml").write_text("_target_: lopsided.Lopsided\n")
    (tmp_path / "lopsided.py").write_text(MODULE)
    rows = []
    for iterations in (0, 6):
        job = ["actor=lopsided", "env.n_agents=2", f"train.iterations={iterations}", f"hydra.run.dir=run{iterations}"]
        dsac("train", "--config-dir=.", *tiny, *job)
        rows.append(Checkpoints(tmp_path / f"run{iterations}").latest(print)["agents"])
    frozen, free, taste = *rows[1]["actor.parameters"][:, :65].split([40, 25], 1), rows[1]["actor.buffer.taste"]
    assert torch.equal(frozen, rows[0]["actor.parameters"][:, :40])
    assert not torch.equal(free, rows[0]["actor.parameters"][:, 40:65])
    # At the origin, halfway through the episode, every input is zero.
    logits = (free[:, :20].view(2, 5, 4) @ frozen[:, 36:, None])[..., 0] + free[:, 20:] + taste
    found = dsac_cli.load_policy(tmp_path / "run6").probabilities(np.zeros((1, 8)), t=25)
    np.testing.assert_allclose(np.concatenate(found), logits.softmax(1), atol=1e-5)
