"""Faulty headers of LAS and PLY files are read sensibly, and what a header says is written back."""

import datetime
import struct
import uuid

import laspy
import numpy as np
import pytest
from laspy.vlrs.vlrlist import VLRList
from numpy.testing import assert_array_equal
from plyfile import PlyData, PlyElement
from probe import Refused, convert, read

COUNT = 30
EXTENSIONS = [".las", ".laz"]
# Where a LAS header has its fields.
ENCODING, VLR_COUNT, LEGACY_COUNT, LEGACY_RETURNS = 6, 100, 107, 111
EVLR_START, EVLR_COUNT, POINT_COUNT, RETURNS = 235, 243, 247, 255


def wkt_record(zone, named=True):
    text = (
        f'PROJCS["UTM {zone}",GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,'
        '298.257223563]],PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433]],'
        f'PROJECTION["Transverse_Mercator"],PARAMETER["central_meridian",{6 * zone - 183}],'
        'PARAMETER["latitude_of_origin",0],PARAMETER["scale_factor",0.9996],'
        'PARAMETER["false_easting",500000],PARAMETER["false_northing",0],UNIT["metre",1]'
    )
    text += f',AUTHORITY["EPSG","{32600 + zone}"]]' if named else "]"
    return laspy.VLR("LASF_Projection", 2112, "", text.encode() + b"\0")


def keys_record(zone):
    keys = [1, 1, 0, 2, 1024, 0, 1, 1, 3072, 0, 1, 32600 + zone]
    return laspy.VLR("LASF_Projection", 34735, "", struct.pack("<12H", *keys))


def points(point_format=1, version="1.4", records=()):
    las = laspy.create(point_format=point_format, file_version=version)
    las.change_scaling(offsets=[400_000, 6_000_000, 0])
    las.X = np.arange(COUNT) ** 3
    las.return_number[:] = las.number_of_returns[:] = 1
    las.gps_time = 1000.25 + np.arange(COUNT)
    las.vlrs.extend(records)
    return las


def saved(las, path, *patches):
    """Each patch is a place in the header, a struct format and a value."""
    las.write(path)
    content = bytearray(path.read_bytes())
    for place, layout, value in patches:
        struct.pack_into(layout, content, place, value)
    path.write_bytes(content)
    return path


def projection_records(las):
    return sorted(record.record_id for record in las.vlrs if record.user_id == "LASF_Projection")


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_header_fields_and_records_are_written_back(extension, tmp_path):
    las = points(6, records=[laspy.VLR("LASF_Spec", 3, "notes", b"windy"), laspy.VLR("flag", 1)])
    las.vlrs.append(laspy.VLR("LAStools", 30, "an index of the old file", b"LASX"))
    las.evlrs = VLRList([laspy.VLR("crew", 9, "log", bytes(range(256)) * 300), wkt_record(35)])
    header = las.header
    header.file_source_id, header.uuid = 4711, uuid.UUID(int=3**70)
    header.system_identifier, header.creation_date = "a drone", datetime.date(2019, 3, 4)
    source = saved(las, tmp_path / "in.laz", (ENCODING, "<H", 1 + 8 + 16))

    out = laspy.read(convert(source, tmp_path / f"out{extension}"))
    for field in ("file_source_id", "uuid", "system_identifier", "creation_date", "version"):
        assert getattr(out.header, field) == getattr(header, field)
    assert out.header.global_encoding.value == 1 + 8 + 16
    assert [(r.user_id, r.record_id) for r in out.vlrs] == [
        ("LASF_Projection", 2112),
        ("LASF_Spec", 3),
        ("flag", 1),
    ]
    assert (out.vlrs[1].description, out.vlrs[1].record_data) == ("notes", b"windy")
    (log,) = out.evlrs
    assert (log.user_id, log.description, log.record_data) == (
        "crew",
        "log",
        las.evlrs[0].record_data,
    )


@pytest.mark.parametrize(("version", "written"), [("1.1", "1.2"), ("1.3", "1.3"), ("1.4", "1.4")])
def test_the_version_is_kept_with_its_legacy_counts(version, written, tmp_path):
    out = convert(saved(points(version=version), tmp_path / "in.las"), tmp_path / "out.las")
    assert str(laspy.read(out).header.version) == written
    assert struct.unpack_from("<6I", out.read_bytes(), LEGACY_COUNT) == (COUNT, COUNT, 0, 0, 0, 0)


def test_extra_bytes_named_like_standard_fields_stay_extra_bytes(tmp_path):
    las = points()
    las.add_extra_dims(
        [laspy.ExtraBytesParams("NIR", "f4"), laspy.ExtraBytesParams("Overlap", "u1")]
    )
    las.NIR, las.Overlap = np.linspace(0, 1, COUNT), np.arange(COUNT)
    out = laspy.read(convert(saved(las, tmp_path / "in.las"), tmp_path / "out.las"))
    assert out.points.array.dtype == las.points.array.dtype
    assert_array_equal(out.points.array, las.points.array)


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize(("wkt_bit", "zone", "record"), [(16, 34, 2112), (0, 35, 34735)])
def test_the_wkt_bit_decides_between_two_systems(wkt_bit, zone, record, named, tmp_path):
    las = points(records=[keys_record(35), wkt_record(34, named)])
    source = saved(las, tmp_path / "in.las", (ENCODING, "<H", wkt_bit))
    assert "different places" in read(source).warnings
    out = convert(source, tmp_path / "out.las")
    if named or not wkt_bit:
        assert read(source)["cloud:epsg"] == read(out)["cloud:epsg"] == 32600 + zone
    assert projection_records(laspy.read(out)) == [record]
    assert laspy.read(out).header.global_encoding.value == wkt_bit


