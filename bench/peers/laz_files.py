"""LAZ files of a synthetic tree, for the scripts that time reading and writing."""

from pathlib import Path

import laspy
import numpy as np
from side_by_side import Points


def write_laz_files(points: Points, folder: Path) -> list[Path]:
    """One file of each kind of LAZ, with intensities, returns and times."""
    random = np.random.default_rng(0)
    count = len(points)
    paths = []
    for kind, point_format in [("pointwise", 1), ("layered", 6)]:
        las = laspy.create(point_format=point_format)
        las.header.scales = np.full(3, 0.001)
        las.xyz = points
        las.intensity = random.gamma(4, 2000, count).clip(0, 65535)
        las.number_of_returns = random.integers(1, 4, count)
        las.return_number = random.integers(1, np.asarray(las.number_of_returns) + 1)
        las.gps_time = 4e5 + np.cumsum(random.geometric(0.5, count)) * 2e-6
        paths.append(folder / f"{kind}.laz")
        las.write(paths[-1])
    return paths
