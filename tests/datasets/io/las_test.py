"""LAS and LAZ against laspy and lazrs."""

import struct

import laspy
import numpy as np
import pytest
from las_files import FOLDERS, REAL_FILES, generated, read_with_laspy
from numpy.testing import assert_allclose, assert_array_equal
from probe import DATA, Refused, convert, read, read_all


def stored_columns(las):
    """Every field as laspy has it before scaling, under pith's names."""
    columns = {}
    for name in las.point_format.dimension_names:
        whole = name in las.points.array.dtype.names
        values = las.points.array[name] if whole else np.asarray(las[name])
        renamed = {"scan_angle_rank": "scan_angle", "ExtraBytes": "extra_bytes"}.get(name, name)
        if name in "XYZ":
            columns[name.lower()] = values
        elif values.ndim == 1:
            columns[renamed] = values
        else:
            columns |= {f"{renamed}_{i}": values[:, i] for i in range(values.shape[1])}
    return columns


def assert_matches(cloud, las):
    expected = stored_columns(las)
    assert ["x", "y", "z", *cloud.attributes] == list(expected)
    for name, values in expected.items():
        assert cloud[f"stored:{name}"].tobytes() == values.tobytes(), name
    xyz = np.column_stack([las.x, las.y, las.z])
    assert_array_equal(cloud.xyz, xyz)
    if len(xyz) and "metres" not in cloud.warnings:  # Feet and degrees are converted.
        assert_array_equal(cloud["cloud:points"], (xyz - xyz.min(0)).astype("f4").ravel())
    for extra in las.point_format.extra_dimensions:
        if extra.num_elements == 1 and extra.name in cloud:
            present = ~np.isnan(cloud[extra.name])
            assert_array_equal(cloud[extra.name][present], np.asarray(las[extra.name])[present])


@pytest.mark.parametrize("folder", FOLDERS)
def test_real_files_match_laspy(folder):
    paths = [path for path in REAL_FILES if path.is_relative_to(DATA / folder)]
    for path, cloud in zip(paths, read_all(paths), strict=True):
        print(path)
        assert_matches(cloud, read_with_laspy(path))


@pytest.mark.parametrize("restless", [False, True])
@pytest.mark.parametrize("point_format", range(11))
def test_every_point_format_decodes(point_format, restless, tmp_path):
    las = generated(
        point_format, 50_001 if restless == (point_format in (5, 8)) else 3000, restless
    )
    las.write(tmp_path / "a.laz")
    assert_matches(read(tmp_path / "a.laz"), las)
    if restless:
        las.write(tmp_path / "a.LAS")
        assert_matches(read(tmp_path / "a.LAS", threads=3), las)
        assert_matches(read(convert(tmp_path / "a.laz", tmp_path / "b.las")), las)


def test_a_grid_that_shrinks_a_hundredfold_loads(tmp_path):
    las = laspy.create(point_format=6)
    las.X = np.arange(200_000)
    las.write(tmp_path / "grid.laz")
    assert (tmp_path / "grid.laz").stat().st_size < 200_000 * 30 / 100
    assert_matches(read(tmp_path / "grid.laz"), las)


