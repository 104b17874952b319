"""LAS and LAZ against laspy and lazrs."""

import io
import struct

import laspy
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from probe import DATA, Refused, convert, read, read_all

REAL_FILES = sorted(path for path in DATA.rglob("*") if path.suffix.lower() in (".las", ".laz"))
FOLDERS = sorted({path.relative_to(DATA).parts[0] for path in REAL_FILES})


def with_points(las, array):
    header = las.header
    las.points = laspy.ScaleAwarePointRecord(array, las.point_format, header.scales, header.offsets)
    return las


def read_with_laspy(path):
    content = bytearray(path.read_bytes())
    if content[25] < 4 and content[104] in range(6, 11):
        # laspy refuses the new point formats under an old header, so the header is left out.
        offset, _, number, _, count = struct.unpack_from("<IIBHI", content, 96)
        las = laspy.create(point_format=number, file_version="1.4")
        las.header.scales = struct.unpack_from("<3d", content, 131)
        las.header.offsets = struct.unpack_from("<3d", content, 155)
        array = np.frombuffer(content, las.point_format.dtype(), count, offset)
        return with_points(las, array)
    return laspy.read(io.BytesIO(content), laz_backend=laspy.LazBackend.Lazrs)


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
    if len(xyz):
        assert_array_equal(cloud["cloud:points"], (xyz - xyz.min(0)).astype("f4").ravel())
    for extra in las.point_format.extra_dimensions:
        if extra.num_elements == 1 and extra.name in cloud:
            present = ~np.isnan(cloud[extra.name])
            assert_array_equal(cloud[extra.name][present], np.asarray(las[extra.name])[present])


def payloads(las, user):
    records = [*las.vlrs, *(las.evlrs or [])]
    found = {r.record_id: r.record_data_bytes().rstrip(b"\0") for r in records if r.user_id == user}
    return {number: payload for number, payload in found.items() if payload}


@pytest.mark.parametrize("folder", FOLDERS)
def test_real_files_match_laspy(folder):
    paths = [path for path in REAL_FILES if path.is_relative_to(DATA / folder)]
    for path, cloud in zip(paths, read_all(paths), strict=True):
        print(path)
        assert_matches(cloud, read_with_laspy(path))


@pytest.mark.parametrize("folder", [name for name in FOLDERS if name in ("las", "oak", "plots")])
def test_real_files_are_written_back_with_nothing_lost(folder, tmp_path):
    for path in REAL_FILES:
        if not path.is_relative_to(DATA / folder):
            continue
        print(path)
        before, after = read_with_laspy(path), laspy.read(convert(path, tmp_path / "out.las"))
        assert after.point_format.id == before.point_format.id
        assert_matches(read(path), after)
        assert payloads(after, "LASF_Projection") == payloads(before, "LASF_Projection")
        assert after.header.global_encoding.gps_time_type == (
            before.header.global_encoding.gps_time_type
        )
        if len(after):
            assert_array_equal(after.header.mins, after.xyz.min(0))
            assert_array_equal(after.header.maxs, after.xyz.max(0))
            assert after.header.number_of_points_by_return[0] == np.sum(after.return_number == 1)


def generated(point_format, count, restless, seed=0):
    """Fields that hold still, drift and jump, so that every branch of the predictors is taken."""
    random = np.random.default_rng([seed, point_format])
    las = laspy.create(point_format=point_format, file_version="1.4")
    las.add_extra_dims(
        [
            laspy.ExtraBytesParams("treeID", "u8"),
            laspy.ExtraBytesParams("Pulse width", "i2", scales=[0.1], offsets=[5.0]),
            laspy.ExtraBytesParams("constant", "f4"),
        ]
    )
    array = np.zeros(count, las.point_format.dtype())
    for name in set(array.dtype.names) - {"constant"}:
        size = array.dtype[name].itemsize
        bits = random.integers(0, 8 * size + 1, count) if restless else np.full(count, 2 * size)
        steps = random.integers(-(2**63), 2**63, count) >> np.minimum(64 - bits, 63)
        if name == "gps_time":
            multiples = random.choice([1, 1, 1, 1, 2, 30, 600, -3, -40], count)
            steps = np.where(random.random(count) < 0.95, 1000 * multiples + steps % 5, steps >> 8)
        steps[random.random(count) < (0.3 if restless else 0.9)] = 0
        values = np.cumsum(steps)
        if name == "gps_time":  # Three interleaved flight lines.
            values += 0x4110 << 48
            values += (np.cumsum(random.random(count) < 0.05) % 3) << 44
        if name == "classification_flags" and point_format >= 9:
            values &= ~0x30  # lazrs cannot read its own wave packets back across channels.
        if name == "wavepacket_size":
            values &= 0x7FFF_FFFF  # Nor the offsets that follow a packet of 2 GiB.
        array[name] = values.astype(f"u{size}").view(array.dtype[name])
    if "red" in array.dtype.names:
        grey = random.random(count) < 0.2
        array["green"][grey] = array["blue"][grey] = array["red"][grey]
    return with_points(las, array)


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

    (tmp_path / "a.wdp").write_bytes(bytes(60) + samples.tobytes())
    expected = (0.5 * samples[pulses] - 2).ravel()
    assert_array_equal(read(tmp_path / "a.laz")["cloud:waveforms"], expected)
    out = convert(tmp_path / "a.laz", tmp_path / "b.las")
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
