"""A network's twin in PyTorch, with the weights and the batch that bench_nets saved."""

import dataclasses
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch
from safetensors import safe_open
from safetensors.torch import load_file
from torch import Tensor

sys.path.append(str(Path(__file__).resolve().parents[2] / "tests" / "nets" / "peers"))
from peer import offered, smoothed_loss  # noqa: E402

TWINS = offered("PEERS")

Inputs = tuple[dict[str, Tensor], Any]
"""A batch and its geometry."""


def each_tensor(value: Any, function: Callable[[Tensor], Tensor]) -> Any:
    """The same dictionaries, lists and data classes, with `function` applied to their tensors."""
    if isinstance(value, Tensor):
        return function(value)
    if isinstance(value, dict):
        return {name: each_tensor(item, function) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(each_tensor(item, function) for item in value)
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return dataclasses.replace(value, **each_tensor(vars(value), function))
    return value


class Twin:
    def __init__(self, model: str, path: Path, device: str = "cpu") -> None:
        with safe_open(path, "pt") as file:
            self.settings = file.metadata()
        saved = load_file(path)
        self.logits = saved["logits"][:, 0].clone()
        self.batch = {
            name.removeprefix("batch."): tensor.clone()
            for name, tensor in saved.items()
            if name.startswith("batch.")
        }
        self.model = TWINS[model](self.settings, self.batch, self.logits.shape[1])
        self.model.load_from_pith({n.removeprefix("network."): t for n, t in saved.items()})
        self.model.to(device)
        self.device = device
        self.trained = [weight for weight in self.model.parameters() if weight.requires_grad]
        if self.settings["optimiser"].startswith("adam"):
            self.optimiser: torch.optim.Optimizer = torch.optim.AdamW(
                self.trained, 1e-4, fused=True
            )
        else:
            self.optimiser = torch.optim.SGD(self.trained, 1e-4, momentum=0.9, fused=True)

    def inputs(self, trees: slice) -> Inputs:
        """Some trees of the batch, on the device. Their geometry is found on the CPU."""
        batch = {name: tensor[trees] for name, tensor in self.batch.items()}
        found: Inputs = each_tensor(
            (batch, self.model.geometry(batch)), lambda t: t.to(self.device)
        )
        return found

    def predict(self, calls: list[Inputs]) -> Tensor:
        self.model.eval()
        with torch.inference_mode():
            return torch.cat([self.model(*call) for call in calls])

    def logit_gap(self, calls: list[Inputs]) -> float:
        """The largest difference from pith's logits for the first trees, over the largest logit."""
        ours = self.predict(calls).cpu()
        return float((ours - self.logits[: len(ours)]).abs().max() / self.logits.abs().max())

    def train(self, inputs: Inputs, bf16: bool = False) -> None:
        with torch.autocast(self.device, torch.bfloat16, enabled=bf16):
            logits = self.model.train()(*inputs).float()
        labels = torch.arange(len(logits), device=logits.device) % logits.shape[1]
        smoothing, focus, clip = (float(self.settings[n]) for n in ("smoothing", "focus", "clip"))
        torch.autograd.backward(smoothed_loss(logits, labels, smoothing, focus).mean())
        if clip > 0:
            torch.nn.utils.clip_grad_norm_(self.trained, clip, foreach=True)
        self.optimiser.step()
        self.optimiser.zero_grad()
