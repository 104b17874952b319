"""Airborne and drone surveys: their ground, their single trees, and the trees' species."""

import os
import pathlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypedDict

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._arrays import Array
from ._model import Model
from ._options import choice, real
from ._point_cloud import Path, PointCloud, existing
from ._survey_jobs import SurveyJob, run_on_cluster
from ._workflow import Backend, Listener, Progress, data_options, files, placement, text

if TYPE_CHECKING:
    from typing_extensions import Unpack

GroundSource: TypeAlias = Literal["auto", "smrf", "cloth", "classified", "none"]


class SurveyOptions(TypedDict, total=False):
    """The keywords of `segment` and `map_survey`, named as the commands' flags are."""

    ground: GroundSource
    method: Literal["watershed", "dalponte"]
    tile_size: float | None
    resume: bool
    skip_bad: bool
    shard: str | None
    merge: bool
    units: str | None
    keep_all_points: bool
    backend: Backend
    device: int | None


@dataclass(frozen=True, eq=False)
class Survey:
    """A finished output folder."""

    path: pathlib.Path
    trees: int
    points: int
    ground: str
    """Where the ground came from, in words."""
    species: dict[str, int]
    """The number of trees of each species; empty from `segment`."""


def _cloud_of(points: PointCloud | Array) -> _native.PointCloud:
    return (points if isinstance(points, PointCloud) else PointCloud(points))._cloud


def ground(
    points: PointCloud | Array,
    *,
    method: Literal["smrf", "cloth"] = "smrf",
    backend: Backend = "auto",
    device: int | None = None,
) -> NDArray[np.bool_]:
    """[N]: which points of a scan from above are ground, as `pith ground` finds it.

    Args:
        points: A PointCloud, or [N, 3] in metres with z up.
    """
    source = choice("method", method, {"smrf": "smrf", "cloth": "cloth"})
    flags, _ = _native.find_ground(
        _cloud_of(points), source, placement(backend, device), Listener()
    )
    return np.frombuffer(flags, np.bool_)


def height_above_ground(
    points: PointCloud | Array,
    *,
    ground: GroundSource = "auto",
    backend: Backend = "auto",
    device: int | None = None,
) -> NDArray[np.float32]:
    """[N]: metres above the terrain; NaN for a point that is not finite or far from all others.

    Args:
        points: A PointCloud, or [N, 3] in metres with z up.
        ground: As for `segment`.
    """
    source = text("ground", ground).decode()
    _, heights = _native.find_ground(
        _cloud_of(points), source, placement(backend, device), Listener()
    )
    return np.frombuffer(heights, np.float32)


def _job(
    inputs: Path | Iterable[Path], output: Path, given: Mapping[str, Any], **of_map: Any
) -> SurveyJob:
    for name in given:
        if name not in SurveyOptions.__annotations__:
            raise TypeError(f"unexpected keyword argument {name!r}")
    reading = {name: given.get(name) for name in ("skip_bad", "units", "keep_all_points")}
    options = data_options({**reading, "tree_id": of_map.get("tree_id")}, of_map.get("image"))
    # A worker has another current folder.
    options |= {
        "image": [*map(os.path.abspath, options["image"])],
        "inputs": [*map(os.path.abspath, files(inputs))],
        "output": os.path.abspath(os.fsencode(output)),
        "ground": text("ground", given.get("ground", "auto")),
        "method": text("method", given.get("method", "watershed")),
        "tile_size": real("tile_size", given.get("tile_size") or 0.0),
        "resume": bool(given.get("resume")),
        "shard": text("shard", given.get("shard")),
        "merge": bool(given.get("merge")),
        "min_probability": real("min_probability", of_map.get("min_probability", 0.0)),
    }
    where = placement(given.get("backend", "auto"), given.get("device"))
    return SurveyJob(options, where, of_map.get("model", b""))


def _run(job: SurveyJob, client: Any, progress: Progress | None) -> Survey | None:
    listener = Listener(progress, callers=4)
    result = job.run(listener) if client is None else run_on_cluster(job, client, listener)
    if result is None:
        return None
    trees, points, ground, species = result
    path = pathlib.Path(os.fsdecode(job.options["output"]))
    return Survey(path, trees, points, ground, dict(species))


def segment(
    inputs: Path | Iterable[Path],
    output: Path,
    *,
    client: Any = None,
    progress: Progress | None = None,
    **options: "Unpack[SurveyOptions]",
) -> Survey | None:
    """Finds the single trees of a survey, as `pith segment` does. Ctrl-C stops it.

    Args:
        inputs: The survey's tiles, or folders of them.
        output: The folder to write.
        client: A dask.distributed.Client, to spread the tiles over its workers. They need pith, and
            the inputs and the output under the same paths. The files are those of a local run.
        progress: As for `train`.
        **options: The command's flags. With `shard`, such as "2/8", the result is None.
    """
    return _run(_job(inputs, output, options), client, progress)


def map_survey(
    model: Model | Path,
    inputs: Path | Iterable[Path],
    output: Path,
    *,
    image: Path | Iterable[Path] | None = None,
    min_probability: float = 0.0,
    tree_id: str | None = None,
    client: Any = None,
    progress: Progress | None = None,
    **options: "Unpack[SurveyOptions]",
) -> Survey | None:
    """Finds a survey's trees and names their species, as `pith map` does.

    Args:
        inputs: The survey's tiles, folders of them, or a folder from `segment`.
        image: Orthophotos to cut each crown from: files, a folder or a VRT.
        min_probability: A less probable species is "unknown".
        tree_id: The tiles are segmented already, and this attribute tells the trees apart.
        output, client, progress, **options: As for `segment`.
    """
    given: dict[str, Any] = dict(options)
    source: bytes | Model
    if isinstance(model, Model):
        source = model
        given = {"backend": model._backend, "device": model._device, **given}
    else:
        source = os.path.abspath(existing(model))
    of_map = {"image": image, "min_probability": min_probability, "tree_id": tree_id}
    return _run(_job(inputs, output, given, model=source, **of_map), client, progress)
