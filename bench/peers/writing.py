"""Times writing LAZ with pith and with lazrs, and compares the sizes.

With no --input, the files hold a synthetic tree. pith is timed in C++, from a cloud's columns to
the finished file. lazrs only compresses packed records in memory, which is its quickest call.
"""

import argparse
import io
import os
import tempfile
from functools import partial
from pathlib import Path

import laspy
import lazrs
import numpy as np
from laspy.vlrs.vlrlist import VLRList
from laz_files import write_laz_files
from side_by_side import best_milliseconds, parse_arguments, print_table, run_harness

ROUNDS = 3


def compare(path: Path, options: argparse.Namespace, rest: list[str]) -> list[str]:
    las = laspy.read(path)
    point_format = las.point_format
    layout = lazrs.LazVlr.new_for_compression(point_format.id, point_format.num_extra_bytes)
    records = np.frombuffer(las.points.array, np.uint8)
    compress = partial(lazrs.compress_points, layout, records, options.threads > 1)

    ours: list[float] = []
    theirs: list[float] = []
    for _ in range(ROUNDS):  # Taking turns lets both sides meet the same load.
        run = run_harness("bench_reading", "write_laz", options, [*rest, "--input", str(path)])
        ours += run.milliseconds.values()
        theirs.append(best_milliseconds(compress, options.repeats))
    (row,) = run.rows.values()
    las.vlrs = [record for record in las.vlrs if record.user_id != "copc"]  # laspy cannot write it.
    las.evlrs = VLRList(record for record in las.evlrs or [] if record.user_id != "copc")
    their_file = io.BytesIO()
    las.write(their_file, do_compress=True, laz_backend=laspy.LazBackend.Lazrs)
    return [
        path.name,
        str(point_format.id),
        str(len(las)),
        f"{min(theirs):.2f}",
        f"{min(ours):.2f}",
        f"{min(theirs) / min(ours):.2f}x",
        f"{1000 * row['kilobytes'] / len(their_file.getvalue()):.4f}",
    ]


def main() -> None:
    options, rest = parse_arguments(__doc__)
    os.environ["RAYON_NUM_THREADS"] = str(options.threads)
    parser = argparse.ArgumentParser(allow_abbrev=False)
    parser.add_argument("--input", nargs="+", type=Path, help="LAS or LAZ files")
    given, rest = parser.parse_known_args(rest)

    with tempfile.TemporaryDirectory() as folder:
        paths = given.input
        if not paths:
            (points,) = run_harness("bench_reading", r"read/.*\.las", options, rest).inputs.values()
            paths, rest = write_laz_files(points, Path(folder)), []
        lines = [compare(path, options, rest) for path in paths]
    print_table(["file", "format", "points", "lazrs, ms", "pith, ms", "speed", "size"], lines)


if __name__ == "__main__":
    main()
