"""Tensors, autograd and the stand-ins."""

import importlib

import numpy as np
import oracles
import pith
import pytest
from conftest import ROOT, import_torch
from numpy.testing import assert_array_equal
from oracles import MAP, cloud, each_cloud
from trained import network, trees  # noqa: F401

torch = import_torch()
pith_torch = importlib.import_module("pith.torch")
pointnet2, pytorch3d = pith_torch.pointnet2_utils, pith_torch.pytorch3d
cluster = pith_torch.torch_cluster
assert_close, tensor = torch.testing.assert_close, torch.tensor

XYZ, NEW_XYZ = cloud(2, 100), cloud(2, 9, seed=1)
OFFSETS, QUERY_OFFSETS = [0, 70, 70, 73, 200], [0, 4, 6, 11, 18]
X, Y = XYZ.reshape(-1, 3), NEW_XYZ.reshape(-1, 3)
BATCH_X, BATCH_Y = (tensor(np.repeat(range(4), np.diff(o))) for o in (OFFSETS, QUERY_OFFSETS))


def features(*shape, dtype=torch.float32):
    generator = torch.Generator().manual_seed(0)
    return torch.randn(shape, dtype=dtype, generator=generator, requires_grad=True)


def rows(x, indices):
    """x[b, indices[b]] in plain PyTorch, with zeros for -1."""
    clouds = torch.arange(len(x)).view(-1, *[1] * (indices.ndim - 1))
    return x[clouds, indices.long()] * (indices >= 0)[..., None]


def assert_same_with_gradients(found, expected, *inputs):
    assert_close(found, expected)
    weights = features(*expected.shape).detach()
    assert_close(
        *(torch.autograd.grad(y, inputs, weights, retain_graph=True) for y in (found, expected))
    )


