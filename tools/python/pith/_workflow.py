"""What `train`, `features` and a Model share: data set options, progress and warnings."""

import logging
import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, TypedDict

from ._options import choice, real, whole
from ._point_cloud import Axis, Path, encoded, existing

Backend: TypeAlias = Literal["auto", "reference", "cpu", "cuda"]
Precision: TypeAlias = Literal["float32", "tf32", "bf16"]
Progress: TypeAlias = Callable[[str, int, int], object]

# The values of pith::Backend.
BACKENDS = {"auto": 0, "reference": 1, "cpu": 2, "cuda": 3}

MAX_INT32 = 2**31 - 1
WAVEFORM_DISTANCE = 0.5

_logger = logging.getLogger("pith")


class DataOptions(TypedDict, total=False):
    """The keywords that choose and read a data set's scans, named as the command's flags are."""

    species: str | Iterable[str]
    platform: str | Iterable[str]
    leaf_state: Literal["on", "off"] | None
    min_trees: int
    min_share: float
    min_points: int
    group_by: str | None
    tree_id: str | None
    skip_bad: bool
    encoding: str | None
    units: str | None
    up: Axis | None
    keep_all_points: bool
    waveforms: Path | None
    waveform_distance: float


def placement(backend: Backend, device: int | None) -> tuple[int, int]:
    """The back end and the GPU, as the extension takes them."""
    code = choice("backend", backend, BACKENDS)
    if device is None:
        return code, -1
    if backend in ("cpu", "reference"):
        raise ValueError(f"`device` chooses a GPU, so it cannot go with the backend {backend!r}")
    return code, whole("device", device, 0, MAX_INT32)


def text(name: str, value: Any) -> bytes:
    """A name for the extension. None is empty."""
    if not isinstance(value, str | None):
        raise TypeError(f"{name} is {value!r}; it must be a string")
    return encoded(value or "")


def texts(name: str, values: Any) -> list[bytes]:
    """One name, or several."""
    several = isinstance(values, Iterable) and not isinstance(values, str)
    return [text(name, value) for value in (values if several else [values]) if value is not None]


def id_from(digits: str) -> int | float:
    """A tree's id. It can have a fraction, as the GPS times that lidR uses as ids do."""
    return int(digits) if digits.lstrip("-").isdigit() else float(digits)


def optional_file(path: Path | None) -> bytes:
    return b"" if path is None else existing(path)


def files(paths: Path | Iterable[Path] | None) -> list[bytes]:
    """None, one path, or several."""
    if paths is None:
        return []
    return (
        [existing(paths)]
        if isinstance(paths, (str, bytes, os.PathLike))
        else [*map(existing, paths)]
    )


def data_options(
    given: Mapping[str, Any], image: Path | Iterable[Path] | None = None
) -> dict[str, Any]:
    """Checks the keywords of DataOptions, and fills in their defaults."""
    for name in given:
        if name not in DataOptions.__annotations__:
            raise TypeError(f"unexpected keyword argument {name!r}")
    leaf_states = {None: b"", "on": b"on", "off": b"off"}
    return {
        "species": texts("species", given.get("species")),
        "platform": texts("platform", given.get("platform")),
        "leaf_state": choice("leaf_state", given.get("leaf_state"), leaf_states),
        "min_trees": whole("min_trees", given.get("min_trees", 0), 0, MAX_INT32),
        "min_share": real("min_share", given.get("min_share", 0.0)),
        "min_points": whole("min_points", given.get("min_points", 0), 0, MAX_INT32),
        "group_by": text("group_by", given.get("group_by")),
        "tree_id": text("tree_id", given.get("tree_id")),
        "skip_bad": bool(given.get("skip_bad")),
        "encoding": text("encoding", given.get("encoding")),
        "units": text("units", given.get("units")),
        "up": choice("up", given.get("up") or "z", {axis: axis for axis in "xyz"}),
        "keep_all_points": bool(given.get("keep_all_points")),
        "image": files(image),
        "waveforms": optional_file(given.get("waveforms")),
        "waveform_distance": real(
            "waveform_distance", given.get("waveform_distance", WAVEFORM_DISTANCE)
        ),
    }


@dataclass(frozen=True)
class Listener:
    """Receives the library's events."""

    progress: Progress | None = None
    callers: int = 2
    """How many frames above the call of the extension, that one included, the user's code is."""

    def warn(self, message: str) -> None:
        warnings.warn(message, stacklevel=self.callers + 1)

    def log(self, message: str) -> None:
        _logger.info("%s", message)

    def advance(self, task: str, done: int, total: int, detail: str) -> None:
        if detail:
            self.log(detail)
        if self.progress is not None:
            self.progress(task, done, total)
