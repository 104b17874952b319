"""pith's ops in PyTorch's own operators, as one would write them with no extension.

No call reads a result back to the host, except where an operator itself has to. The interface is
that of gpu_libraries.py.
"""

import math
from collections.abc import Callable
from functools import partial

import torch
import torch.nn.functional as F
from gpu_timing import Call
from torch import Tensor

# A search takes as many queries at a time as keep its distance matrix to 1 GiB.
_MOST_DISTANCES = 1 << 28
_VOXEL = 0.04
# The six default views look along the axes. These are the vectors right, down and ahead.
_VIEWS = [
    [(0, 1, 0), (0, 0, -1), (-1, 0, 0)],
    [(-1, 0, 0), (0, 0, -1), (0, -1, 0)],
    [(0, -1, 0), (0, 0, -1), (1, 0, 0)],
    [(1, 0, 0), (0, 0, -1), (0, 1, 0)],
    [(1, 0, 0), (0, -1, 0), (0, 0, -1)],
    [(1, 0, 0), (0, 1, 0), (0, 0, 1)],
]


def _by_distances(points: Tensor, reduce: Callable[[Tensor], Tensor]) -> Tensor:
    """Applies `reduce` to the [B, queries, N] squared distances, a block of queries at a time."""
    squares = points.square().sum(2, keepdim=True)
    rows = max(1, _MOST_DISTANCES // (points.shape[0] * points.shape[1]))
    blocks = zip(points.split(rows, 1), squares.split(rows, 1), strict=True)
    distances = (
        torch.baddbmm(squares.mT, queries, points.mT, alpha=-2).add_(own) for queries, own in blocks
    )
    return torch.cat([reduce(block) for block in distances], dim=1)


def _nearest(points: Tensor, k: int) -> Tensor:
    return _by_distances(points, lambda squared: squared.topk(k, largest=False).indices)


def _rows(x: Tensor, indices: Tensor) -> Tensor:
    first = torch.arange(len(x), device=x.device).view(-1, 1, 1) * x.shape[1]
    return x.flatten(0, 1).index_select(0, (indices + first).flatten()).view(*indices.shape, -1)


def _shape_ratios(covariances: Tensor) -> Tensor:
    """Linearity, planarity and sphericity. cuSOLVER's batched solver refuses very large batches."""
    parts = [torch.linalg.eigvalsh(part) for part in covariances.flatten(0, 1).split(16384)]
    least, middle, largest = torch.cat(parts).unbind(1)
    ratios = torch.stack([largest - middle, middle - least, least], dim=1)
    return ratios / largest.clamp_min(1e-30).unsqueeze(1)


class PlainTorch:
    def fps(self, points: Tensor, count: int) -> Call:
        axes = points.mT.contiguous()

        def call() -> Tensor:
            picks = [points.new_zeros(len(points), dtype=torch.long)]
            gaps = points.new_full(points.shape[:2], math.inf)
            for _ in range(1, count):
                last = axes.gather(2, picks[-1].view(-1, 1, 1).expand(-1, 3, 1))
                torch.minimum(gaps, (axes - last).square_().sum(1), out=gaps)
                picks.append(gaps.argmax(1))
            return torch.stack(picks, dim=1)

        return call

    def random(self, points: Tensor, count: int) -> Call:
        return lambda: torch.randperm(points.shape[1], device=points.device)[:count]

    def knn(self, points: Tensor, k: int) -> Call:
        return partial(_nearest, points, k)

    def ball_query(self, points: Tensor, radius: float, k: int) -> Call:
        ranks = torch.arange(1, k + 1, dtype=torch.int32, device=points.device)

        def first_inside(squared: Tensor) -> Tensor:
            """The j-th point inside is where the running count reaches j."""
            counts = (squared < radius * radius).cumsum(2, dtype=torch.int32)
            found = torch.searchsorted(counts, ranks.repeat(*squared.shape[:2], 1))
            return torch.where(found < points.shape[1], found, -1)

        return partial(_by_distances, points, first_inside)

    def group(self, features: Tensor, indices: Tensor) -> tuple[Tensor, Callable[[Tensor], Tensor]]:
        return features, lambda x: _rows(x, indices)

    def hybrid_pool(self, features: Tensor) -> Tensor:
        return torch.cat([features.mean(1), features.max(1).values], dim=1)

    def batch_norm(self, x: Tensor) -> Tensor:
        return F.batch_norm(x, None, None, training=True).relu_()

    def describe_nearest(self, points: Tensor, k: int) -> Call:
        def call() -> Tensor:
            near = _rows(points, _nearest(points, k))
            near = near - near.mean(2, keepdim=True)
            return _shape_ratios(near.mT @ near / k)

        return call

    def describe_balls(self, points: Tensor, radius: float) -> Call:
        """One product with the mask of a ball sums all its moments."""

        def call() -> Tensor:
            centred = points - points.mean(1, keepdim=True)
            products = (centred.unsqueeze(3) * centred.unsqueeze(2)).flatten(2)
            terms = torch.cat([torch.ones_like(centred[..., :1]), centred, products], dim=2)
            sums = _by_distances(centred, lambda squared: squared.lt_(radius * radius) @ terms)
            mean, second = (sums[..., 1:] / sums[..., :1].clamp_min(1)).split([3, 9], dim=2)
            return _shape_ratios(
                second.unflatten(2, (3, 3)) - mean.unsqueeze(3) * mean.unsqueeze(2)
            )

        return call

    def voxels(self, points: Tensor, size: int) -> Call:
        """Of the first cloud, as is `depth`."""

        def call() -> Tensor:
            voxels = ((points[0] - points[0].amin(0)) / _VOXEL).long()
            last = voxels.amax(0)
            width = last.max() // size + 1
            keys = (voxels[:, 2] << 42 | voxels[:, 1] << 21 | voxels[:, 0]).unique()
            x, y = (
                ((keys >> 21 * axis & (1 << 21) - 1) + (width * size - 1 - last[axis]) // 2)
                // width
                for axis in range(2)
            )
            frontal = (size - 1 - (keys >> 42) // width) * size + y
            pixels = torch.cat([frontal, (2 * size - 1 - y) * size + x])
            images = pixels.new_zeros(2 * size * size)
            return images.index_add_(0, pixels, torch.ones_like(pixels)).view(2, size, size)

        return call

    def depth(self, points: Tensor, size: int) -> Call:
        views = points.new_tensor(_VIEWS)
        first = torch.arange(len(views), device=points.device).unsqueeze(1) * size * size
        numbers = torch.arange(points.shape[1], device=points.device).repeat(len(views))

        def call() -> tuple[Tensor, Tensor, Tensor]:
            low, high = points[0].aminmax(dim=0)
            seen = views @ (points[0] - (low + high) / 2).T
            places = (
                (seen[:, :2] * (size / (high - low).max()) + size / 2).clamp_(0, size - 1).long()
            )
            pixels = (first + places[:, 1] * size + places[:, 0]).flatten()
            depths = seen[:, 2].flatten()
            nearest = depths.new_full((len(views) * size * size,), math.inf)
            nearest.scatter_reduce_(0, pixels, depths, "amin")
            counts = pixels.new_zeros(len(nearest)).index_add_(0, pixels, torch.ones_like(pixels))
            winners = torch.where(depths == nearest[pixels], numbers, len(numbers))
            indices = torch.full_like(counts, -1)
            indices.scatter_reduce_(0, pixels, winners, "amin", include_self=False)
            return nearest, counts, indices

        return call
