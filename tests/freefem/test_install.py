"""The real py-rattler, on a channel in a folder whose `freefem` is a wrapper around the FreeFem++ in use."""

import asyncio
import hashlib
import json
import tarfile

import psutil
import pytest

from ffkv.base.errors import ComputationError
from ffkv.freefem import install
from ffkv.freefem.locate import find_freefem
from tests.support.processes import PATIENCE, is_gone, started, wait_until, wrapper

PLACEHOLDER = "/opt/anaconda1anaconda2anaconda3"
SETUP = """
import pathlib, sys
from ffkv.freefem import install
install.CHANNEL = sys.argv[1]
install.platformdirs.user_data_path = lambda _: pathlib.Path(sys.argv[2])
print(install.own_copy())
"""


@pytest.fixture
def channel(tmp_path):
    """While the file `pause` exists, the installed program waits, and so does the installer's check of it."""
    package, noarch = tmp_path / "package", tmp_path / "channel" / "noarch"
    waiting = f"while [ -e '{tmp_path}/pause' ]; do echo > '{tmp_path}/paused'; /bin/sleep 0.05; done"
    wrapper(package / "bin" / "FreeFem++-nw", before=f"# {PLACEHOLDER}\n{waiting}")
    record = {"name": "freefem", "version": install.VERSION, "build": "0", "build_number": 0, "subdir": "noarch"}
    (package / "info").mkdir()
    (package / "info" / "index.json").write_text(json.dumps(record))
    path = {"_path": "bin/FreeFem++-nw", "path_type": "hardlink", "file_mode": "text"}
    paths = {"paths": [path | {"prefix_placeholder": PLACEHOLDER}], "paths_version": 1}
    (package / "info" / "paths.json").write_text(json.dumps(paths))
    noarch.mkdir(parents=True)
    archive = noarch / f"freefem-{install.VERSION}-0.tar.bz2"
    with tarfile.open(archive, "w:bz2") as tar:
        for part in ("bin", "info"):
            tar.add(package / part, part)
    record |= {"depends": [], "sha256": hashlib.sha256(archive.read_bytes()).hexdigest()}
    (noarch / "repodata.json").write_text(json.dumps({"packages": {archive.name: record}}))
    return noarch.parent.as_uri()


@pytest.fixture
def data(tmp_path, channel, monkeypatch):
    folder = tmp_path / "user data"
    monkeypatch.setattr(install, "CHANNEL", channel)
    monkeypatch.setattr(install.platformdirs, "user_data_path", lambda _: folder)
    return folder


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_without_freefem_it_is_installed_once_even_in_a_notebook(data, monkeypatch, caplog):
    monkeypatch.delenv("FFKV_FREEFEM", raising=False)
    monkeypatch.setenv("PATH", "")

    async def cell():
        return find_freefem()

    found = asyncio.run(cell())
    assert found.executable == data / "freefem-4.13" / "bin" / "FreeFem++-nw"
    assert (
        f"# {data / 'freefem-4.13'}\n" in found.executable.read_text()
    )  # the final prefix, not the one it was built in
    assert find_freefem() == found
    assert caplog.text.count("Installing") == 1
    assert names(data) == ["freefem-4.13", "install.lock"]


def test_a_killed_install_leaves_nothing_and_the_one_that_waited_takes_over(tmp_path, channel, data):
    (tmp_path / "pause").touch()
    with started("-c", SETUP, channel, data) as first:
        wait_until((tmp_path / "paused").exists)
        children = psutil.Process(first.pid).children(recursive=True)
        with started("-c", SETUP, channel, data) as second:
            assert "Another process is installing" in second.stderr.readline()
            assert not (data / "freefem-4.13").exists()
            first.kill()
            wait_until(lambda: all(map(is_gone, children)))
            (tmp_path / "pause").unlink()
            second.communicate(timeout=PATIENCE)
    assert second.returncode == 0
    assert names(data) == ["freefem-4.13", "install.lock"]


def test_a_platform_without_a_build_is_told_how_to_get_one(data, monkeypatch):
    monkeypatch.setattr(install, "VERSION", "0.1")
    with pytest.raises(ComputationError, match=r"has no freefem 0\.1.*apt install.*FFKV_FREEFEM"):
        install.own_copy()
    assert names(data) == ["install.lock"]


def test_a_failed_download_leaves_nothing(tmp_path, data):
    next((tmp_path / "channel").glob("noarch/*.bz2")).write_text("cut short")
    with pytest.raises(ComputationError, match="could not be installed"):
        install.own_copy()
    assert names(data) == ["install.lock"]