@pytest.mark.parametrize("point_format", [1, 6])
def test_damaged_laz_is_refused(point_format, tmp_path):
    path = tmp_path / "tree.laz"
    generated(point_format, 3000, restless=True).write(path)
    whole = path.read_bytes()
    for size in [3, 200, 500, *range(1200, len(whole) - 8, len(whole) // 9)]:
        path.write_bytes(whole[:size])
        with pytest.raises(Refused, match=r"tree\.laz: (truncated|not a LAZ)"):
            read(path)
    for start in range(1500, 7000, 1100):
        path.write_bytes(whole[:start] + bytes(16) + whole[start + 16 :])
        with pytest.raises(Refused, match=r"tree\.laz: points 1 to 3000: .* corrupt"):
            read(path)
    for count in [2000, 50_000, 2**31 - 1, 2**63]:
        path.write_bytes(whole[:247] + struct.pack("<Q", count) + whole[255:])
        with pytest.raises(Refused, match=r"tree\.laz: .*(header claims|corrupt)"):
            read(path)


def test_no_data_is_nan_and_survives_writing(tmp_path):
    las = laspy.create(point_format=0)
    las.add_extra_dims(
        [
            laspy.ExtraBytesParams("id", "i4", no_data=[-1]),
            laspy.ExtraBytesParams("width", "u2", scales=[0.5], offsets=[1.0], no_data=[65535]),
            laspy.ExtraBytesParams("height", "f4", no_data=[-9999.0]),
        ]
    )
    las.X = np.arange(2)
    las.points.array["id"] = [-1, 7]
    las.points.array["width"] = [4, 65535]
    las.points.array["height"] = [-9999, 2.5]
    las.write(tmp_path / "a.las")
    for name in ["b.las", "b.ply", "b.csv"]:
        cloud = read(convert(tmp_path / "a.las", tmp_path / name))
        assert_array_equal(cloud["id"], [np.nan, 7])
        assert_array_equal(cloud["width"], [3, np.nan])
        assert_array_equal(cloud["height"], [np.nan, 2.5])


def test_a_real_wdp_file_gives_the_samples_that_numpy_reads(real_data):
    path = real_data("surveys/waveform/*.las")
    las, packets = laspy.read(path), np.fromfile(path.with_suffix(".wdp"), np.uint8)
    places = zip(las.wavepacket_offset.tolist(), las.wavepacket_size.tolist(), strict=True)
    expected = np.concatenate([packets[at : at + size].view("<u2") for at, size in places])
    assert_array_equal(read(path)["cloud:waveforms"], expected)


@pytest.mark.parametrize("bits", [8, 16])
def test_waveforms_come_from_a_wdp_file_and_go_into_the_output(bits, tmp_path):
    samples = np.random.default_rng(0).integers(0, 2**bits, (4, 10)).astype(f"u{bits // 8}")
    pulses = np.array([3, 1, 1])
    las = laspy.create(point_format=9)
    descriptor = struct.pack("<BBIIdd", bits, 0, 10, 1000, 0.5, -2.0)
    las.vlrs.append(laspy.VLR("LASF_Spec", 100, record_data=descriptor))
    las.header.global_encoding.waveform_data_packets_external = True
    las.wavepacket_index = np.array([1, 1, 1, 0])
    las.wavepacket_offset = 60 + np.append(pulses, 0) * samples[0].nbytes
    las.wavepacket_size = np.full(4, samples[0].nbytes)
    las.write(tmp_path / "a.laz")
    assert ".wdp" in read(tmp_path / "a.laz").warnings
    without = laspy.read(convert(tmp_path / "a.laz", tmp_path / "without.las"))
    assert without.header.global_encoding.waveform_data_packets_external

    (tmp_path / "a.wdp").write_bytes(bytes(60) + samples.tobytes())
    expected = (0.5 * samples[pulses] - 2).ravel()
    assert_array_equal(read(tmp_path / "a.laz")["cloud:waveforms"], expected)
    for name in ("b.las", "b.laz"):
        out = convert(tmp_path / "a.laz", tmp_path / name)
        assert_array_equal(read(out)["cloud:waveforms"], expected)
        assert laspy.read(out).evlrs[0].record_data == samples[[3, 1]].tobytes()

    (tmp_path / "a.wdp").write_bytes(bytes(60) + samples.tobytes()[:-1])
    assert "truncated" in read(tmp_path / "a.laz").warnings


@pytest.mark.parametrize(("decimals", "scale"), [(2, 1e-3), (5, 1e-5), (12, 1e-8)])
def test_text_goes_onto_a_grid_that_keeps_its_digits(decimals, scale, tmp_path):
    random = np.random.default_rng(0)
    xyz = np.round(random.uniform(0, 30, (100, 3)) + [478000, 5428000, 250], decimals)
    intensity, classes = random.random(100), random.integers(0, 200, 100)
    table = np.column_stack([xyz, intensity, classes])
    np.savetxt(tmp_path / "a.txt", table, header="X Y Z Intensity Classification")
    las = laspy.read(convert(tmp_path / "a.txt", tmp_path / "a.las"))
    assert_allclose(las.header.scales, scale)
    assert_allclose(las.xyz, xyz, rtol=0, atol=1e-9 if decimals < 8 else 6e-9)
    assert_array_equal(las.classification, classes)
    assert_array_equal(las.exact_intensity, intensity)
    assert_array_equal(read(tmp_path / "a.las")["intensity"], intensity)


@pytest.mark.skipif(not REAL_FILES, reason="no real data")
def test_real_files_name_their_epsg_codes():
    for path in (DATA / "oak").iterdir():
        assert read(path)["cloud:epsg"] == 25832
    assert read(DATA / "plots" / "MixedConifer.laz")["cloud:epsg"] == 26912
