"""`ffkv invert` against the baseline, and at large sizes:  python -m tests.benchmarks.invert_speed"""

import statistics
import tempfile
from pathlib import Path

from tests.benchmarks.paper_speed import FFKV, REPEATS, baseline_seconds, seconds_of, whole_process
from tests.support import specimens
from tests.support.inversions import LEVEL, even


def _usage(data, measure=whole_process):
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "measurements.csv")
        specimens.noisy(data, LEVEL, 0).to_csv(file, index=False)
        return measure([*FFKV, "invert", file, "--out", "result"])


def main():
    seconds = statistics.median(_usage(specimens.specimen("A3-B3", 3)[0], seconds_of) for _ in range(REPEATS))
    print(f"\nffkv invert on A3-B3 with 3 pairs, whole process (median of {REPEATS})")
    print(f"  {seconds:.2f} s   {baseline_seconds() / seconds:.1f} times faster than the baseline (floor 80, aim 130)")
    print("\nffkv invert on a pipe with two pits, whole process")
    for points, pairs in ((300, 9), (3000, 9), (300, 90), (3000, 90)):
        usage = _usage(specimens.measure(*specimens.VARIED["two-pits"], pairs, even(points))[0])
        print(f"  {points:5} points, {pairs:2} pairs {usage.seconds:7.2f} s {usage.megabytes:6.0f} MB")


if __name__ == "__main__":
    main()
