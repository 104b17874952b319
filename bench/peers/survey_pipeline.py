"""From a LAZ tile to trees with laspy, pysmrf, SciPy and scikit-image, writing pith's outputs.

The usual steps are statistical outlier removal and heights above a triangulation of the ground
points. The lean steps are as cheap as pith's: isolated voxels, and heights above SMRF's raster.
"""

from pathlib import Path
from typing import Any

import laspy
import numpy as np
import pyogrio.raw
import pysmrf
import rasterio
import rasterio.features
import shapely
from numpy.typing import NDArray
from rasterio.transform import from_origin
from scipy import ndimage
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import KDTree
from skimage.morphology import disk
from skimage.segmentation import watershed

Array = NDArray[Any]
CELL = 0.5
MIN_HEIGHT = 2


def smrf(xyz: Array) -> Any:
    """The paper's settings, with pysmrf's quicker interpolation."""
    return pysmrf.classify(*xyz.T, cellsize=1, windows=18, interp_method="linear")


def statistical_outliers(xyz: Array) -> Array:
    tree = KDTree(xyz, balanced_tree=False, compact_nodes=False)
    distances = tree.query(xyz, k=9)[0][:, 1:].mean(axis=1)
    return np.asarray(distances > distances.mean() + 6 * distances.std())


def isolated_voxels(xyz: Array) -> Array:
    voxels = ((xyz - xyz.min(axis=0)) * 0.2).astype(np.intp).T
    shape = voxels.max(axis=1) + 1
    numbers = np.ravel_multi_index(tuple(voxels), shape)
    counts = np.bincount(numbers, minlength=shape.prod()).reshape(shape)
    around = ndimage.convolve(counts, np.ones((3, 3, 3), int), mode="constant")
    return np.asarray(around.ravel()[numbers] <= 7)


def canopy_model(cells: Array, heights: Array, shape: tuple[int, int]) -> Array:
    canopy = np.full(shape[0] * shape[1], -1, np.float32)
    np.maximum.at(canopy, cells, np.maximum(heights, 0).astype(np.float32))
    grid = canopy.reshape(shape)
    nearest = ndimage.distance_transform_edt(grid < 0, return_distances=False, return_indices=True)
    filled = grid[tuple(nearest)]
    median = ndimage.median_filter(filled, 3)
    return np.asarray(np.where(median - filled > 1.5, median, filled))


def crowns(canopy: Array) -> Array:
    """Tops in a window of 2 + 0.05 h metres, a watershed, and crowns cut at half their height."""
    smooth = ndimage.gaussian_filter(canopy, 0.25 / CELL)
    radii = np.rint((2 + 0.05 * smooth) / 2 / CELL).astype(int)
    tops = np.zeros(canopy.shape, bool)
    for radius in np.unique(radii):
        highest = ndimage.maximum_filter(smooth, footprint=disk(radius))
        tops |= (radii == radius) & (smooth == highest) & (smooth >= MIN_HEIGHT)
    markers, count = ndimage.label(tops)
    labels = watershed(-smooth, markers, mask=smooth >= MIN_HEIGHT)
    top_heights = np.zeros(count + 1)
    top_heights[markers[tops]] = smooth[tops]
    return np.asarray(np.where(smooth >= top_heights[labels] / 2, labels, 0), np.int32)


def write_raster(path: Path, values: Array, transform: Any, crs: str | None) -> None:
    height, width = values.shape
    profile = {"width": width, "height": height, "count": 1, "dtype": "float32", "level": 1}
    with rasterio.open(
        path, "w", "COG", transform=transform, crs=crs, compress="deflate", **profile
    ) as file:
        file.write(values.astype(np.float32), 1)


def write_trees(
    folder: Path, labels: Array, transform: Any, points: Array, ids: Array, crs: str | None
) -> int:
    """`points` holds x, y, z and height."""
    highest = np.full(labels.max() + 1, -np.inf)
    np.maximum.at(highest, ids, points[:, 3])
    top_rows = np.zeros(len(highest), int)
    is_top = np.flatnonzero(points[:, 3] == highest[ids])
    top_rows[ids[is_top]] = is_top
    outlines: dict[int, Any] = {}
    for geometry, label in rasterio.features.shapes(labels, labels > 0, transform=transform):
        rings = geometry["coordinates"]
        if len(rings[0]) > len(outlines.get(int(label), [[]])[0]):
            outlines[int(label)] = rings
    trees = np.array([label for label in sorted(outlines) if np.isfinite(highest[label])], int)
    polygons = [shapely.Polygon(outlines[tree][0], outlines[tree][1:]) for tree in trees]
    tops = points[top_rows[trees]]
    boxes = shapely.bounds(polygons).T
    columns = [trees, *tops.T, shapely.area(polygons), *boxes, np.bincount(ids)[trees]]
    header = "tree_id,x,y,z,height,crown_area,xmin,ymin,xmax,ymax,points"
    np.savetxt(folder / "trees.csv", np.column_stack(columns), "%.12g", ",", header=header)
    layers = [("tops", "Point", shapely.points(tops[:, :2])), ("crowns", "Polygon", polygons)]
    for layer, kind, shapes in layers:
        pyogrio.raw.write(
            folder / "trees.gpkg",
            shapely.to_wkb(shapes),
            [np.ascontiguousarray(column) for column in columns],
            header.split(","),
            layer=layer,
            geometry_type=kind,
            crs=crs,
        )
    return len(trees)


def segment(path: Path, folder: Path, crs: str | None, lean: bool) -> int:
    """Returns the number of trees."""
    las = laspy.read(path)
    xyz = las.xyz
    noise = isolated_voxels(xyz) if lean else statistical_outliers(xyz)
    kept = xyz[~noise]
    filtered = smrf(kept)
    heights = np.zeros(len(xyz), np.float32)
    if lean:
        heights[~noise] = filtered.above_ground_height
    else:
        ground, corner = kept[filtered.is_ground], kept[0, :2]
        terrain = LinearNDInterpolator(ground[:, :2] - corner, ground[:, 2])(kept[:, :2] - corner)
        raster_heights = filtered.above_ground_height
        heights[~noise] = np.where(np.isnan(terrain), raster_heights, kept[:, 2] - terrain)

    west, north = np.floor(xyz[:, 0].min()), np.ceil(xyz[:, 1].max())
    rows, columns = (
        ((north - xyz[:, 1]) / CELL).astype(int),
        ((xyz[:, 0] - west) / CELL).astype(int),
    )
    shape = rows.max() + 1, columns.max() + 1
    cells = rows * shape[1] + columns
    canopy = canopy_model(cells, heights, shape)
    labels = crowns(canopy)
    ids = np.where(heights >= MIN_HEIGHT, labels.ravel()[cells], 0)

    transform = from_origin(west, north, CELL, CELL)
    write_raster(folder / "canopy.tif", canopy, transform, crs)
    write_raster(folder / "terrain.tif", filtered.dtm, filtered.transform, crs)
    classes = np.full(len(xyz), 7, np.uint8)
    classes[~noise] = np.where(filtered.is_ground, 2, 1)
    las.classification = classes
    added = {"height_above_ground": heights, "treeID": ids.astype(np.uint32)}
    las.add_extra_dims([laspy.ExtraBytesParams(name, v.dtype) for name, v in added.items()])
    for name, values in added.items():
        las[name] = values
    las.write(folder / path.with_suffix(".laz").name)
    return write_trees(folder, labels, transform, np.column_stack([xyz, heights]), ids, crs)
