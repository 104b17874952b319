"""Writes tests/nets/timm.safetensors: the features of timm's own full-size models.

    python tests/nets/peers/write_timm.py

The ResNets' real ImageNet weights come from the Hugging Face Hub. The other entries are for seeded
weights, of which only the names and shapes are stored, as in write_backbones.py.
"""

from pathlib import Path
from typing import Any

import timm
import torch
from safetensors.torch import save_file
from seeded import uniform
from torch import Tensor
from write_backbones import drawn


def images_for(model: Any, side: int) -> Tensor:
    """Two images with values from 0 to 1, scaled as the model's own configuration says."""
    rgb = 0.5 + uniform(0, 2, side, side, 3) / 2
    rgb[1] /= 4
    mean, deviation = (torch.tensor(model.pretrained_cfg[key]) for key in ("mean", "std"))
    return ((rgb - mean) / deviation).permute(0, 3, 1, 2)


@torch.no_grad()
def main() -> None:
    tensors, layouts = {}, {}
    for name in "resnet18", "resnet34", "tf_efficientnetv2_s":
        model: Any = timm.create_model(name).double().eval()
        state = model.state_dict()
        for index, (key, tensor) in enumerate(state.items()):
            tensor.copy_(drawn(index, key, tensor.shape))
        layouts[name] = "\n".join(" ".join([key, *map(str, t.shape)]) for key, t in state.items())
        model.reset_classifier(0)
        # Halving 64 gives only even sides, and 75 both kinds. TensorFlow pads them differently.
        for side in 64, 75:
            features = tensors[f"{name} {side}"] = model(images_for(model, side))
            assert (features[0] - features[1]).abs().max() > 0.005 * features.abs().max()
    for name in "resnet18.a1_in1k", "resnet50.a1_in1k":
        model = timm.create_model(name, pretrained=True, num_classes=0).double().eval()
        stages = model.forward_intermediates(images_for(model, 224), 4, intermediates_only=True)
        tensors[name] = model.forward_head(stages[-1])
        tensors[f"{name} stages"] = torch.cat([x.mean((2, 3)) for x in stages[:3]], dim=1)
    path = Path(__file__).parent.parent / "timm.safetensors"
    save_file({name: tensor.float() for name, tensor in tensors.items()}, path, layouts)


if __name__ == "__main__":
    main()
