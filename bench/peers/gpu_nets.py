"""For the GPU report: times a training step of a network's twin in float32, TF32 and bf16.

It prints a JSON object with the gap to pith's logits, and then one for each precision.
"""

import argparse
from pathlib import Path

import torch
from gpu_timing import describe, emit, parser_for, time_call
from twin import TWINS, Inputs, Twin, each_tensor

PRECISIONS = "float32", "TF32", "bf16"
# The twins find neighbours by definition, at seconds a tree, so the batch repeats this many trees.
DIFFERENT_TREES = 2


def allow_tf32(allowed: bool) -> None:
    backends = torch.backends
    if hasattr(backends.cudnn, "conv"):  # PyTorch 2.9 replaced allow_tf32.
        precision = "tf32" if allowed else "ieee"
        backends.cuda.matmul.fp32_precision = backends.cudnn.conv.fp32_precision = precision
    else:
        backends.cuda.matmul.allow_tf32 = backends.cudnn.allow_tf32 = allowed


def time_step(twin: Twin, inputs: Inputs, precision: str, options: argparse.Namespace) -> None:
    if (
        precision != "float32"
        and twin.device == "cuda"
        and torch.cuda.get_device_capability() < (8,)
    ):
        emit(precision=precision, absence="not on this card")
        return
    allow_tf32(precision != "float32")

    def steps() -> None:
        for _ in range(options.steps):
            twin.train(inputs, bf16=precision == "bf16")

    try:
        emit(precision=precision, milliseconds=time_call(steps, options) / options.steps)
    except Exception as error:
        emit(precision=precision, error=describe(error))
    twin.optimiser.zero_grad()


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--steps", type=int, default=8, help="in a row, with no wait")
    parser.add_argument("model")
    parser.add_argument("saved", type=Path, help="what bench_nets --save-inputs wrote")
    options = parser.parse_args()
    if options.model not in TWINS:
        for precision in PRECISIONS:
            emit(precision=precision, absence="no twin")
        return

    twin = Twin(options.model, options.saved, options.device)
    few = twin.inputs(slice(DIFFERENT_TREES))
    allow_tf32(False)
    emit(logit_gap=twin.logit_gap([few]))
    size = len(twin.logits)
    inputs = each_tensor(few, lambda t: t[torch.arange(size, device=t.device) % len(t)])
    torch.backends.cudnn.benchmark = True
    for precision in PRECISIONS:
        time_step(twin, inputs, precision, options)


if __name__ == "__main__":
    main()
