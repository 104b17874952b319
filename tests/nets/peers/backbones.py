"""ResNet and EfficientNetV2-S from torchvision's own blocks, at any width and depth.

Weights and images are channels-last, which is the faster format on a CPU.
"""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import torch
import torch.nn.functional as F
from peer import Batch, Case, Peer, Settings
from torch import Tensor, nn
from torchvision.models import efficientnet, resnet


def pith_views(tensors: Mapping[str, Tensor]) -> dict[str, Tensor]:
    """A filter bank becomes a row an output. It is a view if the bank is channels-last."""
    return {
        name: tensor.permute(0, 2, 3, 1).flatten(1) if tensor.dim() == 4 else tensor
        for name, tensor in tensors.items()
        if not name.endswith("num_batches_tracked")
    }


def repeats(settings: Settings, published: int) -> int:
    return math.ceil(published * float(settings["image_depth"]))


class Trunk(nn.Module):
    """From [trees, side * side, 3] to [trees, width]. Its children run in order."""

    width: int

    def forward(self, pixels: Tensor) -> Tensor:
        side = math.isqrt(pixels.shape[1])
        x = pixels.view(-1, side, side, 3).permute(0, 3, 1, 2)
        for child in self.children():
            x = child(x)
        return F.adaptive_avg_pool2d(x, 1).flatten(1)


class ResNetTrunk(Trunk):
    def __init__(self, settings: Settings, stages: int = 4) -> None:
        super().__init__()
        layers = int(settings.get("resnet", "50"))
        block = resnet.Bottleneck if layers == 50 else resnet.BasicBlock
        base = self.width = int(64 * float(settings["image_width"]) + 0.5)
        self.stage_widths = [block.expansion * base << i for i in range(stages)]
        self.conv1 = nn.Conv2d(3, base, 7, 2, 3, bias=False)
        self.bn1 = nn.BatchNorm2d(base)
        self.relu = nn.ReLU(inplace=True)
        self.maxpool = nn.MaxPool2d(3, 2, 1)
        for i, published in enumerate(((2, 2, 2, 2) if layers == 18 else (3, 4, 6, 3))[:stages]):
            planes, stride, outputs = base << i, 2 if i else 1, self.stage_widths[i]
            shortcut = nn.Sequential(
                resnet.conv1x1(self.width, outputs, stride), nn.BatchNorm2d(outputs)
            )
            same_shape = outputs == self.width
            layer = nn.Sequential(
                block(self.width, planes, stride, None if same_shape else shortcut)
            )
            self.width = outputs
            for _ in range(1, repeats(settings, published)):
                layer.append(block(self.width, planes))
            self.add_module(f"layer{i + 1}", layer)
        self.to(memory_format=torch.channels_last)  # type: ignore[call-overload]


class EfficientNetTrunk(Trunk):
    def __init__(self, settings: Settings) -> None:
        super().__init__()

        def scaled(channels: int) -> int:
            return 8 * max(1, int(channels * float(settings["image_width"]) / 8 + 0.5))

        stages, top = efficientnet._efficientnet_conf("efficientnet_v2_s")
        for stage in stages:
            stage.input_channels = scaled(stage.input_channels)
            stage.out_channels = scaled(stage.out_channels)
            stage.num_layers = repeats(settings, stage.num_layers)
        self.width = scaled(top)
        self.features = efficientnet.EfficientNet(
            stages,
            dropout=0,
            stochastic_depth_prob=float(settings["stochastic_depth"]),
            num_classes=1,
            norm_layer=partial(nn.BatchNorm2d, eps=1e-3),
            last_channel=self.width,
        ).features
        self.to(memory_format=torch.channels_last)  # type: ignore[call-overload]


class PhotoClassifier(Peer):
    def __init__(
        self,
        trunk: type[ResNetTrunk | EfficientNetTrunk],
        settings: Settings,
        _: Batch,
        classes: int,
    ) -> None:
        super().__init__(settings)
        self.image = trunk(settings)
        self.head = nn.Linear(self.image.width, classes)

    def in_pith_names(self, tensors: Mapping[str, Tensor]) -> dict[str, Tensor]:
        return pith_views(tensors)

    def forward(self, batch: Batch, _: Any) -> Tensor:
        features = self.image(batch["image"])
        logits: Tensor = self.head(
            F.dropout(features, float(self.settings["dropout"]), self.training)
        )
        return logits


PEERS = {
    "resnet18": partial(PhotoClassifier, ResNetTrunk),
    "resnet50": partial(PhotoClassifier, ResNetTrunk),
    "efficientnetv2-s": partial(PhotoClassifier, EfficientNetTrunk),
}

CASES = {
    "resnet18": Case(
        "resnet18",
        "image_size=34 resnet=18 image_width=0.03125 image_depth=0.5 dropout=0",
        {"image": (34 * 34, 3)},
    ),
    "resnet50": Case(
        "resnet50",
        "image_size=34 image_width=0.03125 image_depth=0.25 dropout=0",
        {"image": (34 * 34, 3)},
    ),
    "efficientnetv2-s": Case(
        "efficientnetv2-s",
        "image_size=34 image_width=0.04 image_depth=0.1 stochastic_depth=0 dropout=0",
        {"image": (34 * 34, 3)},
    ),
}
