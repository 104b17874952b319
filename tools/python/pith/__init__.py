"""Fast, exact point-cloud kernels, and tree-species classifiers built from them.

Points are [N, 3], [B, N, 3], or [total, 3] with B + 1 `offsets`, as NumPy or DLPack arrays. Results
come in the same kind of array, on the same device. Indices are int32 and local to their cloud, and
-1 means none. A point with a non-finite coordinate is never picked and is no one's neighbour.

`pith.torch` adds autograd, and stand-ins for pointnet2_ops, pytorch3d.ops and torch_cluster.
"""

from . import _kernels_only  # noqa: F401 (it must run before the others)
from ._batches import Offsets
from ._descriptors import eigen_descriptors
from ._features import FeatureTable, features
from ._grouping import group, hybrid_pool
from ._label import Labels, label
from ._model import Evaluation, Model, Prediction, Validation
from ._native import VERSION as __version__
from ._neighbours import ball_query, feature_knn, knn
from ._point_cloud import PointCloud, read, write
from ._projection import DepthImages, project, project_depth
from ._sampling import (
    farthest_point_sample,
    grid_average_sample,
    kmeans_sample,
    ngfps,
    nonuniform_grid_sample,
    random_sample,
    tree_fps,
)
from ._survey import Survey, ground, height_above_ground, map_survey, segment
from ._threads import get_num_threads, set_num_threads
from ._training import train

__all__ = [
    "DepthImages",
    "Evaluation",
    "FeatureTable",
    "Labels",
    "Model",
    "Offsets",
    "PointCloud",
    "Prediction",
    "Validation",
    "Survey",
    "__version__",
    "ball_query",
    "eigen_descriptors",
    "farthest_point_sample",
    "feature_knn",
    "features",
    "get_num_threads",
    "grid_average_sample",
    "ground",
    "group",
    "height_above_ground",
    "hybrid_pool",
    "kmeans_sample",
    "knn",
    "label",
    "map_survey",
    "ngfps",
    "nonuniform_grid_sample",
    "project",
    "project_depth",
    "random_sample",
    "read",
    "segment",
    "set_num_threads",
    "train",
    "tree_fps",
    "write",
]
