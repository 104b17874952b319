"""What cuda_test.py runs where a CUDA device answers. The CPU's results are the expected ones."""

import ctypes
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import device_array
import numpy as np
import pith
import pytest
from device_array import asarray
from numpy.testing import assert_allclose, assert_array_equal
from oracles import MAP, cloud
from pith import _grouping

POINTS, QUERIES, OFFSETS = cloud(300), cloud(3, 8, seed=1), np.array([0, 120, 120, 300])
NEAR = pith.knn(POINTS, QUERIES, 4, offsets=OFFSETS)
NON_BLOCKING = 1

OPS = {
    "fps": lambda p, q, o: pith.farthest_point_sample(p, 9, offsets=o, start=[5, -1, 7]),
    "tree_fps": lambda p, q, o: pith.tree_fps(p, 9, offsets=o),
    "random": lambda p, q, o: pith.random_sample(p, 9, offsets=o),
    "ngfps": lambda p, q, o: pith.ngfps(p, 9, offsets=o),
    "nonuniform": lambda p, q, o: pith.nonuniform_grid_sample(p, 9, offsets=o),
    "grid": lambda p, q, o: pith.grid_average_sample(p, 9, offsets=o),
    "kmeans": lambda p, q, o: pith.kmeans_sample(p, 9, offsets=o, iterations=2),
    "knn": lambda p, q, o: pith.knn(p, q, 4, offsets=o),
    "feature_knn": lambda p, q, o: pith.feature_knn(p, 4, offsets=o),
    "balls": lambda p, q, o: pith.ball_query(p, q, [0.25, 0.5], 4, offsets=o)[1],
    "descriptors": lambda p, q, o: pith.eigen_descriptors(p, 1, offsets=o),
    "group": lambda p, q, o: pith.group(p, pith.knn(p, q, 4, offsets=o), q, offsets=o),
    "pool": lambda p, q, o: pith.hybrid_pool(p, offsets=o),
    "voxels": lambda p, q, o: pith.project(p, 8, offsets=o),
    "depth": lambda p, q, o: pith.project_depth(p, 8, offsets=o).indices,
}


@pytest.fixture(autouse=True)
def callers_stream():
    """On the executor, an op that uses any other stream, allocates or waits ends the process."""
    device_array.stream = device_array.made_by("cudaStreamCreateWithFlags", NON_BLOCKING)
    if hook := getattr(ctypes.CDLL(None), "pith_executor_expect_stream", None):
        hook(ctypes.c_void_p(device_array.stream), True)


@pytest.mark.parametrize("op", OPS.values(), ids=OPS)
@pytest.mark.parametrize(
    "place",
    [np.asarray, asarray, lambda offsets: pith.Offsets(asarray(offsets), 180)],
    ids=["host offsets", "device offsets", "bounded offsets"],
)
def test_an_op_stays_on_the_device_and_never_reads_it(op, place):
    before = device_array.downloads
    result = op(asarray(POINTS), asarray(QUERIES), place(OFFSETS))
    assert device_array.downloads == before
    assert_allclose(result.get(), op(POINTS, QUERIES, OFFSETS), atol=1e-4)


def test_grouping_with_channels_first_gives_the_cpus_bits():
    features, near = QUERIES.transpose(0, 2, 1).copy(), (NEAR % 8).astype(np.int32)
    grouped = _grouping.group_channels(features, near)
    assert_array_equal(_grouping.group_channels(asarray(features), asarray(near)).get(), grouped)
    gradient = _grouping.group_channels_backward(asarray(grouped), features.shape, asarray(near))
    assert_array_equal(
        gradient.get(), _grouping.group_channels_backward(grouped, features.shape, near)
    )


@pytest.fixture
def capture(monkeypatch):
    """A capture forbids cudaMalloc too, so the arrays come from a block that was made before."""
    arena = device_array.empty((64, 1 << 20), np.uint8)
    blocks = (arena[i].address for i in range(64))
    monkeypatch.setattr(
        device_array,
        "empty",
        lambda shape, dtype, device: device_array.Array(shape, dtype, next(blocks)),
    )
    pith.farthest_point_sample(asarray(POINTS), 1)

    @contextmanager
    def capturing():
        graph = ctypes.c_void_p()
        device_array.call("cudaStreamBeginCapture", device_array.stream, 0)
        try:
            yield graph
        finally:
            device_array.call("cudaStreamEndCapture", device_array.stream, ctypes.byref(graph))

    return capturing


def replay(graph):
    instance = device_array.made_by("cudaGraphInstantiate", graph, 0)
    device_array.call("cudaGraphLaunch", instance, device_array.stream)


