"""From a caller's array to a batch of clouds in local float32 coordinates."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from . import _native
from ._arrays import NUMPY, Array, Library, Shape, is_on_gpu
from ._options import whole
from ._point_cloud import PointCloud
from ._precision import warn_if_coarse


@dataclass(frozen=True, eq=False)
class Offsets:
    """Offsets with a bound on their clouds' sizes, for any op's `offsets` or `query_offsets`.

    pith cannot read offsets on a GPU without waiting, so without the bound it takes the slower
    kernels for one large cloud. On a GPU, the points of a cloud beyond `max_size` are left out.
    """

    values: Array
    """[B + 1], from 0 to the number of points."""
    max_size: int
    """At least the size of the largest cloud."""


class Batch(NamedTuple):
    """How an array's rows divide among clouds. The extension reads the first five fields."""

    values: Array
    offsets: Array | None
    clouds: int
    largest: int
    """At least the size of the largest cloud."""
    total: int
    outer: Shape
    """What a result with a row for each cloud starts with: () for one cloud, or (clouds,)."""
    rows: Shape
    """What a result with a row for each point starts with."""
    origins: Array | None
    """[clouds, channels], if they were subtracted."""


def batch_of(
    library: Library, values: Array, offsets: Array | None, name: str, offsets_name: str = "offsets"
) -> Batch:
    """Of [N, C], [B, N, C], or [total, C] with offsets."""
    shape = values.shape
    if offsets is not None:
        if len(shape) == 2:
            return ragged(library, values, offsets, name, offsets_name)
        raise ValueError(f"{name} has shape {tuple(shape)}; with {offsets_name} it needs two axes")
    if len(shape) not in (2, 3):
        raise ValueError(
            f"{name} has shape {tuple(shape)}; it needs two axes, or three for a batch"
        )
    rows = tuple(shape[:-1])
    return Batch(
        values, None, math.prod(rows[:-1]), rows[-1], math.prod(rows), rows[:-1], rows, None
    )


def features_of(library: Library, features: Array, offsets: Array | None) -> Batch:
    """In float32; or if float32 would round them, in float64."""
    if offsets is None and (batch := _native.ready_batch(library.link, features, 0, Batch)):
        return batch
    return batch_of(library, library.reals(features, "features"), offsets, "features")


def ragged(library: Library, values: Array, offsets: Array, owner: str, name: str) -> Batch:
    """Offsets on a GPU could only be checked by waiting for it, so they are taken on trust."""
    total = bound = values.shape[0]
    if isinstance(offsets, Offsets):
        bound = min(total, whole("max_size", offsets.max_size, 0, _native.MAX_POINTS))
        offsets = offsets.values
    trusted = not library.on_host and is_on_gpu(offsets)
    home = library if trusted else NUMPY
    offsets = home.integers(offsets, name, home.int64)
    if offsets.ndim != 1 or offsets.shape[0] == 0:
        raise ValueError(
            f"{name} has shape {tuple(offsets.shape)}; it needs B + 1 entries for B clouds"
        )
    clouds = offsets.shape[0] - 1
    if trusted:
        return Batch(values, offsets, clouds, bound, total, (clouds,), (total,), None)
    largest = _native.largest_cloud(NUMPY.link, offsets, total, owner)
    if largest > bound:
        raise ValueError(f"{owner} has a cloud of {largest} points; max_size is {bound}")
    offsets = library.upload(offsets, name)
    return Batch(values, offsets, clouds, largest, total, (clouds,), (total,), None)


def clouds_of(library: Library, points: Array, offsets: Array | None) -> Batch:
    """Coordinates that float32 would round have each cloud's minimum subtracted first."""
    if offsets is None and (batch := _native.ready_batch(library.link, points, 3, Batch)):
        return batch
    if isinstance(points, PointCloud):
        points = points._op_input
    values = _coordinates(library, points, "points")
    batch = batch_of(library, values, offsets, "points")
    return batch if values.dtype == library.float32 else recentred(library, batch, offsets)


def queries_of(library: Library, queries: Array, offsets: Array | None, clouds: Batch) -> Batch:
    """In the frame of `clouds`."""
    if offsets is None and clouds.origins is None:
        batch = _native.ready_batch(library.link, queries, 3, Batch)
        if batch and batch.clouds == clouds.clouds:
            return batch
    values = _coordinates(library, queries, "queries")
    batch = batch_of(library, values, offsets, "queries", "query_offsets")
    if batch.clouds != clouds.clouds:
        raise ValueError(
            f"queries has {batch.clouds} clouds and points has {clouds.clouds}; give queries as "
            "[B, Q, 3], or as [total, 3] with query_offsets"
        )
    if clouds.origins is not None:
        batch = batch._replace(values=library.converted(values, library.float64))
        return recentred(library, batch, offsets, clouds.origins)
    if values.dtype == library.float32:
        return batch
    return batch._replace(values=library.converted(values, library.float32))


def _coordinates(library: Library, points: Array, name: str) -> Array:
    values = library.reals(points, name)
    shape = values.shape
    if len(shape) > 1 and shape[-1] == 3:
        return values
    if shape == (0,):
        return library.empty((0, 3), library.float32)
    raise ValueError(f"{name} has shape {tuple(shape)}; it must be [N, 3] or [B, N, 3]")


def recentred(
    library: Library,
    batch: Batch,
    offsets: Array | None,
    origins: Array | None = None,
    warn: bool = True,
) -> Batch:
    """From float64 to float32, less `origins` or else each cloud's minimum."""
    channels = batch.values.shape[-1]
    local = library.empty(batch.values.shape, library.float32)
    find = origins is None
    if origins is None:
        origins = library.empty((batch.clouds, channels), library.float64)
    if library.on_host:
        extent = _native.recentre(library.link, batch, channels, origins, find, local)
        if find and warn:
            warn_if_coarse(local, extent)
    else:
        recentre_with_library(library, batch, offsets, origins, find, local)
    return batch._replace(values=local, origins=origins)


def recentre_with_library(
    library: Library, batch: Batch, offsets: Array | None, origins: Array, find: bool, local: Array
) -> None:
    """_native.recentre() in the library's own operations, which it queues on the same stream."""
    xp = library.xp

    def recentre(points: Array, origins: Array, local: Array) -> None:
        if find and points.shape[-2] == 0:
            origins[...] = 0
        elif find:
            finite = xp.isfinite(points).all(axis=-1, keepdims=True)
            least = xp.amin(xp.where(finite, points, math.inf), axis=-2)
            origins[...] = xp.where(xp.isfinite(least), least, 0.0)
        local[...] = points - origins[..., None, :]

    if offsets is None:
        recentre(batch.values, origins if batch.outer else origins[0], local)
        return
    if isinstance(offsets, Offsets):
        offsets = offsets.values
    ends = offsets.tolist() if hasattr(offsets, "tolist") else offsets
    for cloud in range(batch.clouds):
        rows = slice(ends[cloud], ends[cloud + 1])
        recentre(batch.values[rows], origins[cloud], local[rows])
