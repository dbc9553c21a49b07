"""A folder has one writer on a file system without flock too."""

import errno
import fcntl

import pytest

from ffkv.base.errors import InputError
from ffkv.base.output import claim, hold, write_atomically
from tests.support.processes import started
from tests.support.small_runs import contents

HOLDING = """
import errno, fcntl, pathlib, socket, sys
def flock(*_):
    raise OSError(errno.ENOSYS, "no locks")
fcntl.flock = flock
if sys.argv[2:]:
    socket.gethostname = lambda: sys.argv[2]
from ffkv.base.output import hold
with hold(pathlib.Path(sys.argv[1])):
    print(flush=True)
    input()
"""


def failing_flock(monkeypatch, code):
    def flock(*_):
        raise OSError(code, "no locks")

    monkeypatch.setattr(fcntl, "flock", flock)


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_result_is_written_by_one_writer_and_no_marker_stays(tmp_path, monkeypatch, code):
    failing_flock(monkeypatch, code)
    with claim(tmp_path / "out", force=False) as folder:
        write_atomically(folder / "a.csv", "1")
        with pytest.raises(InputError, match="in use"), hold(folder):
            pass
    with hold(tmp_path / "empty"):
        pass
    assert set(contents(tmp_path)) == {"out/a.csv", "out/.ffkv/files"}
    assert not (tmp_path / "empty").exists()


def test_a_killed_holder_on_this_machine_is_no_obstacle(tmp_path, monkeypatch):
    failing_flock(monkeypatch, errno.ENOSYS)
    with started("-c", HOLDING, tmp_path) as holder:
        holder.stdout.readline()
        with pytest.raises(InputError, match="in use"), hold(tmp_path):
            pass
    with hold(tmp_path):
        write_atomically(tmp_path / "a.csv", "1")
    assert (tmp_path / "a.csv").exists()


def test_a_holder_on_another_machine_is_left_to_the_user(tmp_path, monkeypatch):
    failing_flock(monkeypatch, errno.ENOSYS)
    with started("-c", HOLDING, tmp_path, "another-node") as holder:
        holder.stdout.readline()
    with pytest.raises(InputError, match="another machine, delete") as refused, hold(tmp_path):
        pass
    assert str(refused.value).endswith(str(tmp_path / ".ffkv" / "holder"))
    (tmp_path / ".ffkv" / "holder").unlink()
    with hold(tmp_path):
        pass
