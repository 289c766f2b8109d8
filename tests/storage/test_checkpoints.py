import zipfile

import networkx as nx
import pytest
import torch

import dsac_cli
from dsac_cli.errors import UserError
from dsac_cli.mixing.ranks import Ranks
from dsac_cli.run.experiment import assembly
from dsac_cli.run.training import restored
from dsac_cli.storage import checkpoints
from dsac_cli.storage.checkpoints import Checkpoints
from dsac_cli.storage.folder import RunFolder


def state(iteration, memory=({},)):
    tensors = {"row": torch.arange(len(memory))}
    return {
        "iteration": iteration,
        "first_agent": 0,
        "link": [],
        "agents": tensors,
        "public": {},
        "memory": list(memory),
    }


class OneOfTwo(Ranks):
    """A rank whose peer writes to another disk."""

    def __init__(self, rank):
        self.rank, self.size = rank, 2


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(checkpoints, "PATIENCE_SECONDS", 0)


def test_a_large_teams_unlike_memories_come_back_from_a_few_tensors(tmp_path):
    memory = [{"cost": torch.tensor(float(i))} if i % 3 else {"visits": torch.full((4,), i)} for i in range(1024)]
    Checkpoints(tmp_path).save(state(1, memory), keep=2)
    assert len(zipfile.ZipFile(tmp_path / "checkpoints/00000001.pt").namelist()) < 20
    found = Checkpoints(tmp_path).load(pytest.fail, slice(500, 600))
    torch.testing.assert_close(found["memory"], memory[500:600], rtol=0, atol=0)


@pytest.mark.parametrize("fault", ["a short write", "a missing rank"])
def test_nothing_is_pruned_until_the_new_checkpoint_is_whole(tmp_path, monkeypatch, fault):
    for iteration in (1, 2, 3):
        Checkpoints(tmp_path).save(state(iteration), keep=2)
    if fault == "a short write":
        monkeypatch.setattr(checkpoints, "write_atomically", lambda path, content: path.write_bytes(content[:-50]))
    with pytest.raises(UserError, match="cannot be read back"):
        Checkpoints(tmp_path, OneOfTwo(0) if fault == "a missing rank" else None).save(state(4), keep=2)
    assert sorted(int(path.name[:8]) for path in tmp_path.glob("checkpoints/*")) == [2, 3, 4]
    assert Checkpoints(tmp_path).latest()["iteration"] == 3


def test_a_rank_that_cannot_see_rank_0s_folder_refuses(tmp_path):
    with pytest.raises(UserError, match="all machines share"):
        checkpoints.require_shared(tmp_path, OneOfTwo(1))


@pytest.mark.slow
def test_a_run_keeps_its_graph_when_the_config_would_make_another(tmp_path, monkeypatch, tiny):
    rho = dsac_cli.train([*tiny, "graph=star", "train.horizon=3"], run_dir=tmp_path).summary["rho"]
    monkeypatch.setattr(assembly, "make_graph", lambda *_: nx.complete_graph(4))
    assert dsac_cli.resume(tmp_path, "train.iterations=7").summary["rho"] == rho > 0
    with restored(RunFolder(tmp_path)) as (experiment, _):
        assert sorted(experiment.graph.edges()) == [(0, 1), (0, 2), (0, 3)]


@pytest.mark.slow
def test_a_file_system_that_neither_syncs_nor_maps_files_keeps_checkpoints(dsac, tiny, monkeypatch, tmp_path):
    def unsupported(*_):
        raise OSError(524, "Unknown error 524")

    def unmappable(*_):
        raise RuntimeError("unable to mmap: No such device (19)")

    dsac("train", *tiny, "train.horizon=3", "hydra.run.dir=run")
    state = checkpoints.Checkpoints(tmp_path / "run").latest()
    monkeypatch.setattr("os.fsync", unsupported)
    monkeypatch.setattr(torch.UntypedStorage, "from_file", unmappable)
    elsewhere = checkpoints.Checkpoints(tmp_path / "elsewhere")
    elsewhere.save(state, keep=1)
    torch.testing.assert_close(elsewhere.latest()["agents"], state["agents"], rtol=0, atol=0)
