"""The CUDA peers behind one interface, each with the ops that it has.

A method takes [B, N, C] tensors, brings them to the library's own layout, and returns the call to
time. Each search is around every point. `group` returns the features in that layout, and the
function that gathers from them.
"""

import importlib
from collections.abc import Callable
from functools import partial
from typing import Any

import torch
from gpu_timing import Call
from plain_torch import PlainTorch
from torch import Tensor

Gather = tuple[Tensor, Callable[[Tensor], Tensor]]


class Pointnet2Ops:
    def __init__(self) -> None:
        self.ops = importlib.import_module("pointnet2_ops.pointnet2_utils")

    def fps(self, points: Tensor, count: int) -> Call:
        return partial(self.ops.furthest_point_sample, points, count)

    def ball_query(self, points: Tensor, radius: float, k: int) -> Call:
        return partial(self.ops.ball_query, radius, k, points, points)

    def group(self, features: Tensor, indices: Tensor) -> Gather:
        narrow = indices.int()
        channels_first = features.transpose(1, 2).contiguous()
        return channels_first, lambda x: self.ops.grouping_operation(x, narrow)


class PyTorch3D:
    def __init__(self) -> None:
        self.ops = importlib.import_module("pytorch3d.ops")

    def fps(self, points: Tensor, count: int) -> Call:
        return partial(self.ops.sample_farthest_points, points, K=count)

    def knn(self, points: Tensor, k: int) -> Call:
        return partial(self.ops.knn_points, points, points, K=k)

    def ball_query(self, points: Tensor, radius: float, k: int) -> Call:
        return partial(self.ops.ball_query, points, points, K=k, radius=radius, return_nn=False)

    def group(self, features: Tensor, indices: Tensor) -> Gather:
        return features, lambda x: self.ops.knn_gather(x, indices)


class TorchCluster:
    def __init__(self) -> None:
        self.ops = importlib.import_module("torch_cluster")

    @staticmethod
    def _flat(points: Tensor) -> tuple[Tensor, Tensor | None]:
        """A single cloud needs no batch vector, which saves the library a wait."""
        clouds, size, _ = points.shape
        batch = torch.arange(clouds, device=points.device).repeat_interleave(size)
        return points.flatten(0, 1), batch if clouds > 1 else None

    def fps(self, points: Tensor, count: int) -> Call:
        # It rounds ratio * size up.
        ratio = (count - 0.5) / points.shape[1]
        return partial(self.ops.fps, *self._flat(points), ratio=ratio, random_start=False)

    def knn(self, points: Tensor, k: int) -> Call:
        x, batch = self._flat(points)
        return partial(self.ops.knn, x, x, k, batch, batch)

    def ball_query(self, points: Tensor, radius: float, k: int) -> Call:
        x, batch = self._flat(points)
        return partial(self.ops.radius, x, x, radius, batch, batch, max_num_neighbors=k)


LIBRARIES: dict[str, Callable[[], Any]] = {
    "pointnet2_ops": Pointnet2Ops,
    "PyTorch3D": PyTorch3D,
    "torch_cluster": TorchCluster,
    "plain PyTorch": PlainTorch,
}
