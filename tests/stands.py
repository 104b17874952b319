"""A stand of cones on a hill, made with NumPy and laspy, whose trees and ground are known."""

import csv
from dataclasses import dataclass

import laspy
import numpy as np

# The middle of the stand is a corner of four blocks, and of tiles of every size.
MIDDLE = np.array([256.0 * 1954, 256.0 * 21_000, 0])
METRES_PER_FOOT = 1200 / 3937


def terrain(xy):
    x, y = (xy[:, :2] - MIDDLE[:2]).T
    return 400 + 0.15 * x + 2 * np.sin(y / 17)


@dataclass
class Stand:
    xyz: np.ndarray
    tree: np.ndarray
    """For each point, its row in `tops` plus 1; 0 for ground."""
    tops: np.ndarray
    """x, y and height."""


def make_stand(side=100, density=6, spacing=9.0, seed=0):
    """Of trees of two shapes in turn, narrow and round. They touch if `spacing` is under 7."""
    random = np.random.default_rng(seed)
    line = np.arange(5 - side / 2, side / 2 - 4, spacing)
    centres = np.stack(np.meshgrid(line, line), -1).reshape(-1, 2)
    centres = (centres + random.uniform(-0.9, 0.9, centres.shape)).round(2)
    heights = random.uniform(14, 22, len(centres))
    xy = np.vstack([random.uniform(-side / 2, side / 2, (side * side * density, 2)), centres])
    above, tree = np.zeros(len(xy)), np.zeros(len(xy), int)
    for i, (centre, height) in enumerate(zip(centres, heights, strict=True)):
        r = np.hypot(*(xy - centre).T)
        crown = np.where(r < 3.3, height - (2 * r if i % 2 else 0.4 * r * r), 0)
        tree[crown > above] = i + 1
        above = np.maximum(above, crown)
    through = (random.random(len(xy)) < 0.2) & (np.arange(len(xy)) < len(xy) - len(centres))
    above[through], tree[through] = 0, 0
    xy += MIDDLE[:2]
    xyz = np.column_stack([xy, terrain(xy) + above]).round(2)
    return Stand(xyz, tree, np.column_stack([centres + MIDDLE[:2], heights]))


def write_las(path, xyz, epsg=32632, offsets=None, scale=0.01, **attributes):
    las = laspy.create(point_format=1, file_version="1.2")
    las.header.scales = np.full(3, scale)
    las.header.offsets = np.floor(xyz.min(axis=0)) if offsets is None else offsets
    if epsg:
        keys = np.array([1, 1, 0, 2, 1024, 0, 1, 1, 3072, 0, 1, epsg], "<u2")
        las.header.vlrs.append(laspy.VLR("LASF_Projection", 34735, record_data=keys.tobytes()))
    las.x, las.y, las.z = xyz.T
    for name, values in attributes.items():
        if name not in las.point_format.dimension_names:
            las.add_extra_dim(laspy.ExtraBytesParams(name, values.dtype))
        las[name] = values
    path.parent.mkdir(exist_ok=True)
    las.write(path)
    return path


def read_trees(folder):
    with open(folder / "trees.csv", encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def columns(trees, *names):
    return np.array([[float(tree[name]) for name in names] for tree in trees])


def files_of(folder):
    """Every file's bytes, hidden ones too."""
    paths = (path for path in folder.rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in paths}
