"""kNN and ball query. Results have a row for each query: the queries' shape, with k for their 3.

The queries of a ragged batch are [B, Q, 3], or ragged themselves with `query_offsets`, or the very
array of points.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any, Literal

from . import _native
from ._arrays import Array, Library, library_of
from ._batches import Batch, clouds_of, features_of, queries_of, recentred
from ._options import choice, is_several, real, whole
from ._point_cloud import PointCloud, check_frames

_NEAREST = {"first": False, "nearest": True}
_PADDED = {"none": False, "first": True}


def _begin(
    points: Array, queries: Array, offsets: Array | None, query_offsets: Array | None
) -> tuple[Library, Batch, Batch]:
    library = library_of(points)
    clouds = clouds_of(library, points, offsets)
    if queries is points and (query_offsets is None or query_offsets is offsets):
        return library, clouds, clouds
    check_frames(points, queries, "queries")
    if isinstance(points, PointCloud):
        queries = points._converted(queries, to_metres=True)
    elif isinstance(queries, PointCloud) and queries._cloud.converts():
        raise ValueError("the queries are not in metres with z up, so points must be a PointCloud")
    return library, clouds, queries_of(library, queries, query_offsets, clouds)


def _rows(library: Library, queries: Batch, k: int, distances: bool) -> tuple[Array, Array | None]:
    shape = queries.rows + (k,)
    indices = library.empty(shape, library.int32)
    return indices, library.empty(shape, library.float32) if distances else None


def knn(
    points: Array,
    queries: Array,
    k: int,
    *,
    offsets: Array | None = None,
    query_offsets: Array | None = None,
    return_squared_distances: bool = False,
) -> Array:
    """Indices of each query's k nearest points, by distance and then by index.

    A query that is among the points finds itself. Past a cloud's size the index is -1, and the
    squared distance infinite.
    """
    library, clouds, asked = _begin(points, queries, offsets, query_offsets)
    k = whole("k", k, 1, _native.MAX_NEIGHBOURS)
    indices, distances = _rows(library, asked, k, return_squared_distances)
    _native.knn(library.link, clouds, asked, k, indices, distances)
    return library.results(indices, distances)


def feature_knn(
    features: Array,
    k: int,
    *,
    offsets: Array | None = None,
    return_squared_distances: bool = False,
) -> Array:
    """knn() of every point among its own cloud, in features of any width."""
    library = library_of(features)
    clouds = features_of(library, features, offsets)
    if clouds.values.dtype != library.float32:
        clouds = recentred(library, clouds, offsets)
    k = whole("k", k, 1, _native.MAX_NEIGHBOURS)
    indices, distances = _rows(library, clouds, k, return_squared_distances)
    _native.feature_knn(library.link, clouds, clouds.values.shape[-1], k, indices, distances)
    return library.results(indices, distances)


def ball_query(
    points: Array,
    queries: Array,
    radius: float | Sequence[float],
    k: int | Sequence[int],
    keep: Literal["first", "nearest"] = "first",
    *,
    offsets: Array | None = None,
    query_offsets: Array | None = None,
    pad: Literal["none", "first"] = "none",
    return_counts: bool = False,
) -> Array:
    """Indices of up to k points that are nearer than `radius` to each query.

    Args:
        radius: Up to eight share one sweep. The result is then a list, with an array for each.
        k: One for all radii, or one for each.
        keep: The lowest indices, rising, as in PointNet++; or the nearest, nearest first.
        pad: Fill a row with -1, or with its first index. An empty ball is -1 either way.
        return_counts: Also return how many points each row kept; [radii, ...] for several.
    """
    library, clouds, asked = _begin(points, queries, offsets, query_offsets)
    nearest, padded = choice("keep", keep, _NEAREST), choice("pad", pad, _PADDED)
    if type(radius) is not float and is_several(radius):
        return _several_balls(library, clouds, asked, radius, k, (nearest, padded), return_counts)
    radii, ks = (real("radius", radius),), (whole("k", k, 1, _native.MAX_NEIGHBOURS),)
    indices = library.empty(asked.rows + ks, library.int32)
    counts = library.empty(asked.rows, library.int32) if return_counts else None
    _native.ball_query(library.link, clouds, asked, radii, ks, nearest, padded, indices, counts)
    return library.results(indices, counts)


def _several_balls(
    library: Library,
    clouds: Batch,
    queries: Batch,
    radius: Any,
    k: Any,
    rules: tuple[bool, bool],
    return_counts: bool,
) -> Array:
    radii = [real("radius", each) for each in radius]
    ks = [
        whole("k", each, 1, _native.MAX_NEIGHBOURS)
        for each in (k if is_several(k) else [k] * len(radii))
    ]
    if len(ks) != len(radii):
        raise ValueError(f"k has {len(ks)} values for {len(radii)} radii")
    indices = library.empty((queries.total * sum(ks),), library.int32)
    counts = library.empty((len(ks), *queries.rows), library.int32) if return_counts else None
    _native.ball_query(library.link, clouds, queries, radii, ks, *rules, indices, counts)
    ends = [queries.total * end for end in accumulate(ks, initial=0)]
    balls = [
        library.give(indices[first:last].reshape((*queries.rows, size)))
        for (first, last), size in zip(pairwise(ends), ks, strict=True)
    ]
    return balls if counts is None else (balls, library.give(counts))
