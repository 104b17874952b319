"""Points with attributes, and the reading and writing of their files."""

import os
import warnings
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._arrays import NUMPY, Array, library_of, to_numpy
from ._options import whole
from ._precision import warn_if_coarse

Path: TypeAlias = str | bytes | os.PathLike[str] | os.PathLike[bytes]
Axis: TypeAlias = Literal["x", "y", "z"]


class _Attributes(Mapping[str, NDArray[Any]]):
    """Read-only, and unlike a MappingProxyType it can be pickled."""

    def __init__(self, columns: dict[str, NDArray[Any]]) -> None:
        self._columns = columns

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self._columns[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __repr__(self) -> str:
        return repr(self._columns)


class PointCloud:
    """Points with their attributes. Its arrays are read-only, and every op takes it as its `xyz`.

    Args:
        xyz: [N, 3] in map coordinates, or another PointCloud to add attributes to.
        attributes: [N] each, by name: intensity, return_number and so on, as laspy has them.
        units, up, keep_all_points: As for `read`. By default those of the other PointCloud, or
            else metres, "z" and False.
    """

    def __init__(
        self,
        xyz: Array,
        attributes: Mapping[str, Array] | None = None,
        *,
        units: str | None = None,
        up: Axis | None = None,
        keep_all_points: bool | None = None,
    ) -> None:
        if isinstance(xyz, PointCloud):
            self._cloud: _native.PointCloud = _native.PointCloud(xyz._cloud)
        else:
            points = NUMPY.converted(to_numpy(xyz, "xyz"), NUMPY.float64)
            if points.shape[1:] != (3,) and points.shape != (0,):
                raise ValueError(f"the points have shape {points.shape}; they must be [N, 3]")
            self._cloud = _native.from_coordinates(points)
        for name, values in dict({} if attributes is None else attributes).items():
            self._cloud.set(str(name), _column(values, f'attribute "{name}"'))
        if (units, up, keep_all_points) != (None, None, None):
            *_, own_up, own_keep = self._cloud.frame()
            keep = own_keep if keep_all_points is None else bool(keep_all_points)
            self._cloud.interpret(units or "", up or own_up, keep)

    def __len__(self) -> int:
        return len(self._cloud)

    @cached_property
    def points(self) -> NDArray[np.float32]:
        """[N, 3]: metres from the lowest corner, with z up. The ops take these with no copy.

        For a file in metres with z up, they are the map coordinates less `origin`.
        """
        points = self._cloud.points()
        warn_if_coarse(points, float(points.max(initial=0, where=np.isfinite(points))))
        return points

    @cached_property
    def origin(self) -> NDArray[np.float64]:
        """The least x, y and z of the finite points, in map coordinates."""
        return self._cloud.origin()

    @cached_property
    def xyz(self) -> NDArray[np.float64]:
        """[N, 3]: the map coordinates, as the file holds them."""
        xyz = np.empty((len(self), 3))
        self._cloud.read_positions(xyz)
        xyz.flags.writeable = False
        return xyz

    @cached_property
    def attributes(self) -> Mapping[str, NDArray[Any]]:
        """In their stored type; float64 if they are scaled, or have a no-data value, then NaN."""
        return _Attributes(dict(self._columns))

    @cached_property
    def _columns(self) -> list[tuple[str, NDArray[Any]]]:
        columns = []
        for number, (name, values) in enumerate(self._cloud.attributes()):
            if values is None:
                values = np.empty(len(self))
                self._cloud.read_attribute(number, values)
                values.flags.writeable = False
            columns.append((name, values))
        return columns

    @property
    def units(self) -> tuple[str, str]:
        """The horizontal and the vertical unit of `xyz`, as in ("degree", "metre")."""
        horizontal, _, vertical, *_ = self._cloud.frame()
        return horizontal, vertical

    def _converted(self, xyz: Array, to_metres: bool) -> Array:
        """[..., 3] from this cloud's map coordinates to metres with z up, or back."""
        if not self._cloud.converts():
            return xyz
        converted = np.array(to_numpy(xyz, "xyz"), np.float64, order="C")
        self._cloud.convert(converted, to_metres)
        return converted

    @cached_property
    def _op_input(self) -> NDArray[np.float64]:
        """`xyz` in metres, with NaN for withheld points and noise, which no op picks or finds."""
        xyz: NDArray[np.float64] = self._converted(self.xyz, to_metres=True)
        counted, notice = self._cloud.counted_rows()
        if not notice:
            return xyz
        warnings.warn(notice, stacklevel=2)
        rows = np.frombuffer(counted, np.int32)
        masked = np.full(xyz.shape, np.nan)
        masked[rows] = xyz[rows]
        return masked

    @property
    def epsg(self) -> int | None:
        """The code of the horizontal coordinate system, if the file names one."""
        return self._cloud.epsg() or None

    @property
    def wkt(self) -> str | None:
        """The coordinate system, if the file has it in that form."""
        return self._cloud.wkt() or None

    def __getitem__(self, name: str) -> NDArray[Any]:
        """An attribute, whatever the case, spaces and underscores of its name."""
        if not isinstance(name, str):
            raise TypeError("a PointCloud is indexed by an attribute's name; index its xyz instead")
        try:
            return self._columns[self._cloud.find(name)][1]
        except ValueError as error:
            raise KeyError(str(error)) from None

    def __contains__(self, name: object) -> bool:
        if not isinstance(name, str):
            return False
        try:
            self._cloud.find(name)
        except ValueError:
            return False
        return True

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.xyz, dtype) if copy else np.asarray(self.xyz, dtype)

    def __repr__(self) -> str:
        names = ", ".join(name for name, _ in self._cloud.attributes())
        return f"<pith.PointCloud of {len(self)} points{' with ' if names else ''}{names}>"

    def __reduce__(self) -> tuple[Any, ...]:
        if self._cloud.has_waveforms():
            raise TypeError("a cloud with waveforms cannot be pickled; send its path instead")
        state = self.epsg, self.wkt, *self._cloud.frame()
        return PointCloud, (self.xyz, dict(self.attributes)), state

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        epsg, wkt, *frame = state
        if epsg is not None:
            self._cloud.set_epsg(epsg)
        if wkt is not None:
            self._cloud.set_wkt(wkt)
        if frame:
            self._cloud.set_frame(*frame)


