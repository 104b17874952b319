"""Sampling and neighbour search for the PyTorch twins, from the ops' definitions."""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

Floats = NDArray[np.float64]
Patches = tuple[Tensor, Tensor]  # centres [batch, S] and neighbours [batch, S, k]


def rows(x: Tensor, indices: Tensor) -> Tensor:
    """x[b, indices[b, ...]], through index_select, which is the quickest gather both ways."""
    first = torch.arange(len(x), device=x.device).view(-1, *[1] * (indices.dim() - 1)) * x.shape[1]
    return x.flatten(0, 1).index_select(0, (indices + first).flatten()).view(*indices.shape, -1)


def squared_distances(queries: Floats, points: Floats) -> NDArray[np.float32]:
    """[queries, points], rounded after each fused multiply-add as in float32."""
    total = np.zeros((len(queries), len(points)), np.float32)
    for axis in range(3):
        step = (queries[:, None, axis] - points[:, axis]).astype(np.float32).astype(np.float64)
        total = (step * step + total).astype(np.float32)
    return total


def fps(points: Floats, count: int) -> list[int]:
    picks = [0]
    gaps = np.full(len(points), np.inf)
    while len(picks) < count:
        gaps = np.minimum(gaps, squared_distances(points[picks[-1:]], points)[0])
        gaps[picks[-1]] = -1
        picks.append(int(gaps.argmax()))
    return picks


def tree_fps(points: Floats, count: int, strata: int = 50) -> list[int]:
    z = points[:, 2]
    stratum = np.minimum(strata - 1, ((z - z.min()) * strata / np.ptp(z)).astype(int))
    sizes = np.bincount(stratum, minlength=strata)
    left = sizes.copy()
    while (wanted := count - int((sizes - left).sum())) > 0:
        weights = np.where(left > 0, 0.8 / (left + 1e-6) + (1 - 0.8), 0)
        shares = wanted * weights / np.cumsum(weights)[-1]
        quotas = np.minimum(left, np.ceil(shares).astype(int))
        while quotas.sum() > wanted:
            quotas[max(np.flatnonzero(quotas), key=lambda s: (quotas[s] - shares[s], s))] -= 1
        left -= quotas
    picks = []
    for s in np.flatnonzero(sizes - left):
        members = np.flatnonzero(stratum == s)
        picks += members[fps(points[members], int(sizes[s] - left[s]))].tolist()
    return picks


def sample(positions: Tensor, sampler: str, count: int) -> Tensor:
    """[batch, count]"""
    pick = tree_fps if sampler == "tree-fps" else fps
    return torch.tensor([pick(cloud, count) for cloud in positions.double().numpy()])


def distances(queries: Tensor, positions: Tensor) -> Tensor:
    """[batch, queries, points], squared."""
    pairs = zip(queries.double().numpy(), positions.double().numpy(), strict=True)
    return torch.tensor(np.stack([squared_distances(*pair) for pair in pairs]))


def nearest(queries: Tensor, positions: Tensor, k: int) -> Tensor:
    """[batch, queries, k]"""
    return distances(queries, positions).argsort(dim=-1, stable=True)[..., :k].contiguous()


def in_ball(queries: Tensor, positions: Tensor, radius: float, k: int, keep: str) -> Tensor:
    """[batch, queries, k]: the "first" or "nearest" k, padded with the first of them."""
    squared = distances(queries, positions)
    outside = squared >= torch.tensor(radius, dtype=torch.float32) ** 2
    order = (outside.int() if keep == "first" else squared).argsort(dim=-1, stable=True)
    slots = torch.arange(k)
    return order.gather(2, torch.where(slots < (~outside).sum(dim=-1, keepdim=True), slots, 0))


def downsample(positions: Tensor, sampler: str, count: int, k: int) -> tuple[Patches, Tensor]:
    """Centres with their nearest neighbours, and the centres' positions."""
    centres = sample(positions, sampler, count)
    chosen = rows(positions, centres)
    return (centres, nearest(chosen, positions, k)), chosen