@pytest.mark.parametrize("wkt_bit", [0, 16])
def test_two_forms_of_one_system_are_both_kept(wkt_bit, tmp_path):
    las = points(records=[keys_record(35), wkt_record(35, named=False)])
    source = saved(las, tmp_path / "in.las", (ENCODING, "<H", wkt_bit))
    assert not read(source).warnings
    out = laspy.read(convert(source, tmp_path / "out.las"))
    assert projection_records(out) == [2112, 34735]
    assert out.header.global_encoding.value == wkt_bit


def test_geo_keys_become_wkt_in_the_new_point_formats(tmp_path):
    source = saved(points(7, records=[keys_record(35)]), tmp_path / "in.las", (ENCODING, "<H", 0))
    out = laspy.read(convert(source, tmp_path / "out.las"))
    assert out.header.global_encoding.wkt
    assert projection_records(out) == [2112]
    assert out.vlrs[0].string.endswith('AUTHORITY["EPSG","32635"]]')


@pytest.mark.parametrize(("bits", "shift"), [(1 + 64, 250e6), (1, 0)])
def test_the_time_offset_of_las_15_is_applied(bits, shift, tmp_path):
    patches = [(ENCODING, "<H", 16 + bits), (391, "<H", 1250)]
    source = saved(points(6, "1.5"), tmp_path / "in.las", *patches)
    expected = shift + 1000.25 + np.arange(COUNT)
    assert_array_equal(read(source)["gps_time"], expected)
    out = laspy.read(convert(source, tmp_path / "out.laz"))
    assert (str(out.header.version), out.header.global_encoding.value) == ("1.4", 16 + 1)
    assert_array_equal(out.gps_time, expected)


@pytest.mark.parametrize(("time", "standard"), [(500_000, 0), (3e8, 1), (-2e7, 1)])
def test_times_from_text_are_marked_by_their_size(time, standard, tmp_path):
    (tmp_path / "in.csv").write_text(f"x,y,z,gps_time\n1,2,3,{time}\n")
    header = laspy.read(convert(tmp_path / "in.csv", tmp_path / "out.las")).header
    assert header.global_encoding.gps_time_type == standard
    assert abs(header.creation_date - datetime.date.today()).days <= 1


def vertices(colours=None):
    fields = [] if colours is None else [(name, colours.dtype) for name in ("red", "green", "blue")]
    array = np.zeros(2, [("x", "f4"), ("y", "f4"), ("z", "f4"), *fields])
    array["x"] = np.frombuffer(b"\n\r\n?\r\r\n@", "<f4")  # Bytes that look like line ends.
    for channel, (name, _) in enumerate(fields):
        array[name] = colours[:, channel]
    return PlyElement.describe(array, "vertex")


@pytest.mark.parametrize(
    ("dtype", "given", "expected"),
    [
        ("u1", [[1, 0, 255], [7, 8, 9]], [[256, 0, 65280], [1792, 2048, 2304]]),
        ("i4", [[1, 0, 1], [0, 0, 1]], [[256, 0, 256], [0, 0, 256]]),
        ("f4", [[1, 0, 0.25], [0, 0, 0]], [[65535, 0, 16384], [0, 0, 0]]),
        ("u2", [[1, 0, 255], [7, 8, 9]], [[1, 0, 255], [7, 8, 9]]),
        ("i4", [[1, 0, 300], [7, 8, 9]], [[1, 0, 300], [7, 8, 9]]),
    ],
)
def test_colours_have_16_bits_in_las(dtype, given, expected, tmp_path):
    PlyData([vertices(np.array(given, dtype))]).write(tmp_path / "in.ply")
    first = convert(tmp_path / "in.ply", tmp_path / "first.las")
    for out in map(laspy.read, [first, convert(first, tmp_path / "second.laz")]):
        assert_array_equal(np.column_stack([out.red, out.green, out.blue]), expected)


def test_the_colours_of_a_ply_file_share_one_depth(tmp_path):
    PlyData([vertices(np.array([[1, 0, 300], [7, 8, 9]], "u2"))]).write(tmp_path / "in.ply")
    out = PlyData.read(convert(tmp_path / "in.ply", tmp_path / "out.ply"))["vertex"]
    assert out["red"].dtype == out["green"].dtype == out["blue"].dtype == "u2"


