"""Stands in for pointnet2_ops.pointnet2_utils, on the CPU as well as on CUDA.

Coordinates are [B, N, 3], features [B, C, N], and indices int32.
"""

import torch
from torch import Tensor, nn

from .. import _neighbours, _sampling
from . import _autograd

__all__ = [
    "GroupAll",
    "QueryAndGroup",
    "ball_query",
    "furthest_point_sample",
    "gather_operation",
    "grouping_operation",
    "three_interpolate",
    "three_nn",
]


def furthest_point_sample(xyz: Tensor, npoint: int) -> Tensor:
    """[B, npoint], from point 0. Past N, the picks come again in order."""
    return _sampling.farthest_point_sample(xyz, npoint, pad="repeat").clamp_(min=0)


def ball_query(radius: float, nsample: int, xyz: Tensor, new_xyz: Tensor) -> Tensor:
    """[B, npoint, nsample]: the first points in each ball, padded with the first; 0 if empty."""
    return _neighbours.ball_query(xyz, new_xyz, radius, nsample, pad="first").clamp_(min=0)


def grouping_operation(features: Tensor, idx: Tensor) -> Tensor:
    """[B, C, N] and [B, npoint, nsample] to [B, C, npoint, nsample]."""
    return _autograd.group_channels(features, idx)


def gather_operation(features: Tensor, idx: Tensor) -> Tensor:
    """[B, C, N] and [B, npoint] to [B, C, npoint]."""
    return grouping_operation(features, idx)


def three_nn(unknown: Tensor, known: Tensor) -> tuple[Tensor, Tensor]:
    """The distances, not squared, and the indices of the three nearest known points: [B, n, 3]."""
    idx, squared = _neighbours.knn(known, unknown, 3, return_squared_distances=True)
    return squared.sqrt_(), idx.clamp_(min=0)


def three_interpolate(features: Tensor, idx: Tensor, weight: Tensor) -> Tensor:
    """[B, C, m] to [B, C, n]: the weighted sum of three points' features. No gradient to weight."""
    corners = _autograd.group(features.transpose(1, 2), idx)
    return (corners * weight.detach()[..., None]).sum(dim=2).transpose(1, 2).contiguous()


class QueryAndGroup(nn.Module):
    """Each ball's offsets from its centre, then its features: [B, 3 + C, npoint, nsample]."""

    def __init__(self, radius: float, nsample: int, use_xyz: bool = True) -> None:
        super().__init__()
        self.radius, self.nsample, self.use_xyz = radius, nsample, use_xyz

    def forward(self, xyz: Tensor, new_xyz: Tensor, features: Tensor | None = None) -> Tensor:
        if features is None and not self.use_xyz:
            raise ValueError("with use_xyz=False there must be features to group")
        idx = ball_query(self.radius, self.nsample, xyz, new_xyz)
        parts = [_autograd.group(xyz, idx, new_xyz).movedim(-1, 1)] if self.use_xyz else []
        if features is not None:
            parts.append(grouping_operation(features, idx))
        return (torch.cat(parts, dim=1) if len(parts) > 1 else parts[0]).contiguous()


class GroupAll(nn.Module):
    """The whole cloud as one group: [B, 3 + C, 1, N]."""

    def __init__(self, use_xyz: bool = True) -> None:
        super().__init__()
        self.use_xyz = use_xyz

    def forward(
        self, xyz: Tensor, new_xyz: Tensor | None, features: Tensor | None = None
    ) -> Tensor:
        parts = [xyz.transpose(1, 2)] if self.use_xyz or features is None else []
        return torch.cat(parts if features is None else [*parts, features], dim=1)[:, :, None]
