"""Eigen-descriptors of each point's neighbourhood."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, Literal

from . import _native
from ._arrays import Array, library_of
from ._batches import clouds_of
from ._options import choice, is_several, real, whole
from ._point_cloud import PointCloud

_NUMBERS = {name: number for number, name in enumerate(_native.DESCRIPTORS)}
_MEAN_INTENSITY = _NUMBERS["mean_intensity"]

# The values of pith::Neighbourhood.
_RADIUS, _NEAREST = 0, 1
_BY_ENTROPY = {"eigen": 2, "da": 3}


@lru_cache
def _numbers_of(features: tuple[str, ...]) -> tuple[int, ...]:
    return tuple(choice("a feature", name, _NUMBERS) for name in features)


def eigen_descriptors(
    points: Array,
    radius: float | Sequence[float] | None = None,
    features: Sequence[str] = ("linearity", "planarity", "sphericity"),
    *,
    k: int | None = None,
    least_entropy: Literal["eigen", "da"] | None = None,
    min_neighbours: int = 5,
    intensities: Array | None = None,
    offsets: Array | None = None,
) -> Array:
    """The shape of every point's neighbourhood: float32 [..., features].

    With under three neighbours the shape's values are 0, never NaN.

    Args:
        radius: 0.3 by default. Several give [..., radii, features].
        features: Any of eigenvalue1 to 3, da1 to da3, linearity, planarity, sphericity,
            omnivariance, anisotropy, eigenentropy, eigenvalue_sum, change_of_curvature, normal_x to
            normal_z, verticality, neighbour_count, mean_intensity and radius.
        k: Use this many nearest points in place of a radius, the point itself included.
        least_entropy: Keep only each point's radius of least entropy, of the eigenvalues or of
            DA1-DA3.
        min_neighbours: A radius competes for least entropy only if it holds this many points.
        intensities: One for each point, for mean_intensity. A PointCloud brings its own.
    """
    library = library_of(points)
    clouds = clouds_of(library, points, offsets)
    numbers = _numbers_of((features,) if isinstance(features, str) else tuple(features))
    rows = clouds.rows

    neighbourhood = _RADIUS
    if least_entropy is not None:
        neighbourhood = choice("least_entropy", least_entropy, _BY_ENTROPY)
    several = type(radius) is not float and is_several(radius)
    given: Any = 0.3 if radius is None else radius
    radii = [real("radius", each) for each in given] if several else [real("radius", given)]
    if k is not None:
        if radius is not None or least_entropy is not None:
            raise ValueError("a neighbourhood is given by k or by radius, not both")
        neighbourhood, k = _NEAREST, whole("k", k, 1, _native.MAX_NEIGHBOURS)
    elif least_entropy is not None and len(radii) < 2:
        raise ValueError("least_entropy needs radii to choose from, as in radius=[0.3, 0.5, 0.7]")

    fewest = whole("min_neighbours", min_neighbours, 0, _native.MAX_POINTS)

    if _MEAN_INTENSITY not in numbers:
        intensities = None
    elif intensities is None and not isinstance(points, PointCloud):
        raise ValueError("mean_intensity needs intensities")
    else:
        intensities = points["intensity"] if intensities is None else intensities
        intensities = library.floats(intensities, "intensities")
        if intensities.shape != rows:
            raise ValueError(f"intensities has shape {tuple(intensities.shape)}, not {rows}")

    scales = (len(radii),) if several and neighbourhood == _RADIUS else ()
    values = library.empty(rows + scales + (len(numbers),), library.float32)
    _native.eigen_descriptors(
        library.link, clouds, numbers, neighbourhood, radii, k or 1, fewest, values, intensities
    )
    return library.give(values)
