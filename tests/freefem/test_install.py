"""The real py-rattler, on a channel in a folder whose `freefem` is a wrapper around the FreeFem++ in use."""

import asyncio
import errno
import fcntl
import platform

import psutil
import pytest

from ffkv.base.errors import ComputationError
from ffkv.freefem import download, install
from ffkv.freefem.locate import find_freefem
from tests.support.channels import mirror, publish, without_conda_settings
from tests.support.processes import PATIENCE, is_gone, started, wait_until

SETUP = """
import pathlib, platform, sys
from ffkv.freefem import condarc, install
condarc._files = list
install.PLATFORM = platform.system(), platform.machine()
install.platformdirs.user_data_path = lambda _: pathlib.Path(sys.argv[1])
print(install.own_copy())
"""


@pytest.fixture
def data(tmp_path, monkeypatch):
    """While the file `pause` exists, the installed program waits, and so does the installer's check of it."""
    waiting = f"while [ -e '{tmp_path}/pause' ]; do echo > '{tmp_path}/paused'; /bin/sleep 0.05; done"
    publish(tmp_path / "conda-forge", "mpi_mpich_0", 0, waiting)
    folder = tmp_path / "user data"
    without_conda_settings(monkeypatch, tmp_path)
    monkeypatch.setenv("CONDA_CHANNEL_ALIAS", tmp_path.as_uri())
    monkeypatch.setattr(install, "PLATFORM", (platform.system(), platform.machine()))
    monkeypatch.setattr(install.platformdirs, "user_data_path", lambda _: folder)
    monkeypatch.setattr(download, "_PAUSE_SECONDS", 0)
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


def test_a_killed_install_leaves_nothing_and_the_one_that_waited_takes_over(tmp_path, data):
    (tmp_path / "pause").touch()
    with started("-c", SETUP, data) as first:
        wait_until((tmp_path / "paused").exists)
        children = psutil.Process(first.pid).children(recursive=True)
        with started("-c", SETUP, data) as second:
            assert "Another process is installing" in second.stderr.readline()
            assert not (data / "freefem-4.13").exists()
            first.kill()
            wait_until(lambda: all(map(is_gone, children)))
            (tmp_path / "pause").unlink()
            second.communicate(timeout=PATIENCE)
    assert second.returncode == 0
    assert names(data) == ["freefem-4.13", "install.lock"]


def test_a_channel_without_the_build_is_named(data, monkeypatch):
    monkeypatch.setattr(install, "VERSION", "0.1")
    with pytest.raises(ComputationError, match=r"has no freefem 0\.1.*apt install.*FFKV_FREEFEM"):
        install.own_copy()
    assert names(data) == ["install.lock"]


def test_a_failed_download_leaves_nothing(tmp_path, data, monkeypatch):
    next((tmp_path / "conda-forge").glob("noarch/*.bz2")).write_text("cut short")
    monkeypatch.setenv("CONDA_REMOTE_MAX_RETRIES", "0")
    with pytest.raises(ComputationError, match="could not be installed"):
        install.own_copy()
    assert names(data) == ["install.lock"]


def test_another_platform_gets_one_line_and_no_download(data, monkeypatch, caplog):
    monkeypatch.setattr(install.platform, "system", lambda: "Haiku")
    with pytest.raises(ComputationError, match=r"^[^\n]*not on Haiku[^\n]*FFKV_FREEFEM$"):
        install.own_copy()
    assert (caplog.text, data.exists()) == ("", False)


def test_the_tested_variant_is_taken_though_another_ranks_first(tmp_path, data):
    publish(tmp_path / "conda-forge", "nompi_0", 100)
    assert "# mpi_mpich_0\n" in install.own_copy().read_text()


def test_it_installs_on_a_file_system_without_locks(data, monkeypatch):
    def flock(*_):
        raise OSError(errno.ENOSYS, "no locks")

    monkeypatch.setattr(fcntl, "flock", flock)
    assert f"# {data / 'freefem-4.13'}\n" in install.own_copy().read_text()
    assert names(data) == ["freefem-4.13", "install.lock"]


@pytest.mark.parametrize("ending", ["repodata.json", ".tar.bz2"])
@pytest.mark.parametrize("fault", ["drop", "stall"])
def test_a_mirror_that_fails_at_first_is_tried_again(tmp_path, data, monkeypatch, ending, fault):
    def until_the_second_try(path):
        return fault if path.endswith(ending) and not hit else None

    def warning(message, *values):
        hit.extend(values if message.startswith("Try") else ())

    hit = []
    monkeypatch.setattr(download._log, "warning", warning)
    monkeypatch.setenv("CONDA_REMOTE_READ_TIMEOUT_SECS", "2")
    monkeypatch.setenv("CONDA_REMOTE_MAX_RETRIES", "20")  # a busy machine may look like a stalled mirror
    with mirror(tmp_path, until_the_second_try) as address:
        monkeypatch.setenv("CONDA_CHANNEL_ALIAS", address)
        assert install.own_copy().exists()
    assert hit[:2] == [1, 21]


def test_a_stalled_proxy_shows_in_the_progress_and_ends_the_install(tmp_path, data, monkeypatch, caplog):
    monkeypatch.setattr(download, "_NOTICE_SECONDS", 0.2)
    monkeypatch.setenv("CONDA_REMOTE_READ_TIMEOUT_SECS", "1")
    monkeypatch.setenv("CONDA_REMOTE_MAX_RETRIES", "1")
    with mirror(tmp_path, lambda _: None) as address, mirror(tmp_path, lambda _: "stall") as proxy:
        monkeypatch.setenv("CONDA_CHANNEL_ALIAS", address.replace("//", "//name:secret@"))
        monkeypatch.setenv("http_proxy", proxy)
        with pytest.raises(ComputationError, match=r"nothing arrived for 1 s\n.*CONDA_CHANNEL_ALIAS") as failure:
            install.own_copy()
    assert "reading the list of packages (0 MB); nothing has arrived" in caplog.text
    assert caplog.text.count("Trying again") == 1
    assert "secret" not in f"{caplog.text}{failure.value}"
    assert names(data) == ["install.lock"]
