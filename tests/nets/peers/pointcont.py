"""PointConT and TreeConT in plain PyTorch."""

from collections.abc import Mapping
from dataclasses import dataclass

import torch
import torch.nn.functional as F
from geometry import Patches, downsample, rows
from peer import Batch, Case, ClassifierHead, Dense, Peer, Settings
from torch import Tensor, nn

SLOPE = 0.2


@dataclass(frozen=True)
class Sizes:
    cluster: int
    heads: int


@torch.no_grad()
def cluster_order(queries: Tensor, size: int) -> Tensor:
    """For queries [lists, S, d], an order in which each run of `size` tokens is a cluster."""
    lists, length, _ = queries.shape
    order = torch.arange(length, device=queries.device).repeat(lists, 1)
    while length > size:
        groups = rows(queries, order).view(-1, length, queries.shape[2])
        poles = F.normalize(groups.view(len(groups), 2, length // 2, -1).mean(2), dim=-1)
        # Between unit vectors, the squared distance is 2 - 2 cos.
        distances = 2 - 2 * F.normalize(groups, dim=-1) @ poles.transpose(1, 2)
        ranks = ((distances[..., 0] + 1) / (distances[..., 1] + 1)).argsort(dim=1, stable=True)
        order = order.view(-1, length).gather(1, ranks).view(lists, -1)
        length //= 2
    return order


class ClusterAttention(nn.Module):
    def __init__(self, width: int, sizes: Sizes) -> None:
        super().__init__()
        self.qkv = nn.Linear(width, 3 * width)
        self.projection = nn.Linear(width, width)
        self.sizes = sizes

    def forward(self, x: Tensor) -> Tensor:
        batch, length, width = x.shape
        heads, cluster = self.sizes.heads, self.sizes.cluster
        parts = self.qkv(x).view(batch, length, 3, heads, -1).permute(2, 0, 3, 1, 4).flatten(1, 2)
        order = cluster_order(parts[0], cluster)
        q, k, v = (rows(part, order).unflatten(1, (-1, cluster)) for part in parts)
        mixed = rows(F.scaled_dot_product_attention(q, k, v).flatten(1, 2), order.argsort(dim=1))
        joined = mixed.view(batch, heads, length, -1).transpose(1, 2).reshape(batch, length, width)
        y: Tensor = x + self.projection(joined)
        return y


class Stage(nn.Module):
    def __init__(self, inputs: int, width: int, sizes: Sizes) -> None:
        super().__init__()
        self.edge_in = Dense(2 * inputs, width, bias=True)
        self.edge_out = Dense(width, width, bias=True)
        self.high = nn.ModuleDict({"first": Dense(width, width), "second": Dense(width, width)})
        self.low = ClusterAttention(width, sizes)
        self.fuse = Dense(2 * width, width)

    def forward(self, features: Tensor, patches: Patches) -> Tensor:
        neighbours = rows(features, patches[1])
        centres = rows(features, patches[0]).unsqueeze(2).expand_as(neighbours)
        edges = torch.cat([centres, neighbours - centres], dim=-1)
        # In place on the flat matrix: on a view, autograd would copy the whole of it.
        hidden = self.edge_in.norm(self.edge_in.linear(edges.flatten(0, 2))).relu_()
        hidden = self.edge_out.norm(self.edge_out.linear(hidden)).relu_()
        edges = hidden.view(*patches[1].shape, -1)
        top = edges.max(dim=2).values if edges.requires_grad else edges.amax(dim=2)
        inner = F.leaky_relu(self.high["first"](top), SLOPE)
        high = F.leaky_relu(top + self.high["second"](inner), SLOPE)
        low = self.low(edges.mean(dim=2))
        return F.leaky_relu(self.fuse(torch.cat([high, low], dim=-1)), SLOPE)


class PointConT(Peer):
    def __init__(self, settings: Settings, batch: Batch, classes: int) -> None:
        super().__init__(settings)
        count = int(settings["stages"])
        widths = [batch["features"].shape[2]] + [int(settings["width"]) << i for i in range(count)]
        sizes = Sizes(int(settings["cluster"]), int(settings["heads"]))
        self.mean_and_max = settings["pooling"] == "mean-and-max"
        self.stages = nn.ModuleList(Stage(widths[i], widths[i + 1], sizes) for i in range(count))
        self.head = ClassifierHead(
            widths[-1] * (2 if self.mean_and_max else 1),
            int(settings["head_width"]),
            classes,
            nn.LeakyReLU(SLOPE),
            float(settings["dropout"]),
        )

    def geometry(self, batch: Batch) -> list[Patches]:
        positions, found = batch["positions"], []
        sampler, neighbours = self.settings["sampler"], int(self.settings["neighbours"])
        for _ in self.stages:
            patches, positions = downsample(positions, sampler, positions.shape[1] // 2, neighbours)
            found.append(patches)
        return found

    def forward(self, batch: Batch, geometry: list[Patches]) -> Tensor:
        features = batch["features"]
        for stage, patches in zip(self.stages, geometry, strict=True):
            features = stage(features, patches)
        x = features.max(dim=1).values
        logits: Tensor = self.head(
            torch.cat([features.mean(dim=1), x], dim=-1) if self.mean_and_max else x
        )
        return logits

    def in_pith_names(self, tensors: Mapping[str, Tensor]) -> dict[str, Tensor]:
        """pith holds an edge layer's weight as two halves."""
        renamed = {}
        for name, tensor in super().in_pith_names(tensors).items():
            stem, found, last = name.partition("edge_in.linear.")
            if last == "weight":
                halves = tensor.chunk(2, 1)
                renamed[stem + "edge_in.centre"], renamed[stem + "edge_in.offset"] = halves
            else:
                renamed[stem + "edge_in.bias" if found else name] = tensor
        return renamed


PEERS = {"pointcont": PointConT, "treecont": PointConT}

CASES = {
    "pointcont": Case(
        "pointcont",
        "points=64 stages=2 width=12 cluster=16 heads=4 neighbours=16 sampler=fps "
        "pooling=mean-and-max head_width=16 dropout=0",
        {"positions": (64, 3), "features": (64, 3)},
    ),
    "treecont": Case(
        "treecont",
        "points=128 stages=3 width=8 cluster=8 heads=2 neighbours=6 sampler=tree-fps "
        "pooling=max head_width=16 dropout=0",
        {"positions": (128, 3), "features": (128, 7)},
    ),
}