@pytest.mark.parametrize("line_end", [b"\r", b"\r\n"])
@pytest.mark.parametrize("text", [False, True])
def test_ply_lines_may_end_in_carriage_returns(text, line_end, tmp_path):
    path = tmp_path / "in.ply"
    PlyData([vertices()], text=text, byte_order="<").write(path)
    content = path.read_bytes()
    size = len(content) if text else content.index(b"end_header\n") + 11
    path.write_bytes(content[:size].replace(b"\n", line_end) + content[size:])
    cloud = read(path)
    assert_array_equal(cloud["x"].astype("f4"), vertices()["x"])
    assert not cloud.warnings


@pytest.mark.parametrize("text", [False, True])
def test_a_ply_header_that_counts_too_few_is_a_warning(text, tmp_path):
    path = tmp_path / "in.ply"
    PlyData([vertices()], text=text).write(path)
    path.write_bytes(path.read_bytes().replace(b"vertex 2", b"vertex 1"))
    assert "counts 1 vertices, but the data of 1 more follows" in read(path).warnings


@pytest.mark.parametrize("extension", EXTENSIONS)
@pytest.mark.parametrize(
    ("place", "layout", "value", "warning"),
    [
        (VLR_COUNT, "<I", 2**32 - 1, "4294967295 variable-length records before the points"),
        (EVLR_COUNT, "<I", 2, "2 variable-length records behind the points, but the file holds 1"),
        (EVLR_START, "<Q", 0, "1 variable-length record behind the points, but the file holds 0"),
        (EVLR_START, "<Q", 700, "1 variable-length record behind the points, but the file holds 0"),
    ],
)
def test_missing_records_are_a_warning(place, layout, value, warning, extension, tmp_path):
    las = points(records=[keys_record(35)])
    las.evlrs = VLRList([laspy.VLR("crew", 9, "", b"log")])
    cloud = read(saved(las, tmp_path / f"in{extension}", (place, layout, value)))
    assert warning in cloud.warnings
    assert_array_equal(cloud["stored:x"], np.arange(COUNT) ** 3)
    assert cloud["cloud:epsg"] == 32635


@pytest.mark.parametrize("extension", EXTENSIONS)
@pytest.mark.parametrize(
    ("version", "patches", "warning"),
    [
        ("1.2", [(LEGACY_COUNT, "<I", 10)], "10 points, but 20 more records follow; all 30"),
        ("1.4", [(POINT_COUNT, "<Q", 10)], "10 points, but 20 more records follow; all 30"),
        (
            "1.4",
            [(POINT_COUNT, "<Q", 10), (RETURNS, "<Q", 10), (LEGACY_COUNT, "<I", 30)],
            "10 points, but 20 more records follow; all 30",
        ),
        ("1.4", [(POINT_COUNT, "<Q", 99), (LEGACY_COUNT, "<I", 30)], "both 99 and 30 points"),
        ("1.4", [(LEGACY_COUNT, "<I", 10)], ""),
    ],
)
def test_the_count_that_the_file_bears_out_is_taken(version, patches, warning, extension, tmp_path):
    las = points(version=version)
    cloud = read(saved(las, tmp_path / f"in{extension}", *patches))
    assert_array_equal(cloud["stored:x"], np.arange(COUNT) ** 3)
    assert warning in cloud.warnings if warning else not cloud.warnings


def test_bytes_that_no_count_covers_are_left_out_with_a_warning(tmp_path):
    patches = [(LEGACY_COUNT, "<I", 10), (LEGACY_RETURNS, "<I", 10)]
    cloud = read(saved(points(version="1.2"), tmp_path / "in.las", *patches))
    assert len(cloud["x"]) == 10
    assert "20 more records follow; those were left out" in cloud.warnings
    with pytest.raises(Refused, match="corrupt"):
        read(saved(points(version="1.2"), tmp_path / "in.laz", *patches))


@pytest.mark.parametrize(
    "records",
    [
        [["echo"], ["tree"]],
        [["echo"], ["echo", "tree"]],
        [["old"], ["echo", "tree"]],
        [["echo", "tree"]] * 2,
    ],
)
def test_extra_bytes_may_be_described_in_several_records(records, tmp_path):
    las = points()
    las.add_extra_dims([laspy.ExtraBytesParams("a", "u2"), laspy.ExtraBytesParams("b", "i4")])
    las.a, las.b = np.arange(COUNT), -np.arange(COUNT)
    types = {"echo": 3, "tree": 6, "old": 1}
    for names in records:
        payload = b"".join(struct.pack("<HBB188s", 0, types[n], 0, n.encode()) for n in names)
        las.vlrs.append(laspy.VLR("LASF_Temp", 4, "", payload))
    path = saved(las, tmp_path / "in.las")
    # laspy writes only its own record of extra bytes, so ours take its place afterwards.
    content = path.read_bytes().replace(b"LASF_Spec", b"discarded").replace(b"F_Temp", b"F_Spec")
    path.write_bytes(content)
    out = laspy.read(convert(path, tmp_path / "out.las"))
    assert list(out.point_format.extra_dimension_names) == ["echo", "tree"]
    assert_array_equal([out.echo, out.tree], [las.a, las.b])
