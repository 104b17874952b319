"""Training, through the code of `pith train`."""

import os
import tempfile
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from typing import TYPE_CHECKING, Literal, TypeAlias

import numpy as np

from . import _native
from ._model import Model
from ._options import real, whole
from ._point_cloud import Path, encoded, existing
from ._workflow import (
    MAX_INT32,
    Backend,
    DataOptions,
    Listener,
    Precision,
    Progress,
    data_options,
    optional_file,
    placement,
    text,
)

if TYPE_CHECKING:
    from typing_extensions import Unpack

Setting: TypeAlias = str | float | bool | Iterable[str | float]


def _as_text(value: Setting) -> str:
    """A setting's value as the command takes it."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Iterable) and not isinstance(value, str):
        return ",".join(map(str, value))
    return str(value)


def _weights(name: Path | None) -> bytes:
    """A model's name on the Hugging Face Hub, or a file that exists."""
    if name is not None and encoded(name).startswith(b"hf:"):
        return encoded(name)
    return optional_file(name)


def train(
    dataset: Path,
    model: str = "logistic",
    output: Path | None = None,
    *,
    preset: Literal["fast", "paper"] = "fast",
    epochs: int | None = None,
    settings: Mapping[str, Setting] | None = None,
    validation: float | None = None,
    test: float = 0.0,
    seed: int = 0,
    image: Path | Iterable[Path] | None = None,
    image_weights: Path | None = None,
    init: Path | None = None,
    cache: Path | None = None,
    resume: bool = False,
    backend: Backend = "auto",
    device: int | None = None,
    precision: Precision = "float32",
    progress: Progress | None = None,
    **data: "Unpack[DataOptions]",
) -> Model:
    """Trains a species classifier on labelled trees, to the same bytes as `pith train`.

    Ctrl-C stops it between two batches. With `output`, `resume=True` then continues from the last
    whole epoch.

    Args:
        dataset: A folder with a sub-folder for each species, or a manifest.
        model: The kind of model, such as "logistic", "forest" or "treecont".
        output: The model file to write, with OUTPUT.log.csv beside it. With none, no file stays.
        preset: The paper's sizes and recipe, or small ones for a laptop.
        epochs: In place of the preset's.
        settings: Changes to the preset, as in {"points": 512, "intensity": False}.
        validation: The share of trees that chooses the epoch to keep; by default the model's own.
        test: A share of trees to hold out. Model.evaluate(dataset, part="unseen") scores them.
        image: Orthophotos to cut each crown from: files, a folder or a VRT.
        image_weights: ImageNet weights for the image layers, which also set their size: a
            safetensors file, or "hf:OWNER/NAME" to download one from the Hugging Face Hub.
        init: A trained model whose layers, but for its head, this one starts from.
        cache: A folder that keeps prepared trees from run to run.
        device: The GPU's number; by default the calling thread's current GPU.
        precision: What a network's matrix products and convolutions round their inputs to, in
            training and in the model that is returned. See Model.load().
        progress: Is called now and then with a task's name, its finished steps and all its steps.
            An exception that it raises stops the training.
        **data: species, platform, leaf_state, min_trees, min_share, min_points, group_by, tree_id,
            skip_bad, encoding, units, up, keep_all_points, waveforms and waveform_distance, as
            the command's flags.
    """
    if resume and output is None:
        raise ValueError("`resume` needs `output`")
    changes = dict({} if settings is None else settings)
    options = {
        **data_options(data, image),
        "dataset": existing(dataset),
        "model": text("model", model),
        "preset": text("preset", preset),
        "epochs": 0 if epochs is None else whole("epochs", epochs, 1, MAX_INT32),
        "settings": [encoded(f"{name}={_as_text(value)}") for name, value in changes.items()],
        "validation": None if validation is None else real("validation", validation),
        "test": real("test", test),
        "seed": whole("seed", seed, 0, 2**64 - 1),
        "image_weights": _weights(image_weights),
        "init": optional_file(init),
        "cache": b"" if cache is None else encoded(cache),
        "resume": bool(resume),
        "precision": text("precision", precision),
    }
    with ExitStack() as stack:
        if output is None:
            folder = stack.enter_context(tempfile.TemporaryDirectory())
            output = os.path.join(folder, "model.safetensors")
        options["output"] = encoded(output)
        _native.train(options, placement(backend, device), Listener(progress))
        return Model._read(output, backend, device, precision)
