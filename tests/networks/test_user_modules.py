import copy

import numpy as np
import pytest
import torch

import dsac_cli
from dsac_cli.errors import Notice, UserError
from dsac_cli.run.checks.setup import check_setup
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


@pytest.mark.slow
def test_frozen_parameters_stay_and_a_loaded_policy_has_its_buffers(dsac, tiny, tmp_path):
    (tmp_path / "actor").mkdir()
    (tmp_path / "actor/lopsided.yaml").write_text("_target_: lopsided.Lopsided\n")
    (tmp_path / "lopsided.py").write_text(MODULE)
    rows = []
    for iterations in (0, 6):
        job = ["actor=lopsided", "env.n_agents=2", f"train.iterations={iterations}", f"hydra.run.dir=run{iterations}"]
        dsac("train", "--config-dir=.", *tiny, *job)
        rows.append(Checkpoints(tmp_path / f"run{iterations}").latest()["agents"])
    frozen, free, taste = *rows[1]["actor.parameters"][:, :65].split([40, 25], 1), rows[1]["actor.buffer.taste"]
    assert torch.equal(frozen, rows[0]["actor.parameters"][:, :40])
    assert not torch.equal(free, rows[0]["actor.parameters"][:, 40:65])
    # At the origin, halfway through the episode, every input is zero.
    logits = (free[:, :20].view(2, 5, 4) @ frozen[:, 36:, None])[..., 0] + free[:, 20:] + taste
    found = dsac_cli.load_policy(tmp_path / "run6").probabilities(np.zeros((1, 8)), t=25)
    np.testing.assert_allclose(np.concatenate(found), logits.softmax(1), atol=1e-5)


@pytest.mark.parametrize(
    ("section", "module", "message"),
    [
        ("actor", "Leaky", "actor's module Leaky keeps state between calls.*view.history"),
        ("critic", "Leaky", "critic's module Leaky keeps state between calls.*view.history"),
        ("actor", "Sequential", "carries its state along the batch.*view.history"),
        ("actor", "single", "same module.*actor.shared=true"),
    ],
)
def test_a_module_that_would_train_wrongly_is_refused_in_a_new_run_alone(build, section, module, message):
    experiment = build(**{section: {"_target_": f"toy_modules.{module}"}})
    with pytest.raises(UserError, match=message):
        check_setup(experiment)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("module", ["Noisy", "Attending", "on_a_frozen_trunk"])
def test_trying_a_sound_module_says_nothing_and_changes_nothing(build, module):
    experiment = build(actor={"_target_": f"toy_modules.{module}"})
    first = experiment.algorithm.actors.stack.modules[0]
    before = copy.deepcopy(first.state_dict()), torch.get_rng_state()
    check_setup(experiment)
    torch.testing.assert_close((first.state_dict(), torch.get_rng_state()), before, rtol=0, atol=0)


def test_a_module_whose_rows_affect_each_other_gets_a_warning(build):
    with pytest.warns(Notice, match="rows of a batch affect each other"):
        check_setup(build(actor={"_target_": "toy_modules.Centring"}))