def check_frames(points: Array, others: Array, name: str) -> None:
    """A PointCloud is in map coordinates, and float32 beside it is most likely its `points`."""
    if isinstance(points, PointCloud):
        cloud, array = points, others
    elif isinstance(others, PointCloud):
        cloud, array = others, points
    else:
        return
    if getattr(array, "dtype", None) == library_of(array).float32 and cloud.origin.any():
        raise ValueError(
            "a PointCloud is in map coordinates, and a float32 array is taken as local; take "
            f"both the points and the {name} from cloud.points, or both from cloud.xyz"
        )


def _column(values: Array, name: str) -> NDArray[Any]:
    array = to_numpy(values, name)
    if array.ndim != 1:
        raise ValueError(f"{name} has shape {array.shape}; it must have one value for each point")
    kind, size = array.dtype.kind, array.dtype.itemsize
    stored = "u1" if kind == "b" else f"f{min(max(size, 4), 8)}" if kind == "f" else f"{kind}{size}"
    return np.require(array, stored, ["C", "A"])


def encoded(path: Path) -> bytes:
    """A path or a name for the extension."""
    name = os.fsencode(path)
    if b"\0" in name:
        raise ValueError(f"{path!r} holds a null character")
    return name


def existing(path: Path) -> bytes:
    """The path for the extension. A missing file raises Python's own FileNotFoundError."""
    os.stat(os.fspath(path))
    return os.fsencode(path)


def read(
    path: Path, *, units: str | None = None, up: Axis | None = None, keep_all_points: bool = False
) -> PointCloud:
    """Reads LAS, LAZ, COPC, PLY, NPY, PTX or text. What the reader assumed is a warning.

    The cloud holds every row of the file, in the file's coordinates. Ops, features and models
    measure it in metres.

    Args:
        units: In place of the file's own: "m", "ft", "us-ft", "cm", "mm" or "deg"; or horizontal
            and vertical, as in "m,ft".
        up: The file's vertical axis, if it is not z.
        keep_all_points: Whether withheld points, noise (classes 7 and 18) and duplicates count.
    """
    cloud = PointCloud.__new__(PointCloud)
    cloud._cloud = _native.read(existing(path), units or "", up or "z", bool(keep_all_points))
    for warning in cloud._cloud.warnings():
        warnings.warn(warning, stacklevel=2)
    return cloud


def write(
    path: Path,
    cloud: PointCloud | Array,
    attributes: Mapping[str, Array] | None = None,
    *,
    epsg: int | None = None,
) -> None:
    """Writes a cloud in the format of the path's extension. The file appears whole or not at all.

    Args:
        cloud: A PointCloud, with all that it was read with, or [N, 3] in map coordinates.
        attributes: [N] each, by name, to add to the cloud's own or to replace them.
        epsg: The code of the coordinate system, in place of the cloud's own.
    """
    if attributes is not None or epsg is not None or not isinstance(cloud, PointCloud):
        cloud = PointCloud(cloud, attributes)
    if epsg is not None:
        cloud._cloud.set_epsg(whole("epsg", epsg, 1, 2**31 - 1))
    if warning := _native.lost_units_warning(encoded(path), cloud._cloud):
        warnings.warn(warning, stacklevel=2)
    _native.write(encoded(path), cloud._cloud)
