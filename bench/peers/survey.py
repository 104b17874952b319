"""Times pith's ground filters and `segment` beside pysmrf, the cloth library and a SciPy pipeline.

With no --input, the tile is synthetic. All sides run in this process, with their libraries loaded.
"""

import argparse
import os
import shutil
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import CSF
import numpy as np
import pith
import survey_pipeline
from numpy.typing import NDArray
from side_by_side import (
    best_in_turns,
    keep_to_cores,
    parse_arguments,
    print_table,
    run_harness,
)


def cloth(xyz: NDArray[np.float64]) -> object:
    """With lidR's settings, as pith has them."""
    simulation = CSF.CSF()
    simulation.params.cloth_resolution = 0.5
    simulation.params.rigidness = 1
    simulation.params.bSloopSmooth = False
    simulation.setPointCloud(xyz)
    ground = CSF.VecInt()
    # The library prints its progress.
    kept = os.dup(1)
    with open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), 1)
    simulation.do_filtering(ground, CSF.VecInt(), False)
    os.dup2(kept, 1)
    os.close(kept)
    return ground


def into_new_folder(folder: Path, write: Callable[[Path], object]) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    write(folder)


def compare(tile: Path, folder: Path, rounds: int) -> list[list[str]]:
    cloud = pith.read(tile)
    xyz = np.ascontiguousarray(cloud.xyz)
    crs = f"EPSG:{cloud.epsg}" if cloud.epsg else None
    ours = partial(into_new_folder, folder, partial(pith.segment, tile, ground="smrf"))

    def pipeline(lean: bool) -> Callable[[], object]:
        return partial(
            into_new_folder, folder, partial(survey_pipeline.segment, tile, crs=crs, lean=lean)
        )

    pairs: list[tuple[str, str, Callable[[], object], Callable[[], object]]] = [
        ("SMRF", "pysmrf", partial(survey_pipeline.smrf, xyz), partial(pith.ground, xyz)),
        ("cloth", "CSF", partial(cloth, xyz), partial(pith.ground, xyz, method="cloth")),
        ("LAZ to trees", "the usual steps", pipeline(lean=False), ours),
        ("LAZ to trees", "the lean steps", pipeline(lean=True), ours),
    ]
    lines = []
    for task, name, peer, own in pairs:
        theirs, mine = best_in_turns([peer, own], rounds)
        lines.append([task, name, f"{theirs:.0f}", f"{mine:.0f}", f"{theirs / mine:.1f}x"])
    return lines


def main() -> None:
    options, rest = parse_arguments(__doc__)
    os.environ["RAYON_NUM_THREADS"] = str(options.threads)
    keep_to_cores(options.threads)
    pith.set_num_threads(options.threads)
    parser = argparse.ArgumentParser(allow_abbrev=False)
    parser.add_argument("--input", type=Path)
    given, rest = parser.parse_known_args(rest)

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        source = ["--input", str(given.input)] if given.input else ["--save-inputs", name]
        checked = [*source, "--side", "48", *rest]
        run_harness("bench_survey", "^(ground|segment)", options, checked, reads_clouds=False)
        tile = given.input or min((folder / "tiles").iterdir())
        lines = compare(tile, folder / "output", options.repeats)
    print_table(["task", "peer", "peer, ms", "pith, ms", "ratio"], lines)


if __name__ == "__main__":
    main()
