"""The samplers. Each gives `count` picks a cloud: [count] for one cloud, or else [B, count].

Where a cloud runs out of points, `pad="none"` gives -1, or NaN for a mean, and `pad="repeat"` gives
its picks again.
"""

from collections.abc import Callable
from typing import Literal, TypeAlias

from . import _native
from ._arrays import Array, Library, library_of
from ._batches import Batch, clouds_of
from ._options import choice, is_several, real, whole
from ._point_cloud import PointCloud

Padding: TypeAlias = Literal["none", "repeat"]

_REPEATS = {"none": False, "repeat": True}
_INT32 = 2**31 - 1


def _begin(
    points: Array, count: int, offsets: Array | None, pad: Padding
) -> tuple[Library, Batch, int, bool]:
    library = library_of(points)
    return (
        library,
        clouds_of(library, points, offsets),
        whole("count", count, 1, _native.MAX_POINTS),
        choice("pad", pad, _REPEATS),
    )


def _for_each_cloud(library: Library, clouds: Batch, values: Array, name: str) -> Array:
    if not is_several(values):
        # Filled where it is needed, since a copy from the host could not be captured in a graph.
        filled = library.empty((clouds.clouds,), library.int32)
        filled[...] = whole(name, values, -1, _INT32)
        return filled
    array = library.integers(values, name, library.int32)
    if array.shape != (clouds.clouds,):
        raise ValueError(f"{name} has shape {tuple(array.shape)}; there are {clouds.clouds} clouds")
    return array


def farthest_point_sample(
    points: Array,
    count: int,
    *,
    offsets: Array | None = None,
    start: int | Array | None = None,
    counts: Array | None = None,
    pad: Padding = "none",
    return_squared_distances: bool = False,
) -> Array:
    """Indices of points that are each the farthest from those before. No index repeats.

    Args:
        start: The first pick, or one for each cloud. By default the first finite point.
        counts: Each cloud's own number of picks, up to `count`. The rest of its row is -1.
        return_squared_distances: Also return each pick's to the nearest earlier one.
    """
    library, clouds, count, repeat = _begin(points, count, offsets, pad)
    if start is not None:
        start = _for_each_cloud(library, clouds, start, "start")
    if counts is not None:
        counts = _for_each_cloud(library, clouds, counts, "counts")
    shape = clouds.outer + (count,)
    indices = library.empty(shape, library.int32)
    distances = library.empty(shape, library.float32) if return_squared_distances else None
    _native.farthest_point_sample(
        library.link, clouds, count, repeat, indices, counts, start, distances
    )
    return library.results(indices, distances)


def tree_fps(
    points: Array,
    count: int,
    *,
    offsets: Array | None = None,
    strata: int = 50,
    alpha: float = 1.0,
    lambda_: float = 0.8,
    epsilon: float = 1e-6,
    pad: Padding = "none",
) -> Array:
    """Indices from FPS in horizontal strata, bottom first, with the sparse ones favoured.

    A stratum with n unpicked points weighs lambda / (n + epsilon)^alpha + (1 - lambda).
    """
    library, clouds, count, repeat = _begin(points, count, offsets, pad)
    indices = library.empty(clouds.outer + (count,), library.int32)
    alpha, lambda_, epsilon = (
        real("alpha", alpha),
        real("lambda_", lambda_),
        real("epsilon", epsilon),
    )
    strata = whole("strata", strata, 1, _INT32)
    _native.tree_fps(library.link, clouds, count, repeat, strata, alpha, lambda_, epsilon, indices)
    return library.give(indices)


def _seed(seed: int) -> int:
    return whole("seed", seed, 0, 2**64 - 1)


def _seeded(
    op: Callable[..., None],
    points: Array,
    count: int,
    offsets: Array | None,
    seed: int,
    pad: Padding,
) -> Array:
    library, clouds, count, repeat = _begin(points, count, offsets, pad)
    indices = library.empty(clouds.outer + (count,), library.int32)
    op(library.link, clouds, count, repeat, _seed(seed), indices)
    return library.give(indices)


def random_sample(
    points: Array, count: int, *, offsets: Array | None = None, seed: int = 0, pad: Padding = "none"
) -> Array:
    """Indices drawn uniformly, without replacement."""
    return _seeded(_native.random_sample, points, count, offsets, seed, pad)


def nonuniform_grid_sample(
    points: Array, count: int, *, offsets: Array | None = None, seed: int = 0, pad: Padding = "none"
) -> Array:
    """Indices of a random point from each of `count` boxes of near-equal population."""
    return _seeded(_native.nonuniform_grid_sample, points, count, offsets, seed, pad)


def ngfps(
    points: Array, count: int, *, offsets: Array | None = None, seed: int = 0, pad: Padding = "none"
) -> Array:
    """Indices from FPS among one point from each box of a non-uniform grid."""
    return _seeded(_native.ngfps, points, count, offsets, seed, pad)


def _averaged(
    op: Callable[..., None],
    points: Array,
    begun: tuple[Library, Batch, int, bool],
    options: tuple[int, ...],
    return_labels: bool,
) -> Array:
    library, clouds, count, repeat = begun
    means = library.empty((*clouds.outer, count, 3), library.float32)
    labels = library.empty(clouds.rows, library.int32) if return_labels else None
    op(library.link, clouds, count, repeat, *options, means, labels)
    if clouds.origins is not None:
        means = means + clouds.origins.reshape((*clouds.outer, 1, 3))
    if isinstance(points, PointCloud):
        means = points._converted(means, to_metres=False)
    return library.results(means, labels)


def grid_average_sample(
    points: Array,
    count: int,
    *,
    offsets: Array | None = None,
    pad: Padding = "none",
    return_labels: bool = False,
) -> Array:
    """[..., count, 3]: the means of the cells of a cubic grid, in the coordinates of `points`.

    Args:
        return_labels: Also return the row that each point went into, or -1.
    """
    begun = _begin(points, count, offsets, pad)
    return _averaged(_native.grid_average_sample, points, begun, (), return_labels)


def kmeans_sample(
    points: Array,
    count: int,
    *,
    offsets: Array | None = None,
    iterations: int = 10,
    seed: int = 0,
    pad: Padding = "none",
    return_labels: bool = False,
) -> Array:
    """[..., count, 3]: the centres of Lloyd's k-means, in the coordinates of `points`.

    Args:
        return_labels: Also return the row that each point went into, or -1.
    """
    options = whole("iterations", iterations, 1, _INT32), _seed(seed)
    begun = _begin(points, count, offsets, pad)
    return _averaged(_native.kmeans_sample, points, begun, options, return_labels)
