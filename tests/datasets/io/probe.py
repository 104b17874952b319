"""Runs cloud_probe, which shows what pith reads and makes it write."""

import io
import os
import subprocess
from pathlib import Path
from typing import Any

import numpy as np
import numpy.typing as npt

ROOT = Path(__file__).resolve().parents[3]
PROBE = Path(os.environ.get("PITH_BUILD_DIR", ROOT / "build")) / "bin" / "cloud_probe"
DATA = Path(os.environ.get("PITH_TEST_DATA", ROOT / ".." / "shared" / "data"))


class Refused(Exception):
    """pith's own error, as against a crash."""


def run(*arguments: object) -> subprocess.CompletedProcess[bytes]:
    result = subprocess.run([PROBE, *map(str, arguments)], capture_output=True, check=False)
    if result.returncode == 1:
        raise Refused(result.stderr.decode())
    result.check_returncode()
    return result


class Cloud(dict[str, npt.NDArray[Any]]):
    """Scaled values by name, and stored ones as "stored:NAME"."""

    def __init__(self, stream: io.BytesIO) -> None:
        while line := stream.readline().strip():
            name, dtype, count = line.decode().split("\t")
            self[name] = np.frombuffer(stream.read(int(count) * np.dtype(dtype).itemsize), dtype)
            if name.startswith("stored:"):  # Scaled values follow only where they differ.
                self[name.removeprefix("stored:")] = self[name]

    @property
    def xyz(self) -> npt.NDArray[np.float64]:
        return np.column_stack([self["x"], self["y"], self["z"]]).astype(np.float64)

    @property
    def warnings(self) -> str:
        return self["cloud:warnings"].tobytes().decode()

    @property
    def attributes(self) -> list[str]:
        return [name for name in self if ":" not in name][3:]


def read_all(paths: list[Path], threads: int = 2) -> list[Cloud]:
    stream = io.BytesIO(run(threads, *paths).stdout)
    return [Cloud(stream) for _ in paths]


def read(path: Path, threads: int = 2) -> Cloud:
    return read_all([path], threads)[0]


def convert(source: Path, target: Path) -> Path:
    run("convert", source, target)
    return target
