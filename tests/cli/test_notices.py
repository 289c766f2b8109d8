import warnings

import pytest

import dsac_cli

NOISY = """
import networkx
from dsac_cli.errors import warn

def graph(n):
    warn("an odd graph")
    warn("an odd graph")
    return networkx.path_graph(n)
"""


@pytest.mark.slow
@pytest.mark.parametrize(("how", "jobs"), [("hydra.run.dir=out/run", 1), ("-m seed=0,1 hydra.sweep.dir=out", 2)])
def test_a_notice_is_shown_and_logged_once_for_each_run(dsac, tiny, tmp_path, how, jobs):
    (tmp_path / "graph").mkdir()
    (tmp_path / "graph/noisy.yaml").write_text("_target_: noisy_graph.graph\n")
    (tmp_path / "noisy_graph.py").write_text(NOISY)
    said = dsac("train", "-cd", ".", *tiny, "train.iterations=1", "graph=noisy", *how.split()).stderr
    assert said.splitlines() == ["warning: an odd graph"] * jobs
    assert [log.read_text().count("warning: an odd graph") for log in tmp_path.glob("out/*/train.log")] == [1] * jobs


@pytest.mark.slow
@pytest.mark.parametrize(("action", "shown"), [("default", 1), ("ignore", 0)])
def test_a_python_callers_filter_decides_what_it_sees_but_not_what_is_logged(tiny, tmp_path, capsys, action, shown):
    with warnings.catch_warnings(record=True, action=action) as caught:
        dsac_cli.train([*tiny, "local_state.low=-0.1", "local_state.high=0.1"], tmp_path, progress=True)
    assert sum("clipped" in str(warning.message) for warning in caught) == shown
    assert ((tmp_path / "train.log").read_text().count("clipped"), capsys.readouterr().err) == (1, "")