FORMS = {
    "contiguous": lambda t: t,
    "with a gradient": lambda t: t.requires_grad_(),
    "transposed": lambda t: t.T.contiguous().T,
    "a later slice": lambda t: torch.cat([t + 1, t])[len(t) :],
    "half": lambda t: t.half(),
    "bfloat16": lambda t: t.bfloat16(),
    "long": lambda t: (t * 64).long(),
    "on the map": lambda t: t + tensor(MAP),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_tensors_give_tensors(form):
    found = pith.knn(form(tensor(X)), form(tensor(Y)), 5)
    assert_close(found, tensor(oracles.knn(X, Y, 5), dtype=torch.int32))


def test_tensors_mix_with_arrays_and_can_be_empty():
    assert_array_equal(pith.knn(tensor(X), Y, 5), oracles.knn(X, Y, 5))
    assert_array_equal(pith.knn(X, tensor(Y, requires_grad=True), 5), oracles.knn(X, Y, 5))
    assert pith.knn(torch.empty(0, 3), tensor(Y), 1).unique().tolist() == [-1]
    assert pith.kmeans_sample(tensor(X + MAP), 4).dtype == torch.float64
    assert_close(pith.project_depth(tensor(X)), tuple(map(tensor, pith.project_depth(X))))
    with pytest.raises(TypeError, match="on meta"):
        pith.tree_fps(torch.empty(9, 3, device="meta"), 1)
    with pytest.raises(ValueError, match="use pith.torch.group"):
        pith.group(features(9, 3), [0])


@pytest.mark.parametrize("offsets", [None, OFFSETS])
def test_the_recentring_for_cuda_tensors_equals_the_hosts(offsets):
    points = tensor(np.random.default_rng(0).random((200, 3)) + MAP)
    points[7] = tensor([0, np.nan, 0])
    library = pith._arrays.library_of(points)
    expected = pith._batches.clouds_of(library, points, offsets)
    local, origins = torch.empty_like(expected.values), torch.empty_like(expected.origins)
    batch = expected._replace(values=points)
    pith._batches.recentre_with_library(library, batch, offsets, origins, True, local)
    assert_close(
        (local, origins), (expected.values, expected.origins), rtol=0, atol=0, equal_nan=True
    )


def test_group_has_the_gradients_of_indexing():
    x, centres = features(2, 100, 5), features(2, 9, 5)
    near = pith.ball_query(tensor(XYZ), tensor(NEW_XYZ), 0.5, 6)
    expected = rows(x, near) - centres[:, :, None] * (near >= 0)[..., None]
    assert_same_with_gradients(pith_torch.group(x, near, centres), expected, x, centres)


def test_hybrid_pool_has_the_gradient_of_mean_and_max():
    x = features(3, 40, 5)
    expected = torch.cat([x.mean(dim=1), x.max(dim=1).values], dim=1)
    assert_same_with_gradients(pith_torch.HybridPool()(x), expected, x)
    assert pith_torch.hybrid_pool(x.bfloat16()).dtype == torch.bfloat16


def test_gradcheck_on_ragged_batches():
    x, centres = features(9, 2, dtype=torch.float64), features(3, 2, dtype=torch.float64)
    near = tensor([[0, 0, 3], [2, -1, 1], [4, 0, 4]])
    ragged = {"offsets": [0, 4, 4, 9], "query_offsets": [0, 2, 2, 3]}
    assert torch.autograd.gradcheck(
        lambda x, c: pith_torch.group(x, near, c, **ragged), (x, centres)
    )
    assert torch.autograd.gradcheck(
        lambda x: pith_torch.hybrid_pool(x, offsets=ragged["offsets"]), x, eps=1e-3, atol=1e-3
    )


def test_pointnet2_sampling_and_balls_pad_as_the_original():
    picks = pointnet2.furthest_point_sample(tensor(XYZ), 8)
    assert_close(picks, tensor(np.stack([oracles.fps(p, 8) for p in XYZ]), dtype=torch.int32))
    balls = np.stack([oracles.ball(p, q, 0.25, 4) for p, q in zip(XYZ, NEW_XYZ, strict=True)])
    assert (balls[..., 0] < 0).any() and (balls[..., 1] >= 0).any()
    expected = tensor(np.where(balls < 0, balls[..., :1], balls).clip(0), dtype=torch.int32)
    assert_close(pointnet2.ball_query(0.25, 4, tensor(XYZ), tensor(NEW_XYZ)), expected)


def test_pointnet2_grouping_copies_no_array():
    x, idx = features(2, 8, 100), pointnet2.ball_query(0.5, 4, tensor(XYZ), tensor(NEW_XYZ))
    weights = torch.ones(2, 8, 9, 4)
    with torch.profiler.profile(activities=[torch.profiler.ProfilerActivity.CPU]) as profile:
        torch.autograd.grad(pointnet2.grouping_operation(x, idx), x, weights)
    names = [event.name for event in profile.events()]
    assert "_GroupChannelsBackward" in names and "aten::copy_" not in names


def test_pointnet2_grouping_takes_other_layouts_and_refuses_bad_shapes():
    x, idx = features(2, 100, 5), torch.randint(-1, 100, (2, 9, 4))
    assert_same_with_gradients(
        pointnet2.grouping_operation(x.mT, idx), rows(x, idx).permute(0, 3, 1, 2), x
    )
    assert pointnet2.grouping_operation(x.mT.half(), idx).dtype == torch.float16
    with pytest.raises(ValueError, match=r"must be \[B, C, N\]"):
        pointnet2.grouping_operation(x.mT, idx[:1])
    with pytest.raises(ValueError, match="cloud 0 has 5 points"):
        pointnet2.grouping_operation(x, idx + 6)


def test_pointnet2_grouping_is_channels_first():
    x, xyz, new_xyz = features(2, 5, 100), tensor(XYZ, requires_grad=True), tensor(NEW_XYZ)
    idx = pointnet2.ball_query(0.5, 4, xyz, new_xyz)
    grouped = rows(x.mT, idx).permute(0, 3, 1, 2)
    assert pointnet2.grouping_operation(x, idx).is_contiguous()
    assert_same_with_gradients(pointnet2.grouping_operation(x, idx), grouped, x)
    assert_same_with_gradients(pointnet2.gather_operation(x, idx[..., 0]), grouped[..., 0], x)
    joined = torch.cat([(rows(xyz, idx) - new_xyz[:, :, None]).permute(0, 3, 1, 2), grouped], dim=1)
    assert_same_with_gradients(pointnet2.QueryAndGroup(0.5, 4)(xyz, new_xyz, x), joined, x, xyz)
    assert_close(pointnet2.GroupAll()(xyz, None, x)[:, :, 0], torch.cat([xyz.mT, x], dim=1))

    distances, idx = pointnet2.three_nn(new_xyz, xyz)
    assert_close(distances, torch.cdist(new_xyz, xyz).sort().values[..., :3])
    expected = torch.einsum("bnkc,bnk->bcn", rows(x.mT, idx), distances)
    assert_same_with_gradients(pointnet2.three_interpolate(x, idx, distances), expected, x)


def test_pytorch3d_sampling_pads_with_minus_one_and_zeros():
    points = tensor(XYZ, requires_grad=True)
    picked, idx = pytorch3d.sample_farthest_points(points, tensor([100, 3]), K=[5, 6])
    expected = [oracles.padded(oracles.fps(XYZ[0], 5), 6), oracles.fps(XYZ[1, :3], 6)]
    assert_close(idx, tensor(np.array(expected)))
    assert_same_with_gradients(picked, rows(points, idx), points)
    draws = [
        pytorch3d.sample_farthest_points(points, tensor([3, 0]), 1, True)[1] for _ in range(60)
    ]
    assert {tuple(idx.flatten().tolist()) for idx in draws} == {(0, -1), (1, -1), (2, -1)}


@pytest.mark.parametrize("search", ["knn", "ball"])
def test_pytorch3d_searches_honour_lengths(search):
    p1, p2 = tensor(NEW_XYZ, requires_grad=True), tensor(XYZ, requires_grad=True)
    lengths = tensor([6, 9]), tensor([100, 3])
    expected = np.full((2, 9, 5), -1)
    for b, (queries, points) in enumerate(zip(*lengths, strict=True)):
        rule = (np.inf, 5, "nearest") if search == "knn" else (0.75, 5)
        expected[b, :queries] = oracles.ball(XYZ[b, :points], NEW_XYZ[b, :queries], *rule)
    expected = tensor(expected)
    if search == "knn":
        found = pytorch3d.knn_points(p1, p2, *lengths, K=5, return_nn=True)
        assert_close(found.idx, expected.clamp(min=0))
        assert_close(found.knn[1], rows(p2, expected)[1])
    else:
        found = pytorch3d.ball_query(p1, p2, *lengths, K=5, radius=0.75)
        assert_close((found.idx, found.knn), (expected, rows(p2, expected)))
    distances = (rows(p2, expected) - p1[:, :, None]).square().sum(dim=-1) * (expected >= 0)
    assert_same_with_gradients(found.dists, distances, p1, p2)


def edges_of(search, y=Y, query_offsets=QUERY_OFFSETS):
    clouds = zip(each_cloud(X, OFFSETS), each_cloud(y, query_offsets), strict=True)
    pairs = [
        (query_offsets[b] + query, OFFSETS[b] + point)
        for b, (points, queries) in enumerate(clouds)
        for query, row in enumerate(search(points, queries))
        for point in row[row >= 0]
    ]
    return tensor(pairs).T


def test_torch_cluster_fps_takes_a_share_of_each_cloud():
    clouds = zip(each_cloud(X, OFFSETS), OFFSETS, [18, 0, 1, 32], strict=False)
    expected = np.concatenate([oracles.fps(p, n)[:n] + first for p, first, n in clouds])
    assert cluster.fps(tensor(X), BATCH_X, 0.25, random_start=False).tolist() == expected.tolist()
    assert cluster.fps(tensor(X), None, 0.25, False, ptr=OFFSETS).tolist() == expected.tolist()
    picks = cluster.fps(tensor(X), BATCH_X)
    assert picks.dtype == torch.int64
    assert BATCH_X[picks].bincount().tolist() == [35, 0, 2, 64]
    assert cluster.fps(tensor([0.0, 1, 9, 4]), ratio=0.75, random_start=False).tolist() == [0, 2, 3]


def test_torch_cluster_searches_give_edge_lists():
    x, y = tensor(X), tensor(Y)
    assert_close(
        cluster.knn(x, y, 4, BATCH_X, BATCH_Y), edges_of(lambda p, q: oracles.knn(p, q, 4))
    )
    balls = edges_of(lambda p, q: oracles.ball(p, q, 0.5, 4))
    assert_close(cluster.radius(x, y, 0.5, BATCH_X, BATCH_Y, max_num_neighbors=4), balls)

    graph = edges_of(lambda p, q: oracles.knn(p, q, 5)[:, 1:], X, OFFSETS)
    assert_close(cluster.knn_graph(x, 4, BATCH_X), graph.flip(0))
    assert_close(cluster.knn_graph(x.repeat(1, 2), 4, BATCH_X, flow="target_to_source"), graph)

    def others(points, queries):
        balls = enumerate(oracles.ball(points, queries, 0.5, 4))
        return [row[row != own][:3] for own, row in balls]

    found = cluster.radius_graph(x, 0.5, BATCH_X, max_num_neighbors=3)
    assert_close(found, edges_of(others, X, OFFSETS).flip(0))
    plane = tensor([[9.0, 9.5], [1, 0]])
    assert cluster.knn(plane, tensor([[1.0, 1]]), 1, cosine=True).tolist() == [[0], [0]]
    with pytest.raises(ValueError, match="must be sorted"):
        cluster.knn_graph(x, 4, BATCH_X.flip(0))


def test_forked_data_loader_workers_after_the_parent_has_used_threads(network, trees):
    model = pith.Model.load(network)

    class Trees(torch.utils.data.Dataset):
        def __len__(self):
            return 4

        def __getitem__(self, i):
            points = tensor(pith.read(trees[i]).points)
            return pith.knn(points, points, 4), model.predict(trees[i]).probabilities

    torch.ones(1 << 22).sum()
    pith.set_num_threads(2)
    expected = [Trees()[i] for i in range(4)]
    loader = torch.utils.data.DataLoader(
        Trees(), None, num_workers=2, multiprocessing_context="fork", timeout=60
    )
    assert_close(list(map(tuple, loader)), expected)
    pith.set_num_threads(0)


def test_a_plain_pointnet2_keeps_its_logits_and_gradients_with_our_ops(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "bench" / "peers")
    import pointnet2 as plain

    torch.manual_seed(0)
    network, xyz = plain.PointNet2(classes=4).eval(), plain.draw([cloud(900)], 1, 600)
    logits = [network(xyz, ops) for ops in (plain.PITH, plain.PLAIN)]
    assert torch.equal(*logits)
    assert_same_with_gradients(*logits, *network.local.parameters())


@pytest.mark.filterwarnings("ignore")
def test_tracers_are_refused():
    from torch.fx.experimental.proxy_tensor import make_fx

    def sample(xyz):
        return pointnet2.furthest_point_sample(xyz, 4)

    # Later versions keep the tracer, but not its public name.
    jit_trace = getattr(torch.jit, "trace", None) or torch.jit._get_trace_graph
    xyz = tensor(XYZ)
    for trace in (
        lambda x: jit_trace(sample, (x,)),
        make_fx(sample),
        make_fx(sample, pre_dispatch=True),
    ):
        with pytest.raises(RuntimeError, match="cannot be traced"):
            trace(xyz)
    with torch.device("cpu"):
        assert sample(xyz).shape == (2, 4)


def test_a_large_max_num_neighbors_is_refused_only_if_a_ball_fills():
    line = torch.arange(1100.0)
    for most in (1024, 10_000):
        assert cluster.radius_graph(line, 1.5, max_num_neighbors=most).shape == (2, 2 * 1099)
    assert cluster.radius(line, line[:1], 2000.0, max_num_neighbors=1024).shape == (2, 1024)
    with pytest.raises(ValueError, match="1024 points or more"):
        cluster.radius(line, line[:1], 2000.0, max_num_neighbors=1025)


@pytest.mark.parametrize(
    "values",
    [tensor([2**63 - 2**51 + 1, -(2**52) + 1]), tensor([7, -3]).int(), tensor([True, False])],
)
def test_gathering_keeps_integers_and_bools(values):
    idx = tensor([[1, 0]])
    assert_close(
        pytorch3d.knn_gather(values.view(1, 2, 1), idx[..., None]).flatten(), values.flip(0)
    )
    assert_close(pointnet2.gather_operation(values.view(1, 1, 2), idx).flatten(), values.flip(0))


def test_nearest_assigns_each_point_within_its_cloud():
    x, y = tensor(X), tensor(Y)
    distances = torch.cdist(x.double(), y.double())
    assert_close(cluster.nearest(x, y), distances.argmin(dim=1))
    distances[BATCH_X[:, None] != BATCH_Y] = torch.inf
    assert_close(cluster.nearest(x, y, BATCH_X, BATCH_Y), distances.argmin(dim=1))
    with pytest.raises(ValueError, match="none in y"):
        cluster.nearest(y, x, BATCH_Y, BATCH_X)


@pytest.mark.parametrize("module", [pointnet2, pytorch3d, cluster])
def test_a_stand_in_shows_only_the_originals_names(module):
    ours = [
        name
        for name, value in vars(module).items()
        if getattr(value, "__module__", "").startswith("pith")
    ]
    assert sorted(name for name in ours if not name.startswith("_")) == module.__all__
