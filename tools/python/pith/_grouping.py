"""Grouping and HybridPool, with the backward passes that pith.torch uses."""

import math
import sys

from . import _native
from ._arrays import Array, Library, Shape, library_of
from ._batches import Batch, batch_of, features_of, ragged, recentred
from ._point_cloud import check_frames


def _refuse_gradient(function: str, array: Array) -> None:
    if getattr(array, "requires_grad", False) and sys.modules["torch"].is_grad_enabled():
        raise ValueError(f"pith.{function} would lose the gradient; use pith.torch.{function}")


def _queries(
    library: Library, points: Batch, indices: Array, offsets: Array | None
) -> tuple[Batch, int, Shape]:
    """The indices as a batch of queries, the neighbours of each, and the queries' shape."""
    indices = library.integers(indices, "indices", library.int32)
    shape = tuple(indices.shape)
    if (
        offsets is None
        and points.offsets is not None
        and len(shape) == 2
        and shape[0] == points.total != points.clouds
    ):
        return points._replace(values=indices), shape[1], points.rows
    outer = len(points.outer) if offsets is None else 0
    if len(shape) <= outer or shape[:outer] != points.outer[:outer]:
        raise ValueError(
            f"indices has shape {shape}, and features has {points.clouds} clouds; give indices as "
            "[B, Q] or [B, Q, k], or as [total, k] with query_offsets"
        )
    rows, neighbours = (shape[:-1], shape[-1]) if len(shape) > outer + 1 else (shape, 1)
    if offsets is None:
        size = math.prod(rows[outer:])
        total = points.clouds * size
        queries = Batch(indices, None, points.clouds, size, total, points.outer, rows, None)
    elif len(rows) == 1:
        queries = ragged(library, indices, offsets, "indices", "query_offsets")
    else:
        raise ValueError(f"indices has shape {shape}; with query_offsets it must be [total, k]")
    return queries, neighbours, rows


def group(
    features: Array,
    indices: Array,
    centres: Array | None = None,
    *,
    offsets: Array | None = None,
    query_offsets: Array | None = None,
) -> Array:
    """The rows of each cloud's features at its indices, or zeros for -1: [*indices.shape, C].

    It is float32, or float64 for features that float32 would round, such as map coordinates.

    Args:
        features: [N, C], [B, N, C], or [total, C] with `offsets`.
        indices: What a sampler or a search gave for those clouds.
        centres: [..., Q, C], subtracted from each query's rows.
        query_offsets: For [total, k] indices, as from a search with ragged queries. They
            are `offsets` by default if there is a row for each point, unless that is also [B, Q].
    """
    _refuse_gradient("group", features)
    library = library_of(features)
    points = features_of(library, features, offsets)
    values = points.values
    queries, neighbours, rows = _queries(library, points, indices, query_offsets)
    channels = values.shape[-1]
    if centres is not None:
        _refuse_gradient("group", centres)
        check_frames(features, centres, "centres")
        centres = library.converted(library.reals(centres, "centres"), values.dtype)
        if centres.shape != (*rows, channels):
            raise ValueError(f"centres has shape {tuple(centres.shape)}, not {(*rows, channels)}")

    grouped = library.empty((*queries.values.shape, channels), values.dtype)
    if values.dtype == library.float32:
        _native.group(library.link, points, queries, neighbours, channels, grouped, centres)
        return library.give(grouped)
    _native.group_doubles(library.link, points, queries, neighbours, channels, grouped)
    if centres is not None:
        relative = grouped - (centres if grouped.ndim == centres.ndim else centres[..., None, :])
        grouped = library.xp.where(queries.values[..., None] >= 0, relative, 0.0)
    return library.give(grouped)


def group_backward(
    gradient: Array,
    shape: Shape,
    indices: Array,
    offsets: Array | None,
    query_offsets: Array | None,
    with_centres: bool,
) -> tuple[Array, Array | None]:
    """The gradients of group()'s features, which had that shape, and of its centres."""
    library = library_of(gradient)
    features = library.empty(shape, library.float32)
    points = batch_of(library, features, offsets, "features")
    queries, neighbours, rows = _queries(library, points, indices, query_offsets)
    centres = library.empty((*rows, shape[-1]), library.float32) if with_centres else None
    gradient = library.floats(gradient, "gradient")
    _native.group_backward(
        library.link, points, queries, neighbours, shape[-1], gradient, features, centres
    )
    return features, centres


def _with_channels_first(values: Array, shape: Shape, indices: Array, backward: bool) -> Array:
    library = library_of(values)
    indices = library.integers(indices, "idx", library.int32)
    if len(shape) != 3 or indices.ndim < 2 or indices.shape[0] != shape[0]:
        raise ValueError(
            f"features has shape {shape} and idx {tuple(indices.shape)}; "
            "they must be [B, C, N], and [B, npoint] or [B, npoint, nsample]"
        )
    slots = tuple(indices.shape[1:])
    queries, neighbours = (math.prod(slots[:-1]), slots[-1]) if len(slots) > 1 else (slots[0], 1)
    result = library.empty(shape if backward else (*shape[:2], *slots), library.float32)
    values = library.floats(values, "gradient" if backward else "features")
    _native.group_channels(
        library.link,
        shape[0],
        shape[1],
        shape[2],
        queries,
        neighbours,
        indices,
        values,
        result,
        backward,
    )
    return result


def group_channels(features: Array, indices: Array) -> Array:
    """group() with channels first: [B, C, N] and [B, ...] to [B, C, ...], in float32."""
    return _with_channels_first(features, tuple(features.shape), indices, backward=False)


def group_channels_backward(gradient: Array, shape: Shape, indices: Array) -> Array:
    """The gradient of group_channels()'s features, which had that shape."""
    return _with_channels_first(gradient, shape, indices, backward=True)


def hybrid_pool(
    features: Array, *, offsets: Array | None = None, return_argmax: bool = False
) -> Array:
    """Each cloud's means and then its maxima, channel by channel: [2C] or [B, 2C].

    It is float32, or float64 for features that float32 would round. An empty cloud gives zeros.

    Args:
        features: [N, C], [B, N, C], or [total, C] with `offsets`.
        return_argmax: Also return the point of each maximum, [C] or [B, C].
    """
    _refuse_gradient("hybrid_pool", features)
    library = library_of(features)
    clouds = features_of(library, features, offsets)
    channels = clouds.values.shape[-1]
    if clouds.values.dtype != library.float32:
        # Measured from the maxima, which so stay exact however low a fill value is.
        clouds = recentred(library, clouds._replace(values=-clouds.values), offsets, warn=False)
        clouds = clouds._replace(values=-clouds.values)
    pooled = library.empty(clouds.outer + (2 * channels,), library.float32)
    argmax = library.empty(clouds.outer + (channels,), library.int32)
    _native.hybrid_pool(library.link, clouds, channels, pooled, argmax)
    if clouds.origins is not None:
        halves = pooled.reshape((clouds.clouds, 2, channels)) - clouds.origins[:, None]
        pooled = halves.reshape(pooled.shape)
    return library.results(pooled, argmax if return_argmax else None)


def hybrid_pool_backward(
    gradient: Array, shape: Shape, argmax: Array, offsets: Array | None
) -> Array:
    """The gradient of hybrid_pool()'s features, which had that shape."""
    library = library_of(gradient)
    features = library.empty(shape, library.float32)
    clouds = batch_of(library, features, offsets, "features")
    gradient = library.floats(gradient, "gradient")
    _native.hybrid_pool_backward(library.link, clouds, shape[-1], gradient, argmax, features)
    return features
