"""What pith compresses, lazrs and LASzip must decompress to the same records."""

import io
import struct

import laspy
import numpy as np
import pytest
from las_files import DATA, FOLDERS, REAL_FILES, generated, read_with_laspy, with_points
from numpy.testing import assert_array_equal
from probe import convert, read, run

BACKENDS = [laspy.LazBackend.Lazrs, laspy.LazBackend.Laszip]
# These describe one file's storage or points, and are made anew.
OWN_RECORDS = [("LASF_Spec", 4), ("LASF_Spec", 65535), ("copc", 1), ("copc", 1000)]


def assert_holds(path, las, backends=BACKENDS):
    for backend in backends:
        found = laspy.read(path, laz_backend=backend)
        assert found.header.are_points_compressed
        assert found.point_format.id == las.point_format.id
        assert found.points.array.tobytes() == las.points.array.tobytes(), backend
    return found


def size_by_lazrs(las):
    stream = io.BytesIO()
    las.write(stream, do_compress=True, laz_backend=laspy.LazBackend.Lazrs)
    return len(stream.getvalue())


def payloads(las):
    return {
        (record.user_id, record.record_id): payload
        for record in [*las.vlrs, *(las.evlrs or [])]
        if (record.user_id, record.record_id) not in OWN_RECORDS
        and record.user_id != "laszip encoded"
        and (payload := record.record_data_bytes().rstrip(b"\0"))
    }


@pytest.mark.parametrize("folder", FOLDERS)
def test_real_files_are_written_back_with_nothing_lost(folder, tmp_path):
    paths = [path for path in REAL_FILES if path.is_relative_to(DATA / folder)]
    for path in paths if len(paths) < 50 else paths[::25]:  # Large folders hold one kind of file.
        print(path)
        before, out = read_with_laspy(path), convert(path, tmp_path / "out.laz")
        after = assert_holds(out, before)
        if "different places" not in read(path).warnings:
            assert payloads(before).items() <= payloads(after).items()
        assert after.header.global_encoding.gps_time_type == (
            before.header.global_encoding.gps_time_type
        )
        if len(after):
            assert out.stat().st_size <= 1.02 * size_by_lazrs(after)
            assert_array_equal(after.xyz, before.xyz)
            assert_array_equal(after.header.mins, after.xyz.min(0))
            assert_array_equal(after.header.maxs, after.xyz.max(0))
            assert after.header.number_of_points_by_return[0] == np.sum(after.return_number == 1)


@pytest.mark.parametrize("seed", range(66))
def test_any_records_survive_the_round_trip(seed, tmp_path):
    random = np.random.default_rng(seed)
    point_format, count = seed % 11, int(np.exp(random.uniform(0, 9)))
    las = generated(point_format, count, restless=seed % 2 == 0, seed=seed)
    # Each byte of the record is left as generated, held constant, changed just once, or noise.
    table = las.points.array.view("u1").reshape(count, -1)
    kinds = random.choice(4, table.shape[1], p=random.dirichlet([3, 2, 1, 0.5]))
    if point_format >= 9:
        kinds[15] = 0  # As in generated(), lazrs limits the channels and the packet sizes.
    if "wavepacket_size" in las.points.array.dtype.names:
        kinds[las.points.array.dtype.fields["wavepacket_size"][1] + 3] = 0
    table[:, (kinds == 1) | (kinds == 2)] = table[0, (kinds == 1) | (kinds == 2)]
    table[random.choice([0, count // 2, count - 1]), kinds == 2] ^= 1 << int(random.integers(7))
    table[:, kinds == 3] = random.integers(0, 256, (count, np.sum(kinds == 3)))
    las.write(tmp_path / "in.las")

    out = convert(tmp_path / "in.las", tmp_path / "out.laz")
    assert_holds(out, las)
    again = laspy.read(convert(out, tmp_path / "again.las"))
    assert again.points.array.tobytes() == las.points.array.tobytes()


@pytest.mark.parametrize("point_format", [9, 10])
def test_wave_packets_of_several_channels_are_as_laszip_has_them(point_format, tmp_path):
    las = generated(point_format, 2000, restless=True, waves_across_channels=True)
    las.write(tmp_path / "in.las")
    assert_holds(convert(tmp_path / "in.las", tmp_path / "out.laz"), las, BACKENDS[1:])


@pytest.mark.parametrize("point_format", [1, 6])
def test_extreme_steps_and_times_are_exact(point_format, tmp_path):
    las = laspy.create(point_format=point_format)
    array = np.zeros(8, las.point_format.dtype())
    array["X"] = array["Z"] = [0, -(2**31), 0, 2**31 - 1, -(2**31), -1, 2**31 - 1, 0]
    array["intensity"] = [0, 32768, 0, 65535, 32767, 65535, 1, 32769]
    array["gps_time"] = [0.0, -0.0, np.nan, np.nan, np.inf, -np.inf, 5e-324, 0.0]
    with_points(las, array).write(tmp_path / "in.las")
    assert_holds(convert(tmp_path / "in.las", tmp_path / "out.laz"), las)


@pytest.mark.parametrize("count", [0, 1, 50_000, 100_001])
@pytest.mark.parametrize("point_format", [3, 7])
def test_chunks_do_not_depend_on_the_threads(point_format, count, tmp_path):
    las = generated(point_format, count, restless=False)
    las.write(tmp_path / "in.las")
    for threads in (1, 3):
        run("convert", tmp_path / "in.las", tmp_path / f"{threads}.laz", threads)
    content = (tmp_path / "3.laz").read_bytes()
    assert content == (tmp_path / "1.laz").read_bytes()
    # The parallel reader finds the chunks by their table.
    assert_holds(tmp_path / "3.laz", las, [laspy.LazBackend.LazrsParallel, BACKENDS[1]])
    assert len(read(tmp_path / "3.laz")["x"]) == count
    (table,) = struct.unpack_from("<Q", content, *struct.unpack_from("<I", content, 96))
    assert struct.unpack_from("<II", content, table) == (0, -(-count // 50_000))


def test_laz_can_go_into_a_pipe(tmp_path):
    las = generated(6, 100, restless=False)
    las.write(tmp_path / "in.las")
    (tmp_path / "pipe.laz").symlink_to("/dev/stdout")
    piped = run("convert", tmp_path / "in.las", tmp_path / "pipe.laz").stdout
    assert piped == convert(tmp_path / "in.las", tmp_path / "out.laz").read_bytes()
