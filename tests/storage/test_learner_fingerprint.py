import pytest

from dsac_cli.storage import checksums
from dsac_cli.storage.checksums import learner_fingerprint
from dsac_cli.storage.folder import RunFolder

CODE = '''"""A module."""

def loss(x):
    """It is squared."""
    mark = "# one"  # A comment.
    return x**2
'''


@pytest.mark.parametrize(
    ("old", "new", "same"),
    [
        ("A comment.", "It's another.\n\n    # And more.", True),
        ("It is squared.", "Squared, as in #3.\n\n    It's even.\n    ", True),
        ('    """It is squared."""\n', "", True),
        ("A module.", "", True),
        ("\n", "\r\n", True),
        ("x**2", "x**3", False),
        ("# one", "# two", False),
        ("    return", "return", False),
    ],
)
def test_only_the_code_counts(tmp_path, old, new, same):
    found = []
    for text in (CODE, CODE.replace(old, new)):
        (tmp_path / "mine.py").write_bytes(text.encode())
        found.append(learner_fingerprint([tmp_path]))
    assert (found[0] == found[1]) == same


@pytest.mark.parametrize("folder", checksums._LEARNER)
def test_each_folder_of_the_learner_exists(folder):
    assert any(checksums.files_in(checksums._PACKAGE / folder))


@pytest.mark.slow
def test_a_run_says_once_that_its_learner_has_changed(dsac, tiny, tmp_path, monkeypatch):
    dsac("train", *tiny, "train.horizon=3", "hydra.run.dir=run")
    run = RunFolder(tmp_path / "run")
    first = run.manifest()["learner"]
    assert "learner" not in dsac("resume", "run", "train.iterations=7").stderr
    monkeypatch.setattr(checksums, "_built_in_learner", lambda: b"edited")
    assert "learner" not in dsac("resume", "run", "eval.episodes=5").stderr
    assert run.manifest()["learner"] == first
    assert "The learner's code has changed" in dsac("resume", "run", "train.iterations=8").stderr
    assert "learner" not in dsac("resume", "run", "train.iterations=9").stderr
    assert run.manifest()["learner"] == f"{first}+{learner_fingerprint([])}"


def test_a_users_algorithm_is_kept_and_tells_runs_apart(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    runs = [RunFolder(tmp_path / name) for name in ("first", "again", "edited")]
    for run, code in zip(runs, (CODE, CODE, CODE.replace("x**2", "x**3")), strict=True):
        (tmp_path / "variant.py").write_text(code)
        run.create({"algo": {"_target_": "variant.loss"}}, [])
        assert (run.path / "inputs/code/variant.py").read_text() == code
    first, again, edited = (run.manifest()["learner"] for run in runs)
    assert first == again != edited
    assert runs[0].record_learner() == []


def test_a_job_that_had_not_started_takes_todays_learner_alone(tmp_path, monkeypatch):
    job = RunFolder(tmp_path)
    job.create({}, [])
    monkeypatch.setattr(checksums, "_built_in_learner", lambda: b"edited")
    assert len(job.record_learner()) == 1
    assert job.manifest()["learner"] == learner_fingerprint([])
