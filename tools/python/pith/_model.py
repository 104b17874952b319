"""A trained model, its predictions and its scores."""

import os
import tempfile
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._arrays import Array, to_numpy
from ._point_cloud import Axis, Path, PointCloud, existing, read
from ._workflow import (
    WAVEFORM_DISTANCE,
    Backend,
    DataOptions,
    Listener,
    Precision,
    Progress,
    data_options,
    id_from,
    placement,
    text,
)

if TYPE_CHECKING:
    from typing_extensions import Unpack


@dataclass(frozen=True)
class Prediction:
    """What a model says of one tree: a row of `pith predict`."""

    species: str | None
    """None for a tree of a plot that the model cannot use; "unknown" below `min_probability`."""
    probabilities: dict[str, float] = field(hash=False)
    """By species, in the model's order; empty if there is no species."""
    points: int
    note: str
    """Why there is no species, or how the tree is unlike those that trained the model; or empty."""
    tree_id: int | float | None = None
    indices: NDArray[np.int32] | None = field(default=None, repr=False, compare=False)
    """Its points in the plot."""


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A model's scores on labelled trees, named as in `pith evaluate --json`."""

    oa: float
    """Overall accuracy: the share of scans that got the right species."""
    oa_interval: tuple[float, float] = field(repr=False)
    """Wilson's 95% interval."""
    majority_rate: float = field(repr=False)
    """The accuracy of always guessing the commonest species."""
    macro_precision: float = field(repr=False)
    macro_recall: float = field(repr=False)
    macro_f1: float
    kappa: float
    precision: dict[str, float] = field(repr=False)
    """By species, as are `recall` and `f1`."""
    recall: dict[str, float] = field(repr=False)
    f1: dict[str, float] = field(repr=False)
    classes: list[str] = field(repr=False)
    confusion: NDArray[np.int64] = field(repr=False)
    """[true, predicted], in the order of `classes`."""
    scans: int
    seen_in_training: int
    """How many of the scans trained the model or chose its epoch."""
    left_out: int = field(repr=False)
    """How many more scans could not be scored."""
    modality_weights: dict[str, float] = field(repr=False)
    """The mean weight of each kind of input; empty unless the model weighs its inputs."""


@dataclass(frozen=True)
class Validation:
    """The scores that a model's file records, on trees that the model was not fitted to."""

    accuracy: float
    macro_f1: float
    majority_rate: float
    """The accuracy of always guessing the commonest species."""
    trees: int
    method: str
    """How the trees were held out, in words."""


def _numbered(tree_id: Array) -> tuple[list[int], NDArray[np.int64]]:
    """The trees' ids, rising, and each point's place among them from 1, or -1 for no tree."""
    given = to_numpy(tree_id, "tree_id")
    if given.ndim != 1:
        raise ValueError(
            f"tree_id has shape {given.shape}; it must be a name, or an id for each point"
        )
    in_a_tree = given >= 0
    ids, places = np.unique(given[in_a_tree], return_inverse=True)
    for value in ids.tolist():
        if not float(value).is_integer():
            raise ValueError(f"tree_id holds {value}, and tree ids must be whole numbers")
    numbers = np.full(len(given), -1, np.int64)
    numbers[in_a_tree] = places + 1
    return [int(value) for value in ids], numbers


