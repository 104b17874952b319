"""Writes small valid files for the fuzzer to start from: make_cloud_seeds.py READER FOLDER."""

import struct
import sys
from pathlib import Path

import laspy
import numpy as np
from laspy.vlrs.vlrlist import VLRList
from plyfile import PlyData, PlyElement

RANDOM = np.random.default_rng(0)
RECORDS = np.array(
    [(1.5, 2, 3, 4, 5), (6, 7, 8.25, 9, 10)],
    [("x", "f4"), ("y", "f8"), ("z", "f4"), ("red", "u1"), ("scalar_Intensity", "i4")],
)
TEXTS = [
    "1.5 2 3\n4 5 6e2\n\n# remark\n7 8 nan\n",
    "//X,Y,Z,R,G,B\n2\n1.5,2,3,4,5,6\n7,8,9,10,11,12\n",
    'Plot 7\nid;Z [m];Y;X;"a;b"\r\n9007199254740993;1,5;2;1.234,5;oak\r\n;4;5;6;"x""y"\r\n',
    "1\n1\t2\t3\t18446744073709551615\n1\n4\t\t5\t6\tNA\n",
    '"x" "y" "z"\n"1" 1 2 3\n"2" −4 +5 6\n',
]


def write_las(folder: Path) -> None:
    for number in range(11):
        las = laspy.create(point_format=number)
        if number % 2:
            las.add_extra_dim(laspy.ExtraBytesParams("id", "i2", "", [1.0], [0.5], [-1]))
        las.vlrs.append(laspy.VLR("LASF_Projection", 2112, "", b'PROJCS["a",ID["EPSG",25832]]'))
        if number >= 6:
            las.evlrs = VLRList([laspy.VLR("survey", 7, "", b"notes")])
        las.X = np.arange(12)
        records = las.points.array.view("u1")
        records += RANDOM.integers(0, 256, records.size, "u1") * (RANDOM.random(records.size) < 0.1)
        waves = "wavepacket_index" in las.point_format.dimension_names
        if waves:
            descriptor = struct.pack("<BBIIdd", 16, 0, 4, 1000, 1, 0)
            las.vlrs.append(laspy.VLR("LASF_Spec", 100, "", descriptor))
            las.wavepacket_index[:], las.wavepacket_offset[:], las.wavepacket_size[:] = 1, 60, 8
            las.header.global_encoding.waveform_data_packets_internal = True
        for path in (folder / f"{number}.las", folder / f"{number}.laz"):
            las.write(path)
            if waves:  # Any bytes will do for samples.
                content = path.read_bytes()
                path.write_bytes(content[:227] + struct.pack("<Q", 8) + content[235:])


def write_ply(folder: Path) -> None:
    faces = np.array([([0, 1, 1],)], [("vertex_indices", object)])
    elements = [PlyElement.describe(faces, "face"), PlyElement.describe(RECORDS, "vertex")]
    PlyData(elements, text=True).write(folder / "text.ply")
    PlyData(elements, byte_order=">").write(folder / "big.ply")
    PlyData(elements[::-1], byte_order="<").write(folder / "little.ply")
    for name in ("text.ply", "little.ply"):
        (folder / f"cr_{name}").write_bytes((folder / name).read_bytes().replace(b"\n", b"\r"))


def write_npy(folder: Path) -> None:
    np.save(folder / "records.npy", RECORDS.astype(np.dtype(RECORDS.dtype.descr, align=True)))
    np.save(folder / "nested.npy", np.zeros(2, [("xyz", "f4", 3), ("id", "u8")]))
    np.save(folder / "rows.npy", RANDOM.random((3, 4)))
    np.save(folder / "columns.npy", np.asfortranarray(np.ones((3, 40), ">i2")))


def write_text(folder: Path) -> None:
    for number, text in enumerate(TEXTS):
        for encoding in ("utf-8", "utf-16"):
            (folder / f"{number}.{encoding}").write_bytes(text.encode(encoding))


if __name__ == "__main__":
    WRITERS = {"las": write_las, "ply": write_ply, "npy": write_npy, "text": write_text}
    WRITERS[sys.argv[1]](Path(sys.argv[2]))
