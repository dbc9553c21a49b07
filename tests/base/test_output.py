import json
import os

import pytest

from ffkv.base.errors import ComputationError, InputError
from ffkv.base.output import check_free, claim, hold, write_atomically
from tests.support.processes import started
from tests.support.small_runs import contents

CUT_OFF = """
import pathlib, sys
from ffkv.base.output import claim, write_atomically
folder = pathlib.Path(sys.argv[1])
with claim(folder, force=True):
    write_atomically(folder / "half.csv", "half")
    print(flush=True)
    input()
"""


def write(folder, files, force=False, then=lambda: None):
    with claim(folder, force):
        for name, text in files.items():
            write_atomically(folder / name, text)
        then()


def visible(folder):
    return {name: text.decode() for name, text in contents(folder).items() if ".ffkv" not in name}


def fail():
    raise ComputationError("failed")


def test_a_result_is_not_replaced_unasked(tmp_path):
    write(tmp_path, {"a.csv": "first"})  # an existing, empty folder
    with pytest.raises(InputError, match="--force"):
        write(tmp_path, {"a.csv": "second"})
    assert visible(tmp_path) == {"a.csv": "first"}


def test_force_removes_all_of_the_result_and_none_of_the_users_files(tmp_path):
    (tmp_path / "before.txt").write_text("mine")
    write(tmp_path, {"a.csv": "1", "figures/a.png": "1", "old/b.png": "1"}, then=(tmp_path / "during.txt").touch)
    (tmp_path / "figures" / "photo.png").write_text("mine")
    write(tmp_path, {"b.csv": "2"}, force=True)
    assert visible(tmp_path) == {"before.txt": "mine", "during.txt": "", "figures/photo.png": "mine", "b.csv": "2"}
    assert not (tmp_path / "old").exists()


def test_a_users_file_with_a_results_name_is_kept(tmp_path):
    (tmp_path / "boundary.csv").write_text("mine")
    with pytest.raises(InputError, match=r"boundary\.csv"):
        write(tmp_path, {"boundary.csv": "new"})
    write(tmp_path, {"boundary.csv": "new"}, force=True)
    assert visible(tmp_path) == {"boundary.csv": "new", "boundary.csv.bak": "mine"}


def test_a_failed_replacement_brings_the_earlier_result_back(tmp_path):
    write(tmp_path, {"a.csv": "1", "figures/a.png": "1"})
    before = contents(tmp_path)
    with pytest.raises(ComputationError):
        write(tmp_path, {"a.csv": "2", "b.csv": "2"}, force=True, then=fail)
    assert contents(tmp_path) == before


def test_the_earlier_result_outlasts_a_killed_replacement_and_then_a_failed_one(tmp_path):
    write(tmp_path, {"a.csv": "1"})
    with started("-c", CUT_OFF, tmp_path) as writer:
        writer.stdout.readline()
        with pytest.raises(InputError, match="in use"):
            write(tmp_path, {"b.csv": "2"}, force=True)
    with pytest.raises(ComputationError):
        write(tmp_path, {"b.csv": "2"}, force=True, then=fail)
    assert visible(tmp_path) == {"a.csv": "1"}


def test_a_study_owns_the_runs_that_it_makes_but_not_one_put_there_later(tmp_path):
    write(tmp_path, {"results.csv": "1"}, then=lambda: write(tmp_path / "runs" / "1", {"summary.json": "1"}))
    write(tmp_path / "later", {"summary.json": "mine"})
    write(tmp_path, {"results.csv": "2"}, force=True)
    assert visible(tmp_path) == {"results.csv": "2", "later/summary.json": "mine"}
    assert not (tmp_path / "runs").exists()


def test_a_damaged_list_of_files_reaches_nothing_outside_the_folder(tmp_path):
    folder, other = tmp_path / "out", tmp_path / "other"
    write(folder, {"a.csv": "1"})
    other.mkdir()
    (other / "file").write_text("mine")
    (folder / "link").symlink_to(other)
    names = ["../other/file", str(other / "file"), "link/file", "..", "", ".", "link", 3, "a.csv"]
    (folder / ".ffkv" / "files").write_text("\n".join([*map(json.dumps, names), '"cut sho']))
    write(folder, {"b.csv": "2"}, force=True)
    assert visible(other) == {"file": "mine"}
    assert sorted(path.name for path in folder.iterdir()) == [".ffkv", "b.csv", "link"]


def test_a_failure_leaves_no_new_folder(tmp_path):
    with pytest.raises(ComputationError):
        write(tmp_path / "a" / "b", {}, then=fail)
    assert list(tmp_path.iterdir()) == []


def test_two_writers_in_one_process_never_share_a_folder(tmp_path):
    with hold(tmp_path), pytest.raises(InputError, match="in use"):
        write(tmp_path, {})


@pytest.mark.parametrize("place", ["file", "file/below", "x" * 300])
def test_a_place_that_is_no_folder_is_refused(tmp_path, place):
    (tmp_path / "file").write_text("mine")
    with pytest.raises(InputError, match="cannot write"):
        write(tmp_path / place, {}, force=True)
    assert contents(tmp_path) == {"file": b"mine"}


def test_an_unwritable_folder_is_refused(tmp_path, monkeypatch):
    tmp_path.chmod(0o555)
    if os.geteuid() == 0:  # who may write anywhere
        monkeypatch.setattr(os, "access", lambda *_: False)
    with pytest.raises(InputError, match="not writable"):
        check_free(tmp_path / "out", force=False)
    tmp_path.chmod(0o755)
