"""For the GPU report: times one peer on the harnesses' rows, each given as OP/WORKLOAD.

It prints a JSON object for each row that the peer has an op for. The clouds are those that the
harnesses saved, and the sizes that a row's name leaves out are the harnesses' own.
"""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from gpu_libraries import LIBRARIES
from gpu_timing import Call, describe, emit, parser_for, time_call
from plain_torch import PlainTorch
from torch import Tensor

BALL_SIZE, BALL_RADII = 24, {"24": [0.3], "five_radii": [0.2, 0.4, 0.6, 0.8, 1.0]}
LAYER_POINTS, LAYER_CHANNELS, LAYER_NEIGHBOURS = 1024, 64, 20
IMAGE_SIZE = 224


def in_turn(calls: list[Call]) -> Call:
    return lambda: [call() for call in calls]


def forward_or_backward(x: Tensor, function: Callable[[Tensor], Tensor], suffix: str) -> Call:
    if not suffix:
        return partial(function, x)
    y = function(x.requires_grad_())
    return partial(torch.autograd.grad, y, x, torch.rand_like(y), retain_graph=True)


class Workloads:
    """Each method takes the groups of its pattern in ROWS, and returns the call to time."""

    def __init__(self, library: Any, inputs: Path, device: str) -> None:
        self.library, self.device = library, device
        self.clouds = {
            path.stem: torch.from_numpy(np.fromfile(path, np.float32)).view(1, -1, 3).to(device)
            for path in inputs.glob("*.f32")
        }

    def noise(self, *shape: int | str) -> Tensor:
        return torch.rand([int(extent) for extent in shape], device=self.device) - 0.5

    def sample(self, op: str, name: str, count: str) -> Any:
        points = self.clouds[name]
        return getattr(self.library, op)(points, min(int(count), points.shape[1]))

    def fps_of_batch(self, batch: str, count: str) -> Any:
        tree = next(points for name, points in self.clouds.items() if name != "stage")
        return self.library.fps(tree.repeat(int(batch), 1, 1), int(count))

    def fps_ladder(self, last: str) -> Call:
        """The stage is in FPS order, so its first half is the next rung's cloud."""
        points, calls = self.clouds["stage"], []
        while (count := points.shape[1] // 2) >= int(last):
            calls.append(self.library.fps(points, count))
            points = points[:, :count].contiguous()
        return in_turn(calls)

    def knn(self, name: str, k: str) -> Any:
        return self.library.knn(self.clouds[name], int(k))

    def balls(self, name: str, kind: str) -> Call:
        query = partial(self.library.ball_query, self.clouds[name])
        return in_turn([query(radius, BALL_SIZE) for radius in BALL_RADII[kind]])

    def layer_features(self, batch: str) -> Tensor:
        return self.noise(batch, min(LAYER_POINTS, self.clouds["stage"].shape[1]), LAYER_CHANNELS)

    def feature_knn(self, batch: str) -> Any:
        return self.library.knn(self.layer_features(batch), LAYER_NEIGHBOURS)

    def group(self, suffix: str, batch: str) -> Call:
        near: Tensor = PlainTorch().knn(self.clouds["stage"][:, :LAYER_POINTS], LAYER_NEIGHBOURS)()
        x, gather = self.library.group(self.layer_features(batch), near.repeat(int(batch), 1, 1))
        return forward_or_backward(x, gather, suffix)

    def layer(self, op: str, suffix: str, shape: str) -> Call:
        return forward_or_backward(self.noise(*shape.split("x")), getattr(self.library, op), suffix)

    def describe_nearest(self, name: str, k: str) -> Any:
        return self.library.describe_nearest(self.clouds[name], int(k))

    def describe_balls(self, name: str, radius: str) -> Any:
        return self.library.describe_balls(self.clouds[name], float(radius))

    def project(self, op: str, name: str) -> Any:
        return getattr(self.library, op)(self.clouds[name], IMAGE_SIZE)


# A row's pattern, the library's method that it needs, and its workload. The peers search by brute
# force, so the stand of ten trees is left out.
CLOUD = r"(stage|synthetic_\w+)"
ROWS: list[tuple[str, str, Callable[..., Call]]] = [
    (rf"(fps)/{CLOUD}/\d+->(\d+)", "fps", Workloads.sample),
    (r"fps/batch_of_(\d+)/(\d+)", "fps", Workloads.fps_of_batch),
    (r"fps/ladder/\d+->(\d+)", "fps", Workloads.fps_ladder),
    (rf"(random)/{CLOUD}/\d+->(\d+)", "random", Workloads.sample),
    (rf"knn/{CLOUD}/nearest_(\d+)", "knn", Workloads.knn),
    (rf"ball_query/{CLOUD}/first_(24|five_radii)", "ball_query", Workloads.balls),
    (r"feature_knn/batch_of_(\d+)", "knn", Workloads.feature_knn),
    (r"group(_backward|)/batch_of_(\d+)", "group", Workloads.group),
    (r"(hybrid_pool)(_backward|)/([\dx]+)", "hybrid_pool", Workloads.layer),
    (r"(batch_norm)(_backward|)/([\dx]+)", "batch_norm", Workloads.layer),
    (rf"descriptors/{CLOUD}/nearest_(\d+)", "describe_nearest", Workloads.describe_nearest),
    (rf"descriptors/{CLOUD}/radius_([\d.]+)", "describe_balls", Workloads.describe_balls),
    (rf"(voxels)/{CLOUD}/\d+", "voxels", Workloads.project),
    (rf"(depth)/{CLOUD}/\d+", "depth", Workloads.project),
]


def call_for(workloads: Workloads, row: str) -> Call | None:
    for pattern, method, prepare in ROWS:
        if (match := re.fullmatch(pattern, row)) and hasattr(workloads.library, method):
            return prepare(workloads, *match.groups())
    return None


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--library", choices=LIBRARIES, required=True)
    parser.add_argument("--inputs", type=Path, required=True, help="a harness's --save-inputs")
    parser.add_argument("rows", nargs="+")
    options = parser.parse_args()
    workloads = Workloads(LIBRARIES[options.library](), options.inputs, options.device)
    for row in options.rows:
        try:
            if call := call_for(workloads, row):
                emit(row=row, milliseconds=time_call(call, options))
        except Exception as error:
            emit(row=row, error=describe(error))


if __name__ == "__main__":
    main()
