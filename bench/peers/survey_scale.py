"""The time and peak memory of `pith segment` on one huge LAZ file: shifted copies of a survey."""

import argparse
import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import laspy
import numpy as np
from side_by_side import BUILD, print_table

PROGRAM = BUILD / "bin/pith"


def write_copies(tiles: list[Path], count: int, path: Path) -> None:
    """The copies lie side by side, in a block that is about square."""
    sources = [laspy.read(tile) for tile in tiles]
    header = sources[0].header
    for source in sources:
        source.change_scaling(header.scales, header.offsets)
    records = np.concatenate([source.points.array for source in sources])
    width, depth = (int(np.ptp(records[axis])) + 1 for axis in "XY")
    across = math.ceil(math.sqrt(count / len(records) * depth / width))
    with laspy.open(path, "w", header=header) as file:
        for copy, first in enumerate(range(0, count, len(records))):
            shifted = records[: count - first].copy()
            shifted["X"] += copy % across * width
            shifted["Y"] += copy // across * depth
            file.write_points(laspy.PackedPointRecord(shifted, header.point_format))


def measure(arguments: list[str | Path]) -> tuple[float, float]:
    """Seconds, and the peak memory in MB."""
    start = time.perf_counter()
    peak = 0
    # The peak that wait() reports would include this process's, from before the exec.
    with subprocess.Popen([PROGRAM, *arguments], stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            status = Path(f"/proc/{process.pid}/status").read_text().split()
            peak = int(status[status.index("VmHWM:") + 1]) if "VmHWM:" in status else peak
            time.sleep(0.02)
    if process.returncode != 0:
        sys.exit(process.returncode)
    return time.perf_counter() - start, peak / 1000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--input", nargs="+", type=Path, required=True, help="adjoining tiles")
    parser.add_argument("--millions", nargs="+", type=int, default=[10, 100])
    parser.add_argument("--threads", default=str(os.cpu_count()))
    options = parser.parse_args()
    lines = []
    for millions in options.millions:
        with tempfile.TemporaryDirectory() as name:
            survey = Path(name) / "survey.laz"
            write_copies(options.input, millions * 1_000_000, survey)
            flags = ["--ground", "smrf", "--backend", "cpu", "--threads", options.threads]
            seconds, memory = measure(["segment", survey, "-o", Path(name) / "trees", *flags])
        lines.append([str(millions), f"{seconds:.1f}", f"{memory:.0f}"])
    print_table(["million points", "seconds", "peak memory, MB"], lines)


if __name__ == "__main__":
    main()
