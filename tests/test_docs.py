"""The manual's examples, run for a moment each."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
COMMANDS = [
    command
    for page in ("extending.md", "configuration.md")
    for command in re.findall(r"^dsac (train .*)$", (ROOT / "docs" / page).read_text(), re.MULTILINE)
]


@pytest.mark.parametrize("command", COMMANDS)
def test_example_commands_train(dsac, tiny, tmp_path, command):
    shutil.copytree(ROOT / "docs/examples", tmp_path / "docs/examples")
    assert "Finished 6 iterations" in dsac(*shlex.split(command), *tiny, "train.horizon=6", "log.figures=1").stdout


def test_the_python_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    utility, example = re.findall(r"```python\n(.*?)```", (ROOT / "docs/extending.md").read_text(), re.DOTALL)
    assert set(utility.splitlines()) <= set((ROOT / "docs/examples/my_problem.py").read_text().splitlines())
    names = {}
    exec(example, names)
    assert names["second"].shape == (3, 5)
    assert names["runs"]["return"].tolist() == [names["result"].final["return"]]
    assert names["curves"]["iteration"].tolist() == [1, 50]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
