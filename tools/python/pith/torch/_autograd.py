"""Results and gradients have their input's floating type. Sums are made in float32."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.autograd.function import Function, once_differentiable

from .. import _grouping
from .._arrays import Array


def _like(result: Tensor, features: Tensor) -> Tensor:
    return result.to(features.dtype) if features.is_floating_point() else result


class _Group(Function):
    @staticmethod
    def forward(
        ctx: Any,
        features: Tensor,
        centres: Tensor | None,
        indices: Tensor,
        offsets: Array | None,
        query_offsets: Array | None,
    ) -> Tensor:
        ctx.save_for_backward(indices)
        ctx.shape, ctx.offsets = tuple(features.shape), (offsets, query_offsets)
        grouped = _grouping.group(
            features, indices, centres, offsets=offsets, query_offsets=query_offsets
        )
        return _like(grouped, features)

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        offsets, query_offsets = ctx.offsets
        features, centres = _grouping.group_backward(
            gradient,
            ctx.shape,
            ctx.saved_tensors[0],
            offsets,
            query_offsets,
            ctx.needs_input_grad[1],
        )
        return features, centres, None, None, None


class _GroupChannels(Function):
    @staticmethod
    def forward(ctx: Any, features: Tensor, indices: Tensor) -> Tensor:
        ctx.save_for_backward(indices)
        ctx.shape = tuple(features.shape)
        return _like(_grouping.group_channels(features, indices), features)

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None]:
        return _grouping.group_channels_backward(gradient, ctx.shape, ctx.saved_tensors[0]), None


class _HybridPool(Function):
    @staticmethod
    def forward(ctx: Any, features: Tensor, offsets: Array | None) -> Tensor:
        pooled, argmax = _grouping.hybrid_pool(features, offsets=offsets, return_argmax=True)
        ctx.save_for_backward(argmax)
        ctx.shape, ctx.offsets = tuple(features.shape), offsets
        return _like(pooled, features)

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None]:
        argmax = ctx.saved_tensors[0]
        return _grouping.hybrid_pool_backward(gradient, ctx.shape, argmax, ctx.offsets), None


def group(
    features: Tensor,
    indices: Tensor,
    centres: Tensor | None = None,
    *,
    offsets: Array | None = None,
    query_offsets: Array | None = None,
) -> Tensor:
    """pith.group(), with gradients for `features` and `centres` that repeat bit for bit.

    With no centres, integers and bools keep their type.
    """
    if not isinstance(indices, Tensor):
        indices = torch.tensor(indices, device=features.device)
    if centres is None and not (features.is_floating_point() or features.is_complex()):
        # With no centres the op only moves bits, so an int64 can travel as a float64.
        bits = features.long().view(torch.float64)
        grouped: Tensor = _Group.apply(bits, None, indices, offsets, query_offsets)
        return grouped.view(torch.int64).to(features.dtype)
    return _Group.apply(features, centres, indices, offsets, query_offsets)


def group_channels(features: Tensor, indices: Tensor) -> Tensor:
    """group() with channels first: [B, C, N] and [B, ...] to a contiguous [B, C, ...]."""
    if features.dtype not in (torch.float32, torch.float16, torch.bfloat16):
        # float32 would round these, and only group() moves 64-bit values.
        return group(features.transpose(1, 2), indices).movedim(-1, 1).contiguous()
    if not isinstance(indices, Tensor):
        indices = torch.tensor(indices, device=features.device)
    return _GroupChannels.apply(features, indices)


def hybrid_pool(features: Tensor, *, offsets: Array | None = None) -> Tensor:
    """pith.hybrid_pool(), with a gradient. A tied maximum's goes to the lowest index."""
    return _HybridPool.apply(features, offsets)


class HybridPool(nn.Module):
    """[B, N, C], or [total, C] with offsets, to [B, 2C]: the means and then the maxima."""

    def forward(self, features: Tensor, offsets: Array | None = None) -> Tensor:
        return hybrid_pool(features, offsets=offsets)
