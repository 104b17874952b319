"""--waveforms: flight strips joined to trees, against a brute-force search and a real scanner."""

import csv
import importlib
import json
import shutil
import struct
import subprocess
import sys

import laspy
import numpy as np
import pytest
from conftest import BUILD
from numpy.testing import assert_allclose
from safetensors.numpy import load_file

CPU = ("--threads", "1", "--backend", "cpu")
MAP = np.array([478_000.0, 5_428_000.0, 250.0])
FWHM_IN_SIGMAS = 2 * np.sqrt(2 * np.log(2))
METRICS_ALONE = ("--model", "mmtscnet", "--epochs", 1, "--set", "branches=metrics", "copies=0")
METRICS_ALONE += ("features=mmtscnet", "importance=0", "waveforms=yes", *CPU)


def rows_of(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def las_of(xyz, point_format=6, epsg=None):
    header = laspy.LasHeader(point_format=point_format, version="1.4")
    header.offsets, header.scales = np.floor(xyz.min(0)), [0.001] * 3
    if epsg:
        keys = struct.pack("<12H", 1, 1, 0, 2, 1024, 0, 1, 1, 3072, 0, 1, epsg)
        header.vlrs.append(laspy.VLR("LASF_Projection", 34735, record_data=keys))
    las = laspy.LasData(header)
    las.x, las.y, las.z = xyz.T
    return las


def write_samples(path, las, samples, spacing_ps=1000):
    """Gives each point its row of `samples`, in a .wdp file."""
    layout = struct.pack("<BBIIdd", 8 * samples.itemsize, 0, samples.shape[1], spacing_ps, 1, 0)
    las.vlrs.append(laspy.VLR("LASF_Spec", 100, record_data=layout))
    las.header.global_encoding.waveform_data_packets_external = True
    las.wavepacket_index = np.ones(len(samples), np.uint8)
    las.wavepacket_offset = 60 + np.arange(len(samples)) * samples[0].nbytes
    las.wavepacket_size = np.full(len(samples), samples[0].nbytes)
    path.parent.mkdir(parents=True, exist_ok=True)
    las.write(path)
    path.with_suffix(".wdp").write_bytes(bytes(60) + samples.tobytes())


def write_strip(path, xyz, widths, spacing_ps=500, epsg=None):
    """Each return has a Gaussian echo of that FWHM at 12 ns, and a stronger one far behind it."""
    times = np.arange(50_000 // spacing_ps) * spacing_ps / 1000
    own = np.exp(-0.5 * ((times - 12) * FWHM_IN_SIGMAS / np.reshape(widths, (-1, 1))) ** 2)
    samples = 100 + 20_000 * own + 40_000 * np.exp(-0.5 * (times - 40) ** 2)
    las = las_of(xyz, 9, epsg)
    las.return_point_wave_location = np.full(len(xyz), 12_000)
    write_samples(path, las, samples.round().astype("<u2"), spacing_ps)


def scattered(seed, count, size=(6, 6, 10), shift=0):
    return (MAP + shift + np.random.default_rng(seed).random((count, 3)) * size).round(3)


@pytest.fixture
def features(pith, tmp_path):
    def run(trees, strips, *options, status=0):
        output = tmp_path / "features.csv"
        command = ("features", trees, "-o", output, "--set", "mmtscnet", "--waveforms", strips)
        result = pith(*command, *options, *CPU, status=status)
        if status == 0:
            result.fwhm = [float(row.get("fwhm") or "nan") for row in rows_of(output)]
        return result

    return run


@pytest.fixture
def tree(tmp_path):
    las_of(scattered(0, 300)).write(tmp_path / "tree.las")
    return tmp_path / "tree.las"


@pytest.mark.parametrize("distance", [0.2, 0.5, 3])
def test_each_point_takes_the_nearest_return_of_any_strip(features, tree, tmp_path, distance):
    returns = scattered(1, 1600, size=(9, 9, 8), shift=-2)
    widths = np.random.default_rng(2).uniform(3, 8, len(returns))
    write_strip(tmp_path / "strips/a.las", returns[:800], widths[:800])
    write_strip(tmp_path / "strips/day 2/b.laz", returns[800:], widths[800:], spacing_ps=250)
    write_strip(tmp_path / "strips/far.las", returns + 900, widths)
    (tmp_path / "strips/a_trajectory.txt").write_text("time x y z\n")
    shutil.copy(tree, tmp_path / "strips/without waveforms.las")

    gaps = np.linalg.norm(scattered(0, 300)[:, None] - returns, axis=2)
    near = gaps.min(1) <= distance
    result = features(tree, tmp_path / "strips", "--waveform-distance", distance)
    assert_allclose(result.fwhm, [widths[gaps.argmin(1)[near]].mean()], atol=0.01)
    assert ("over 90% of its points" in result.stderr) == (near.mean() < 0.1)


def test_a_strip_in_another_coordinate_system_is_converted(features, tmp_path):
    """EPSG:4647 is EPSG:25832 with the zone's number before the easting."""
    points = scattered(0, 300)
    las_of(points, epsg=25832).write(tmp_path / "tree.las")
    write_strip(tmp_path / "strip.las", points + [32e6, 0, 0], np.full(300, 5), epsg=4647)
    result = features(tmp_path / "tree.las", tmp_path / "strip.las", "--waveform-distance", 0.01)
    assert_allclose(result.fwhm, [5], atol=0.01)


def test_a_strip_is_read_although_its_header_puts_it_elsewhere(features, tree, tmp_path):
    strip = tmp_path / "strip.las"
    write_strip(strip, scattered(0, 300), np.full(300, 5))
    content = bytearray(strip.read_bytes())
    content[179:227] = bytes(48)
    strip.write_bytes(content)
    assert_allclose(features(tree, strip).fwhm, [5], atol=0.01)


def test_each_fault_is_named(features, pith, tree, tmp_path):
    strips = tmp_path / "strips"
    assert "no such folder" in features(tree, strips, status=1).stderr
    assert "has waveforms" in features(tree, tree, status=1).stderr
    write_strip(strips / "lower.las", scattered(0, 300) - [0, 0, 250], np.full(300, 7))
    assert "heights above the ground" in features(tree, strips, status=1).stderr
    assert "at most 100" in features(tree, strips, "--waveform-distance", 101, status=2).stderr

    write_strip(strips / "good.las", scattered(0, 300), np.full(300, 5))
    (strips / "lower.wdp").unlink()
    assert "lower.las: waveforms left out" in features(tree, strips, status=1).stderr
    (strips / "cut.las").write_bytes((strips / "good.las").read_bytes()[:3000])
    assert "cut.las: truncated" in features(tree, strips, status=1).stderr
    result = features(tree, strips, "--skip-bad")
    assert result.stderr.count("skipped") == 2
    assert_allclose(result.fwhm, [5], atol=0.01)
    unused = pith("features", tree, "-o", tmp_path / "crown.csv", "--waveforms", strips, *CPU)
    assert "has no effect" in unused.stderr


def test_memory_does_not_grow_with_the_strips(tree, tmp_path):
    """Every return lies in the tree's box, so none is discarded."""
    peak_of_child = (
        "import os, sys; print(os.wait4(os.spawnv(1, sys.argv[1], sys.argv[1:]), 0)[2][2])"
    )
    echo = np.array([0, 0, 1, 5, 9, 5, 1, 0] * 2, np.uint8)
    kibibytes = []
    for count in 400_000, 1_200_000:
        strip = tmp_path / "strip.las"
        write_samples(strip, las_of(scattered(1, count), 9), np.tile(echo, (count, 1)))
        command = [sys.executable, "-S", "-c", peak_of_child, BUILD / "bin" / "pith", "features"]
        command += [tree, "-o", tmp_path / f"{count}.csv", "--set", "mmtscnet", *CPU]
        kibibytes.append(int(subprocess.check_output([*command, "--waveforms", strip]).split()[-1]))
        assert float(rows_of(tmp_path / f"{count}.csv")[0]["fwhm"]) == pytest.approx(2.25)
    # The longer strip has 60 MB more.
    assert kibibytes[1] - kibibytes[0] < 15_000


def test_echo_widths_match_a_real_scanners(features, real_data, tmp_path):
    """Each return gets a tiny tree around it, so that the tree's mean is that return's width."""
    strip = real_data("surveys/waveform/*.las")
    las = laspy.read(strip)
    shared = np.asarray(las.number_of_returns) > 1
    rows = np.flatnonzero(shared | (np.arange(len(shared)) % 10 == 0))
    corners = np.indices((4, 4, 2)).reshape(3, -1).T * 0.002
    plot = las_of((las.xyz[rows, None] + corners).reshape(-1, 3))
    plot.add_extra_dim(laspy.ExtraBytesParams("tree", "u4"))
    plot.tree = np.repeat(rows + 1, len(corners))
    plot.write(tmp_path / "plot.las")
    result = features(
        tmp_path / "plot.las", strip, "--tree-id", "tree", "--waveform-distance", 0.02
    )
    errors = np.abs(result.fwhm - np.asarray(las["Pulse width"])[rows])
    assert np.nanmedian(errors[~shared[rows]]) < 0.2
    assert np.nanmedian(errors[shared[rows]]) < 0.35
    assert np.nanmean(errors[shared[rows]]) < 0.7


@pytest.fixture(scope="module")
def stand(pith, tmp_path_factory):
    """Trees named as in SYSSIFOSS, and a strip that misses the last. Species differ in width."""
    folder = tmp_path_factory.mktemp("stand")
    pith("synth", "-o", folder / "grown", "--species", 2, "--trees", 8, "--points", 200)
    (folder / "trees").mkdir()
    returns = []
    for i, path in enumerate(sorted(folder.glob("grown/*/*.las"))):
        grown = laspy.read(path)
        returns.append((grown.xyz - grown.xyz.min(0) + MAP + [40 * i, 0, 0]).round(3))
        las = las_of(returns[-1])
        las.intensity = grown.intensity
        species = "FagSyl" if i < 8 else "PicAbi"
        las.write(folder / "trees" / f"{species}_BR01_{i:02}_2019-07-05_q3_ALS-on.laz")
    widths = [np.full(len(xyz), 4 if i < 8 else 6) for i, xyz in enumerate(returns[:-1])]
    write_strip(folder / "strips/1.las", np.concatenate(returns[:-1]), np.concatenate(widths))
    return folder


@pytest.fixture(scope="module")
def model(pith, stand):
    command = ("train", stand / "trees", "-o", stand / "model", "--waveforms", stand / "strips")
    assert "PicAbi_BR01_15_2019-07-05_q3_ALS-on.laz: no waveform" in (
        pith(*command, *METRICS_ALONE).stderr
    )
    return stand / "model"


def test_a_model_is_trained_scored_and_used_with_strips(pith, stand, model, tmp_path):
    assert b"fwhm" in load_file(model)["input.feature_names"].tobytes()
    trees, strips = stand / "trees", ("--waveforms", stand / "strips", *CPU)
    assert "--waveforms" in pith("evaluate", model, trees, *CPU, status=1).stderr
    assert json.loads(pith("evaluate", model, trees, "--json", *strips).stdout)["scans"] == 15
    result = pith("predict", model, trees, "-o", tmp_path / "trees.csv", *strips)
    assert "no waveform within 0.5 m of any of its points" in result.stderr
    alone = rows_of(tmp_path / "trees.csv")
    assert [bool(row["species"]) for row in alone] == [True] * 15 + [False]

    parts = [laspy.read(path) for path in sorted(trees.iterdir())]
    plot = las_of(np.concatenate([part.xyz for part in parts]))
    plot.intensity = np.concatenate([part.intensity for part in parts])
    plot.add_extra_dim(laspy.ExtraBytesParams("tree", "u4"))
    plot.tree = np.repeat(np.arange(1, 17), [len(part) for part in parts])
    plot.write(tmp_path / "plot.las")
    output = ("-o", tmp_path / "plot.csv", "--las", tmp_path / "out.las")
    pith("predict", model, tmp_path / "plot.las", "--tree-id", "tree", *output, *strips)
    species = [row["species"] for row in alone]
    assert [row["species"] for row in rows_of(tmp_path / "plot.csv")] == species
    assert laspy.read(tmp_path / "out.las").point_format.id == 6


@pytest.mark.filterwarnings("ignore")
def test_python_takes_the_same_strips(stand, model):
    package = importlib.import_module("pith")
    package.set_num_threads(1)
    trees, strips = stand / "trees", stand / "strips"
    table = package.features(trees, "mmtscnet", waveforms=strips, backend="cpu")
    assert_allclose(table["fwhm"], [4] * 8 + [6] * 7 + [np.nan], atol=0.01)
    first = min(trees.iterdir())
    moved = laspy.read(first).xyz + [0, 0, 0.01]
    table = package.features(moved, "mmtscnet", waveforms=strips, backend="cpu")
    assert_allclose(table["fwhm"], [4], atol=0.01)

    loaded = package.Model.load(model, backend="cpu")
    assert loaded.evaluate(trees, waveforms=strips).scans == 15
    assert loaded.predict(first, waveforms=strips).species in loaded.classes
    ids = np.ones(len(moved), int)
    assert loaded.predict(first, tree_id=ids, waveforms=strips)[0].species in loaded.classes
    with pytest.raises(ValueError, match="no waveform"):
        loaded.predict(first)


def test_mmtscnets_rows_with_waveforms_run(pith, stand, tmp_path):
    command = ("reproduce", "mmtscnet-table8", "--data", stand / "trees", "-o", tmp_path, *CPU)
    options = ("--preset", "miniature", "--set", "epochs=1", "branches=metrics")
    result = pith(*command, "--waveforms", stand / "strips", *options)
    without, with_waveforms = rows_of(tmp_path / "mmtscnet-table8.csv")[:2]
    assert without["remark"] == with_waveforms["remark"] == ""
    assert with_waveforms["trees"].startswith("15 scans")
    assert "left out" in result.stderr
