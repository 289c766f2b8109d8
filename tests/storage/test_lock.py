import errno
import fcntl
import os
import pickle
import subprocess
import sys

import pytest

from dsac_cli.errors import UserError
from dsac_cli.storage import lock
from dsac_cli.storage.folder import RunFolder


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "TRAINERS_PATIENCE", 0.02)
    return RunFolder(tmp_path)


def test_a_second_trainer_is_kept_out_until_the_first_is_killed(run):
    code = "import sys, filelock\nwith filelock.FileLock(sys.argv[1]): print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code, run.path / lock.LOCK], **pipes) as first:
        first.stdout.readline()
        assert run.is_running
        with pytest.raises(UserError, match="Another process is training"), run.locked():
            pass
        first.kill()
    assert not run.is_running
    with run.locked():
        assert run.is_running


def test_no_file_that_is_written_is_locked(run):
    with run.locked():
        run.note("going")
        run.write_summary({"status": "interrupted"})
        locked = [path for path in run.path.iterdir() if lock._seems_locked(path)]
    assert [(path.name, path.stat().st_size) for path in locked] == [(lock.LOCK, 0)]


def test_a_trainer_of_the_release_before_is_seen(run):
    with (run.path / "train.log").open("ab") as log:
        fcntl.flock(log, fcntl.LOCK_EX)
        assert run.is_running
        with pytest.raises(UserError, match="Another process is training"), run.locked():
            pass
    assert (run.is_running, (run.path / lock.LOCK).exists()) == (False, False)


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.EPERM, 524])
def test_a_file_system_without_locks_stops_no_run(run, monkeypatch, number):
    def unsupported(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "flock", unsupported)
    with run.locked():
        assert not run.is_running


def test_a_lock_file_that_cannot_be_made_is_reported(run):
    (run.path / lock.LOCK).mkdir()
    with pytest.raises(UserError, match=r"Cannot write .*train\.lock"), run.locked():
        pass


def test_a_refusal_keeps_its_words_on_the_way_out_of_a_worker(tmp_path):
    refusal = lock.Busy(tmp_path)
    assert str(pickle.loads(pickle.dumps(refusal))) == str(refusal)
