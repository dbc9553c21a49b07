import ffkv
from tests.support.processes import finished
from tests.support.small_runs import small_case

# The command, which at last says whether it loaded matplotlib itself.
COMMAND = """
import atexit, os, signal, sys
from ffkv.cli import main, printing
from ffkv.runs import drawing
atexit.register(lambda: print("matplotlib" in sys.modules))
if sys.argv.pop(1) == "kill":
    printing.Meter.__call__ = lambda *_: [os.kill(drawer._pid, signal.SIGKILL) for drawer in drawing._waiting]
main()
"""


def test_a_second_process_draws_and_the_run_takes_over_if_that_is_killed(tmp_path):
    line = ["run", small_case(tmp_path), "--iterations=1", "--out", tmp_path / "out", "--force"]
    pictures = []
    for fate, drew_itself in (("live", "False"), ("kill", "True")):
        assert finished("-c", COMMAND, fate, *line).stdout.split()[-1] == drew_itself
        pictures.append((tmp_path / "out" / "figures" / "shapes.png").read_bytes())
    assert pictures[0] == pictures[1]
    assert not list(tmp_path.rglob("*.bak"))  # the second run knew the first one's figures as ffkv's own


def test_figures_that_fail_cost_no_numbers(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("ffkv.results.report.run.write_run_report", lambda *_: 1 / 0)
    ffkv.run(small_case(tmp_path), iterations=1, out=tmp_path)
    assert ffkv.load(tmp_path).summary["iterations"] == 1
    assert "could not be drawn" in caplog.text
