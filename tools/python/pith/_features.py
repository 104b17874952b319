"""Named features of whole trees, through the code of `pith features`."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._arrays import Array
from ._options import whole
from ._point_cloud import Path, PointCloud, existing
from ._workflow import (
    MAX_INT32,
    Backend,
    DataOptions,
    Listener,
    Progress,
    data_options,
    id_from,
    placement,
    text,
    texts,
)

if TYPE_CHECKING:
    from typing_extensions import Unpack

_FOR_WAVEFORMS = {"waveforms", "waveform_distance"}


@dataclass(frozen=True, eq=False, repr=False)
class FeatureTable:
    """A row of features for each tree: the table of `pith features`."""

    names: list[str]
    values: NDArray[np.float32]
    """[trees, names]; NaN where one of a few trees lacks what a feature is made from."""
    files: list[str]
    """Each tree's file; empty for a tree that was given in memory."""
    tree_ids: list[int | float | None]
    """None for a tree that is not from a plot."""
    species: list[str]
    """Empty for a tree that is not from a data set."""

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, name: str) -> NDArray[np.float32]:
        """One feature of every tree."""
        if name not in self.names:
            raise KeyError(name)
        return self.values[:, self.names.index(name)]

    def __repr__(self) -> str:
        return f"<pith.FeatureTable of {len(self)} trees and {len(self.names)} features>"


def features(
    trees: Path | PointCloud | Array,
    sets: str | Iterable[str] = "crown",
    *,
    returns: bool = True,
    channel: str | None = None,
    channel_files: str | Iterable[str] = (),
    slices: int = 20,
    bins: int = 128,
    backend: Backend = "auto",
    device: int | None = None,
    progress: Progress | None = None,
    **data: "Unpack[DataOptions]",
) -> FeatureTable:
    """Measures each tree. Features that many of the trees lack are left out, with a warning.

    Ctrl-C stops it between two trees.

    Args:
        trees: A data set, the file of one tree, or a plot's file with `tree_id`. Or one tree in
            memory: a PointCloud, or [N, 3].
        sets: One or more of "crown", "ge", "ci", "mmtscnet", "multispectral" and "dstcn".
        returns: Whether to include the features of return type.
        channel: For "multispectral": the attribute that numbers the wavelengths.
        channel_files: For "multispectral": what tells a tree's files apart, as in ["_C1", "_C2"].
        slices: For "dstcn": slices of the tree's height.
        bins: For "dstcn": bins in a histogram.
        device: As for `train`.
        progress: As for `train`.
        **data: As for `train`.
    """
    options = {
        **data_options(data),
        "sets": [name for names in texts("sets", sets) for name in names.split(b",")],
        "returns": bool(returns),
        "channel": text("channel", channel),
        "channel_files": b",".join(texts("channel_files", channel_files)),
        "slices": whole("slices", slices, 0, MAX_INT32),
        "bins": whole("bins", bins, 0, MAX_INT32),
    }
    how = options, placement(backend, device), Listener(progress)
    for_reading = {"units", "up", "keep_all_points"}
    if isinstance(trees, str | bytes | os.PathLike):
        names, values, rows = _native.features_of_files(existing(trees), *how)
    elif (for_files := sorted(set(data) - for_reading - _FOR_WAVEFORMS)) or channel_files:
        name = next(iter(for_files), "channel_files")
        raise ValueError(f"`{name}` is for files; a cloud in memory is taken as one whole tree")
    else:
        cloud = trees
        if for_reading & set(data) or not isinstance(cloud, PointCloud):
            keep = data.get("keep_all_points")
            cloud = PointCloud(
                cloud, units=data.get("units"), up=data.get("up"), keep_all_points=keep
            )
        names, values = _native.features_of_cloud(cloud._cloud, *how)
        rows = [(b"", "", "")]
    return FeatureTable(
        names,
        np.frombuffer(values, np.float32).reshape(len(rows), len(names)),
        [os.fsdecode(file) for file, _, _ in rows],
        [id_from(digits) if digits else None for _, digits, _ in rows],
        [species for _, _, species in rows],
    )