class Model:
    """A trained classifier, from Model.load() or train(). Threads can share it, and it pickles."""

    def __init__(self) -> None:
        raise TypeError("a Model comes from Model.load(path) or pith.train(dataset)")

    @classmethod
    def load(
        cls,
        path: Path,
        *,
        backend: Backend = "auto",
        device: int | None = None,
        precision: Precision = "float32",
    ) -> "Model":
        """Reads a file from `pith train`. "auto" takes a GPU if one answers.

        Args:
            device: The GPU's number; by default the calling thread's current GPU. The model keeps
                to it in every thread.
            precision: What a network's matrix products and convolutions round their inputs to.
                Hardware without the format uses float32, with a warning.
        """
        model = cls._read(path, backend, device, precision)
        if warning := model._idle[0].precision_warning():
            warnings.warn(warning, stacklevel=2)
        return model

    @classmethod
    def _read(
        cls, path: Path, backend: Backend, device: int | None, precision: Precision
    ) -> "Model":
        model = cls.__new__(cls)
        with open(os.fspath(path), "rb") as file:
            first = _native.Classifier(
                os.fsencode(path), placement(backend, device), text("precision", precision)
            )
            model.__setstate__(
                (file.read(), backend, first.architecture(), first.classes(), device, precision)
            )
        model._keep_to(first)
        model._idle.append(first)
        return model

    def __getstate__(self) -> tuple[Any, ...]:
        return (
            self._content,
            self._backend,
            self._architecture,
            self._classes,
            self._device,
            self._precision,
        )

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._content: bytes = state[0]
        self._backend: Backend = state[1]
        self._architecture: str = state[2]
        self._classes: list[str] = state[3]
        self._device: int | None = state[4] if len(state) > 4 else None
        self._precision: Precision = state[5] if len(state) > 5 else "float32"
        self._placement = placement(self._backend, self._device)
        self._idle: list[_native.Classifier] = []
        self._process = os.getpid()

    @property
    def architecture(self) -> str:
        return self._architecture

    @property
    def classes(self) -> list[str]:
        """The species that it can name."""
        return list(self._classes)

    @property
    def validation(self) -> Validation | None:
        """None for an older file, and if no tree could be held out."""
        with self._classifier() as classifier:
            fields = classifier.validation()
        return None if fields is None else Validation(*fields)

    @property
    def runs_on(self) -> str:
        """Its back end, such as "cuda (NVIDIA T4)"; and if "auto" refused a GPU, why."""
        with self._classifier() as classifier:
            return classifier.runs_on()

    def __repr__(self) -> str:
        return f"<pith.Model {self._architecture} of {', '.join(self._classes)}>"

    @overload
    def predict(
        self,
        cloud: Path | PointCloud | Array,
        attributes: Mapping[str, Array] | None = None,
        *,
        tree_id: None = None,
        image: Path | Iterable[Path] | None = None,
        min_probability: float = 0.0,
        units: str | None = None,
        up: Axis | None = None,
        keep_all_points: bool | None = None,
        waveforms: Path | None = None,
        waveform_distance: float = WAVEFORM_DISTANCE,
    ) -> Prediction: ...

    @overload
    def predict(
        self,
        cloud: Path | PointCloud | Array,
        attributes: Mapping[str, Array] | None = None,
        *,
        tree_id: str | NDArray[Any],
        image: Path | Iterable[Path] | None = None,
        min_probability: float = 0.0,
        units: str | None = None,
        up: Axis | None = None,
        keep_all_points: bool | None = None,
        waveforms: Path | None = None,
        waveform_distance: float = WAVEFORM_DISTANCE,
    ) -> list[Prediction]: ...

    def predict(
        self,
        cloud: Path | PointCloud | Array,
        attributes: Mapping[str, Array] | None = None,
        *,
        tree_id: str | NDArray[Any] | None = None,
        image: Path | Iterable[Path] | None = None,
        min_probability: float = 0.0,
        units: str | None = None,
        up: Axis | None = None,
        keep_all_points: bool | None = None,
        waveforms: Path | None = None,
        waveform_distance: float = WAVEFORM_DISTANCE,
    ) -> Prediction | list[Prediction]:
        """Names the species of one tree, or with `tree_id` of every tree of a plot.

        One tree that the model cannot use raises ValueError. In a plot it gets a note.

        Args:
            cloud: A file, a PointCloud, or [N, 3] in map coordinates.
            attributes: [N] each, by name, such as {"intensity": ...}.
            tree_id: The attribute that tells a plot's trees apart, or the ids themselves. Of
                such ids, only negative ones and NaN mean no tree. An attribute follows
                `pith predict`, where 0 means none too if its points surround the other trees.
            image: For a model that looks at crowns: orthophotos, or one tree's own picture. By
                default, the picture that has the name of the cloud's file.
            min_probability: A tree whose likeliest species is less probable gets "unknown".
            units, up, keep_all_points: As for `read`.
            waveforms, waveform_distance: As for `train`.
        """
        bare = attributes is None and not isinstance(cloud, (PointCloud, str, bytes, os.PathLike))
        ids = None
        if tree_id is not None and not isinstance(tree_id, str):
            ids, numbers = _numbered(tree_id)
            attributes = {**dict({} if attributes is None else attributes), "tree_id": numbers}
            tree_id = "tree_id"
        source = ""
        if isinstance(cloud, (str, bytes, os.PathLike)):
            source = f"{os.fsdecode(cloud)}: "
            cloud = read(cloud, units=units, up=up, keep_all_points=bool(keep_all_points))
        elif (units, up, keep_all_points) != (None, None, None):
            cloud = PointCloud(cloud, units=units, up=up, keep_all_points=keep_all_points)
        if attributes is not None or not isinstance(cloud, PointCloud):
            cloud = PointCloud(cloud, attributes)
        strips = {"waveforms": waveforms, "waveform_distance": waveform_distance, "units": units}
        options, least = data_options(strips, image), float(min_probability)

        with self._classifier() as classifier:
            if tree_id is None:
                row = classifier.predict_tree(cloud._cloud, options, least, Listener())
                prediction = self._prediction(row, bare)
                if prediction.species is None:
                    raise ValueError(source + prediction.note)
                return prediction
            trees = classifier.predict_plot(cloud._cloud, tree_id, options, least, Listener())
        return [
            self._prediction(
                row,
                bare,
                tree_id=id_from(digits) if ids is None else ids[int(digits) - 1],
                indices=np.frombuffer(indices, np.int32),
            )
            for digits, indices, row in trees
        ]

    def evaluate(
        self,
        dataset: Path,
        *,
        part: Literal["test", "unseen", "all"] | None = None,
        image: Path | Iterable[Path] | None = None,
        progress: Progress | None = None,
        **data: "Unpack[DataOptions]",
    ) -> Evaluation:
        """Scores the model on labelled trees, as `pith evaluate` does. Ctrl-C stops it.

        Args:
            dataset: A folder with a sub-folder for each species, or a manifest.
            part: The data set's own test split (the default if it has one), the trees that the
                model has not seen, or all.
            image: Orthophotos to cut each crown from: files, a folder or a VRT.
            progress: As for `train`.
            **data: As for `train`.
        """
        options = {**data_options(data, image), "part": text("part", part)}
        with self._classifier() as classifier:
            scores = classifier.evaluate(existing(dataset), options, Listener(progress))
        scores["confusion"] = np.array(scores["confusion"], np.int64)
        return Evaluation(classes=self.classes, **scores)

    def _prediction(
        self, row: tuple[str | None, list[float], int, str], bare: bool, **place: Any
    ) -> Prediction:
        species, values, points, note = row
        if bare and "the model needs; the file has" in note:
            note += '; with an array of points, pass `attributes`, as in {"intensity": values}'
        probabilities = dict(zip(self._classes, values, strict=False))
        return Prediction(species, probabilities, points, note, **place)

    def _keep_to(self, classifier: _native.Classifier) -> None:
        """Later copies take this one's GPU, whichever thread makes them."""
        self._placement = self._placement[0], classifier.device()

    @contextmanager
    def _classifier(self) -> Iterator[_native.Classifier]:
        """Each concurrent call gets its own copy. A lock could be held for ever after a fork."""
        if self._process != os.getpid():
            self._process = os.getpid()
            if self._backend == "auto":  # CUDA does not survive a fork.
                self._backend, self._device, self._idle = "cpu", None, []
                self._placement = placement("cpu", None)
        try:
            classifier = self._idle.pop()
        except IndexError:
            with tempfile.NamedTemporaryFile(suffix=".safetensors") as file:
                file.write(self._content)
                file.flush()
                classifier = _native.Classifier(
                    os.fsencode(file.name), self._placement, text("precision", self._precision)
                )
            self._keep_to(classifier)
        try:
            yield classifier
        finally:
            self._idle.append(classifier)
