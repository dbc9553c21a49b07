"""A program that install.py runs: `conda.py CHANNEL SPEC WORK FINAL` makes WORK/prefix, ready to be renamed FINAL.

It exits with 3 if the channel has no such package for this machine.
"""

import asyncio
import os
import sys
from pathlib import Path

import rattler
from rattler.exceptions import SolverError


async def build(channel: str, spec: str, work: Path, final: Path) -> None:
    # The caches are ours too, so an interrupted download spoils no later one.
    records = await rattler.solve(
        [channel],
        [spec],
        gateway=rattler.Gateway(cache_dir=work / "index"),
        virtual_packages=rattler.VirtualPackage.detect(),
    )
    await rattler.install(
        records,
        work / "prefix",
        cache_dir=work / "packages",
        alternative_target_prefix=final,  # conda writes the prefix into some files
        show_progress=False,
    )


if __name__ == "__main__":
    code = 0
    try:
        asyncio.run(build(sys.argv[1], sys.argv[2], Path(sys.argv[3]), Path(sys.argv[4])))
    except Exception as error:
        print(error, flush=True)
        code = 3 if isinstance(error, SolverError) else 1
    os._exit(code)  # py-rattler's threads may still be running, and would race the interpreter's shutdown
