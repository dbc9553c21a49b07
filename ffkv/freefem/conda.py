"""A program that download.py runs: `conda.py SPEC WORK FINAL` makes WORK/prefix, ready to be renamed FINAL.

The channel comes in FFKV_CHANNEL, as its address may hold a password. Whenever the work advances, a line that begins
with `>` says how far it is. The exit code is 3 if the channel has no such package for this machine.
"""

import asyncio
import contextlib
import itertools
import os
import sys
from pathlib import Path

import rattler
from rattler.exceptions import SolverError
from rattler.install import InstallerReporter
from rattler.networking import RetryMiddleware

_TELL_SECONDS = 0.1


class Progress(InstallerReporter):
    def __init__(self, index: Path) -> None:
        self.records: list[rattler.RepoDataRecord] = []
        self._index = index
        self._tokens = itertools.count()
        self._downloaded: dict[int, int] = {}
        self._installed: set[int] = set()

    def on_download_start(self, cache_entry: int) -> int:
        return next(self._tokens)

    def on_download_progress(self, download_idx: int, progress: int, total: int | None) -> None:
        self._downloaded[download_idx] = progress

    def on_transaction_operation_complete(self, operation: int) -> None:
        self._installed.add(operation)

    def state(self) -> tuple[int, str]:
        """A number that changes with the least advance, and words for the user."""
        if not self.records:
            size = _bytes_in(self._index)  # py-rattler reports nothing while it fetches the index
            return size, f"reading the list of packages ({size / 1e6:.0f} MB)"
        size, whole = sum(self._downloaded.copy().values()), sum(record.size or 0 for record in self.records)
        packages = f"{len(self._installed)} of {len(self.records)} packages in place"
        return size, f"{size / 1e6:.0f} of {whole / 1e6:.0f} MB downloaded, {packages}"

    async def tell(self) -> None:
        told = None
        while True:
            if told != (told := self.state()):
                print(f">{told[1]}", flush=True)
            await asyncio.sleep(_TELL_SECONDS)


def _bytes_in(folder: Path) -> int:
    size = 0
    for path in folder.glob("**/*"):
        with contextlib.suppress(OSError):  # a download is renamed when it is whole
            size += path.stat().st_size
    return size


async def build(channel: str, spec: str, work: Path, final: Path) -> None:
    # The caches are ours too, so an interrupted download spoils no later one.
    progress = Progress(work / "index")  # type: ignore[abstract]  # the other calls do nothing, by design
    client = rattler.Client([RetryMiddleware()])
    telling = asyncio.create_task(progress.tell())
    progress.records = await rattler.solve(
        [channel],
        [spec],
        gateway=rattler.Gateway(cache_dir=work / "index", client=client),
        virtual_packages=rattler.VirtualPackage.detect(),
    )
    await rattler.install(
        progress.records,
        work / "prefix",
        cache_dir=work / "packages",
        alternative_target_prefix=final,  # conda writes the prefix into some files
        client=client,
        reporter=progress,
    )
    telling.cancel()


if __name__ == "__main__":
    code = 0
    try:
        asyncio.run(build(os.environ["FFKV_CHANNEL"], sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3])))
    except Exception as error:
        print(error, flush=True)
        code = 3 if isinstance(error, SolverError) else 1
    os._exit(code)  # py-rattler's threads may still be running, and would race the interpreter's shutdown
