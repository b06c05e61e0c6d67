import errno

import pytest

from explore.errors import InputError
from explore.formats.files import atomic_write


def test_the_file_appears_only_at_the_end(tmp_path):
    path = tmp_path / "new" / "folder" / "a.png"
    with atomic_write(path) as temporary:
        temporary.write_text("whole")
        assert (temporary.parent, temporary.suffix, path.exists()) == (path.parent, ".png", False)
    assert list(path.parent.iterdir()) == [path]
    assert path.read_text() == "whole"


@pytest.mark.parametrize(
    ("failure", "seen", "message"),
    [
        (KeyboardInterrupt("stop"), KeyboardInterrupt, "stop"),
        (OSError(errno.ENOSPC, "No space left"), InputError, "a.csv: .*No space left.*Free some space"),
        (OSError(errno.EACCES, "Permission denied"), InputError, "a.csv: .*where you may write"),
    ],
)
def test_a_failure_keeps_the_old_file(tmp_path, failure, seen, message):
    path = tmp_path / "a.csv"
    path.write_text("old")
    with pytest.raises(seen, match=message), atomic_write(path) as temporary:
        temporary.write_text("half")
        raise failure
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "old"


def test_blocked_paths(tmp_path):
    (tmp_path / "file").touch()
    for path, message in ((tmp_path, "is a folder"), (tmp_path / "file" / "a.csv", "A file stands")):
        with pytest.raises(InputError, match=message), atomic_write(path):
            pytest.fail("the block must not run")
