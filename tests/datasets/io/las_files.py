"""Real and generated LAS files, as laspy has them."""

import io
import struct

import laspy
import numpy as np
from probe import DATA

# The files in everyday/ have faulty headers, which laspy takes at their word.
REAL_FILES = sorted(
    path
    for path in DATA.rglob("*")
    if path.suffix.lower() in (".las", ".laz") and path.parent.name != "everyday"
)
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


def generated(point_format, count, restless, seed=0, waves_across_channels=False):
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
        if name == "classification_flags" and point_format >= 9 and not waves_across_channels:
            values &= ~0x30  # lazrs cannot read its own wave packets back across channels.
        if name == "wavepacket_size":
            values &= 0x7FFF_FFFF  # Nor the offsets that follow a packet of 2 GiB.
        array[name] = values.astype(f"u{size}").view(array.dtype[name])
    if "red" in array.dtype.names:
        grey = random.random(count) < 0.2
        array["green"][grey] = array["blue"][grey] = array["red"][grey]
    return with_points(las, array)
