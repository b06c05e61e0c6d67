"""A run's folder on file systems that deny a file for a moment, or that have no locks."""

import errno
import socket
from pathlib import Path

import numpy as np
import pytest

from explore import InputError
from explore.formats import files
from explore.runs.folder import load_checkpoint, lock_folder, remove, save_checkpoint


@pytest.fixture
def deny(monkeypatch):
    """Have a method of `Path` fail so many times, as it does on Windows while a scanner holds the file."""
    monkeypatch.setattr(files, "PAUSES", (0, 0, 0))

    def deny(name, times):
        method, left = getattr(Path, name), iter(range(times))

        def held(*arguments, **options):
            if next(left, None) is not None:
                raise PermissionError(errno.EACCES, "Access is denied")
            return method(*arguments, **options)

        monkeypatch.setattr(Path, name, held)

    return deny


def test_a_file_that_is_held_for_a_moment_is_written_and_removed(tmp_path, deny):
    deny("open", 3)
    deny("replace", 3)
    save_checkpoint(path := tmp_path / "a.npz", "run", [np.int64(1)])
    assert load_checkpoint(path, "run", [0]) == [1]
    deny("unlink", 3)
    remove(path)
    assert list(tmp_path.iterdir()) == []


def test_a_checkpoint_that_stays_held_does_not_end_the_run(tmp_path, deny, caplog):
    save_checkpoint(path := tmp_path / "a.npz", "run", [np.int64(1)])
    deny("replace", 99)
    save_checkpoint(path, "run", [np.int64(2)])
    assert load_checkpoint(path, "run", [0]) == [1] and "a.npz: cannot be written" in caplog.text
    with pytest.raises(InputError, match="where you may write"):
        save_checkpoint(tmp_path / "first.npz", "run", [np.int64(1)])


@pytest.mark.filterwarnings("ignore:.*flock")
def test_the_lock_of_a_run_killed_on_another_host_is_named(tmp_path, monkeypatch):
    def no_locks(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", no_locks)
    lock = tmp_path / ".lock"
    with lock_folder(tmp_path, "", False):
        marker = lock.read_text()
    lock.write_text(marker.replace(socket.gethostname(), "another-node"))
    with pytest.raises(InputError, match="If no run is alive") as refusal, lock_folder(tmp_path, "", False):
        pytest.fail("the folder must not be taken")
    Path(str(refusal.value).partition("delete ")[2].removesuffix(".")).unlink()
    with lock_folder(tmp_path, "", False):
        assert lock.exists()
