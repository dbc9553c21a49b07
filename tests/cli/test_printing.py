import threading

import pandas as pd
import pytest

from ffkv.cli import printing
from ffkv.cli.printing import Meter, show_study
from tests.support.processes import wait_until


@pytest.fixture
def said(monkeypatch):
    lines = []
    monkeypatch.setattr(printing, "say", lines.append)
    monkeypatch.setattr(printing, "_LOG_SECONDS", 0.01)
    monkeypatch.setattr(printing, "_BEAT_SECONDS", 0.01)
    return lines


def test_a_log_hears_of_a_long_step_and_no_thread_stays(said):
    threads = set(threading.enumerate())
    with Meter("rig") as meter:
        wait_until(lambda: any(line.startswith("rig: still preparing (") for line in said))
        meter({"iteration": 4, "cost": 1.0})
        wait_until(lambda: any(line.startswith("rig: still working after iteration 4 (") for line in said))
    assert set(threading.enumerate()) <= threads


def test_a_terminal_hears_of_it_in_the_bar_alone(said, monkeypatch):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    with Meter("rig") as meter:
        wait_until(lambda: meter._bar.tasks[0].fields["detail"].startswith("still preparing ("))
    assert said == []


def test_a_sweeps_findings_start_with_its_failures(tmp_path, capsys):
    show_study(pd.DataFrame({"error": ["", "rare", "common", None, "common"]}), tmp_path)
    out, err = capsys.readouterr()
    assert out.startswith("3 of 5 runs failed")
    assert "2 of 5 runs succeeded" in out
    assert "2 of them with: common" in err
    show_study(pd.DataFrame({"error": ["", ""]}), tmp_path)
    out, err = capsys.readouterr()
    assert (out.splitlines()[0], err) == ("2 of 2 runs succeeded.", "")
