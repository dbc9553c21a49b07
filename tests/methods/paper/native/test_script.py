import os
import subprocess

import numpy as np
import pandas as pd
import pytest

from ffkv.freefem.locate import find_freefem
from ffkv.methods.paper.native.script import native_files
from tests.support.paper_runs import COARSE, measured, run, settings


def test_the_script_runs_alone_in_any_folder_without_plugins(tmp_path):
    data, changes = measured("oval-wall", 3), COARSE | {"iterations": 12}
    folder = tmp_path / "mailed to a $friend (é)"
    folder.mkdir()
    files = native_files(data, settings(changes))
    for name, text in files.items():
        (folder / name).write_text(text, encoding="ascii")
    command = [find_freefem().executable, "-nw", "-v", "0", "main.edp"]
    done = subprocess.run(command, cwd=folder, env={"PATH": os.defpath}, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0 and "Stopped after 12 iterations" in done.stdout
    assert not [line for line in files["main.edp"].splitlines() if line.startswith(("load", "include"))]

    expected = run(data, changes)
    pd.testing.assert_frame_equal(pd.read_csv(folder / "boundary.csv"), expected.boundary)
    history = pd.read_csv(folder / "history.csv")
    assert list(history) == [*expected.history, "seconds"]
    assert history[list(expected.history)].to_numpy() == pytest.approx(expected.history.to_numpy(), rel=1e-6)
    assert (np.diff(history["seconds"]) >= 0).all()
