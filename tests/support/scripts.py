"""Exported scripts, run by hand as their user would."""

import os
import subprocess

import pandas as pd

from ffkv.freefem.locate import find_freefem


def write(folder, files, edits=()):
    """`edits` maps a text of main.edp, which must stand there once, to its replacement."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        for old, new in dict(edits).items() if name == "main.edp" else ():
            assert text.count(old) == 1, old
            text = text.replace(old, new)
        (folder / name).write_text(text, encoding="ascii")
    return folder


def by_hand(folder):
    """What the script prints."""
    command = [find_freefem().executable, "-nw", "-v", "0", "main.edp"]
    environment = {"PATH": os.defpath, "OMP_NUM_THREADS": "1"}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=1800)
    assert done.returncode == 0, done.stdout
    return done.stdout


def results(folder):
    by_hand(folder)
    return pd.read_csv(folder / "history.csv"), pd.read_csv(folder / "boundary.csv")
