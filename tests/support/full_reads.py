"""Runs FreeFem++ as if its ifstream were libc++'s, which hands nothing on until it has a whole buffer.

Usage: full_reads.py PROGRAM ARGUMENTS…
"""

import itertools
import os
import subprocess
import sys

# libc++ keeps four bytes of each buffer, for putting back.
SIZES = itertools.chain([4096], itertools.repeat(4092))

command = sys.argv[1:]
if not command[-1].startswith("/dev/fd/"):  # no worker
    os.execv(command[0], command)
requests, answers = (int(path.rpartition("/")[2]) for path in command[-2:])
theirs, ours = os.pipe()
subprocess.Popen([*command[:-2], f"/dev/fd/{theirs}", command[-1]], pass_fds=[theirs, answers])
os.close(answers)
with os.fdopen(requests, "rb") as source, os.fdopen(ours, "wb") as target:
    while block := source.read(next(SIZES)):
        target.write(block)
        target.flush()