def test_a_call_can_be_captured_so_it_cannot_have_waited(capture):
    points = asarray(cloud(5000))
    with capture() as graph:
        picks = pith.farthest_point_sample(points, 8)
        near = pith.knn(points, pith.group(points, picks), 4)

    # The graph works on whatever the array holds when it is launched.
    points[...] = later = cloud(5000, seed=9)
    replay(graph)
    assert_array_equal(near.get(), pith.knn(later, later[pith.farthest_point_sample(later, 8)], 4))


def test_a_capture_refuses_host_arrays_and_takes_offsets_on_the_device(capture):
    points, offsets = asarray(POINTS), asarray(OFFSETS)
    with capture() as graph:
        with pytest.raises(RuntimeError, match=r"offsets is on the CPU.*pith\.Offsets"):
            pith.farthest_point_sample(points, 8, offsets=OFFSETS)
        with pytest.raises(RuntimeError, match="start is on the CPU"):
            pith.farthest_point_sample(points, 8, offsets=offsets, start=[0, 0, 0])
        picks = pith.farthest_point_sample(points, 8, offsets=pith.Offsets(offsets, 200))

    offsets[...] = later = np.array([0, 50, 250, 300])
    replay(graph)
    assert_array_equal(picks.get(), pith.farthest_point_sample(POINTS, 8, offsets=later))


def test_a_bound_on_device_offsets_selects_the_kernel_that_needs_no_scratch(monkeypatch):
    points, offsets = asarray(cloud(9000)), asarray(np.arange(0, 9001, 900))
    types = []
    monkeypatch.setattr(
        device_array,
        "empty",
        lambda shape, dtype, device: types.append(dtype) or device_array.Array(shape, dtype),
    )
    pith.farthest_point_sample(points, 2, offsets=pith.Offsets(offsets, 900))
    assert types == [np.int32]
    pith.farthest_point_sample(points, 2, offsets=offsets)
    assert types == [np.int32, np.int32, np.uint8]


def test_a_bound_on_host_offsets_is_checked():
    with pytest.raises(ValueError, match="a cloud of 180 points; max_size is 179"):
        pith.farthest_point_sample(asarray(POINTS), 2, offsets=pith.Offsets(OFFSETS, 179))


def test_an_array_on_another_gpu_is_worked_on_there(monkeypatch):
    count = ctypes.c_int()
    device_array.call("cudaGetDeviceCount", ctypes.byref(count))
    if count.value < 2:
        pytest.skip("there is one GPU")
    monkeypatch.setattr(device_array, "gpu", 1)
    device_array.call("cudaSetDevice", 1)
    try:
        stream = device_array.made_by("cudaStreamCreateWithFlags", NON_BLOCKING)
        monkeypatch.setattr(device_array, "stream", stream)
        points, result = asarray(POINTS), device_array.empty((9,), np.int32)
        monkeypatch.setattr(device_array, "empty", lambda shape, dtype, device: result)
        # A new thread starts on GPU 0.
        with ThreadPoolExecutor(1) as pool:
            picks = pool.submit(pith.farthest_point_sample, points, 9).result()
        assert_array_equal(picks.get(), pith.farthest_point_sample(POINTS, 9))
    finally:
        device_array.call("cudaSetDevice", 0)


@pytest.mark.parametrize("op", ["knn", "kmeans", "group"])
def test_map_coordinates_are_recentred_on_the_device(op):
    points = np.random.default_rng(5).random((300, 3)) + MAP
    points[7] = [0, np.nan, 0]
    result = OPS[op](asarray(points), asarray(QUERIES + MAP), OFFSETS)
    assert_array_equal(result.get(), OPS[op](points, QUERIES + MAP, OFFSETS), strict=True)


def test_a_gather_keeps_every_bit_of_float64():
    points = np.random.default_rng(3).random((3000, 3)) + MAP
    assert_array_equal(pith.group(asarray(points), np.arange(3000)).get(), points)


def test_the_backward_passes():
    gradient = cloud(3, 8, 4, seed=2)
    arguments = (300, 3), NEAR, OFFSETS, None, True
    found = _grouping.group_backward(asarray(gradient), *arguments)
    for result, expected in zip(found, _grouping.group_backward(gradient, *arguments), strict=True):
        assert_array_equal(result.get(), expected)

    pooled, argmax = pith.hybrid_pool(POINTS, offsets=OFFSETS, return_argmax=True)
    result = _grouping.hybrid_pool_backward(asarray(pooled), (300, 3), asarray(argmax), OFFSETS)
    assert_array_equal(
        result.get(), _grouping.hybrid_pool_backward(pooled, (300, 3), argmax, OFFSETS)
    )


def test_arrays_on_different_devices_are_refused():
    with pytest.raises(ValueError, match="queries is on the CPU"):
        pith.knn(asarray(POINTS), POINTS, 1)
    with pytest.raises(ValueError, match="queries is on a GPU"):
        pith.knn(POINTS, asarray(POINTS), 1)
