"""The multi-view classifier in plain PyTorch."""

import math
from collections.abc import Mapping
from typing import Any

import torch
import torch.nn.functional as F
from backbones import ResNetTrunk, pith_views
from peer import Batch, Case, Peer, Settings
from torch import Tensor, nn


class Multiview(Peer):
    def __init__(self, settings: Settings, _: Batch, classes: int) -> None:
        super().__init__(settings)
        self.image = ResNetTrunk(settings, int(settings["stages"]))
        self.height = nn.Linear(1, int(settings["height_width"]))
        width = 3 * sum(self.image.stage_widths) + self.height.out_features
        self.norm = nn.BatchNorm1d(width)
        self.head = nn.Linear(width, classes)

    def in_pith_names(self, tensors: Mapping[str, Tensor]) -> dict[str, Tensor]:
        return pith_views(tensors)

    def forward(self, batch: Batch, _: Any) -> Tensor:
        trees, sides = len(batch["views"]), int(self.settings["sides"])
        side = math.isqrt(batch["views"].shape[1] // (sides + 2))
        x = batch["views"].view(-1, side, side, 3).permute(0, 3, 1, 2)
        pooled = []
        for name, child in self.image.named_children():
            x = child(x)
            if name.startswith("layer"):
                pooled.append(x.mean((2, 3)))
        views = torch.cat(pooled, dim=1).view(trees, sides + 2, -1)
        height = self.height(batch["height"].flatten(1)).relu()
        joined = torch.cat([views[:, :sides].sum(1), views[:, -2], views[:, -1], height], dim=1)
        logits: Tensor = self.head(
            F.dropout(self.norm(joined), float(self.settings["dropout"]), self.training)
        )
        return logits


PEERS = {"multiview": Multiview}

CASES = {
    "multiview": Case(
        "multiview",
        "image_size=18 sides=2 resnet=18 image_width=0.0625 image_depth=0.5 stages=3 "
        "height_width=16 dropout=0",
        {"views": (4 * 18 * 18, 3), "height": (1, 1)},
    ),
}
