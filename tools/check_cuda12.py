"""Checks that pith compiles against the oldest and the newest CUDA 12 headers on PyPI.

Every host file that includes one of NVIDIA's headers goes through the build's own compiler, for
its syntax and types. PyPI has no nvcc for CUDA 12, so with --kernels the .cu files go through the
installed nvcc's device compiler, with CUDA 12's runtime headers and CUB in place of its own.

The first run downloads about 2.5 GB, and keeps only the headers, in the build folder.
"""

import argparse
import json
import os
import re
import shlex
import subprocess
import sys
import tempfile
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
BUILD = Path(os.environ.get("PITH_BUILD_DIR", ROOT / "build"))
NVIDIA_HEADER = re.compile(r"#include <(cuda|cublas|cudnn|nvtx3|.*executor/runtime/api)")

# The oldest and the newest version of each package nvidia-NAME-cu12.
VERSIONS = {
    "cuda-runtime": ("12.0.107", "12.9.79"),
    "cuda-nvcc": ("12.0.76", "12.9.86"),
    "cuda-cccl": ("12.0.90", "12.9.27"),
    "nvtx": ("12.0.76", "12.9.79"),
    "cublas": ("12.0.1.189", "12.9.3.13"),
    "cudnn": ("8.8.0.121", "9.29.0.40"),
}


def headers_of(package: str, version: str) -> Path:
    """The package's include folder, which is downloaded if it is not there."""
    folder = BUILD / "cuda12" / f"{package}-{version}"
    if folder.exists():
        return folder
    folder.parent.mkdir(parents=True, exist_ok=True)
    requirement = f"nvidia-{package}-cu12=={version}"
    print(f"downloading {requirement}", file=sys.stderr)
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
        pip = [sys.executable, "-m", "pip", "download", "--quiet", "--disable-pip-version-check"]
        subprocess.run(
            [*pip, "--no-deps", "--no-cache-dir", "-d", scratch, requirement], check=True
        )
        with zipfile.ZipFile(next(Path(scratch).glob("*.whl"))) as wheel:
            wheel.extractall(scratch, [name for name in wheel.namelist() if "/include/" in name])
        next(Path(scratch).glob("nvidia/*/include")).rename(folder)
    return folder


def check_command(entry: dict[str, str], source: Path, includes: list[Path]) -> list[str]:
    """The build's command for a source, with other CUDA headers and with no object to write."""
    words = shlex.split(re.sub(r"-isystem[ =]", "-isystem", entry["command"]))
    kept = ("-D", "-I", "-isystem", "-std", "-fopenmp", "-march", "--expt")
    flags = [
        word
        for word in words
        if word.startswith(kept) and not Path(word.removeprefix("-isystem"), "cuda.h").exists()
    ]
    if source.suffix == ".cu":
        # nvcc puts its own headers before any -isystem folder, and after every -I folder.
        flags = [flag.replace("-isystem", "-isystem=") for flag in flags]
        flags += [f"-I{folder}" for folder in includes]
        return [words[0], *flags, "-w", "-arch=sm_80", "-ptx", "-o", os.devnull, str(source)]
    flags += [f"-isystem{folder}" for folder in includes]
    return [words[0], *flags, "-fsyntax-only", str(source)]


def sources(kernels: bool) -> dict[Path, dict[str, str]]:
    """Each source to check, with its entry of the build's compilation database."""
    found = {}
    for entry in json.loads((BUILD / "compile_commands.json").read_text()):
        path = Path(entry["file"]).resolve()
        text = path.read_text()
        # A unity source includes others by their full paths.
        text += "".join(Path(p).read_text() for p in re.findall(r'#include "(/.*\.cpp)"', text))
        if path.suffix == ".cu":
            if kernels and not path.is_relative_to(ROOT / "tests"):
                found[path] = entry
        elif NVIDIA_HEADER.search(text):
            found[path] = entry
    return found


def passes(command: list[str]) -> bool:
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    if result.returncode != 0:
        print(f"{command[-1]}:\n{result.stderr}", flush=True)
    return result.returncode == 0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kernels", action="store_true", help="check the .cu files too")
    parser.add_argument("--only", default="", metavar="REGEX", help="only the paths that match")
    options = parser.parse_args()
    chosen = {p: e for p, e in sources(options.kernels).items() if re.search(options.only, str(p))}
    if not chosen:
        sys.exit("no source to check; the build must have CUDA")
    failures = 0
    for age in range(2):
        includes = [headers_of(name, versions[age]) for name, versions in VERSIONS.items()]
        # The oldest CCCL wheel has CUB and Thrust, but lacks most of libcu++ and <nv/target>.
        includes.append(headers_of("cuda-cccl", VERSIONS["cuda-cccl"][1]))
        commands = [check_command(entry, path, includes) for path, entry in chosen.items()]
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            results = list(pool.map(passes, commands))
        failures += results.count(False)
        release = VERSIONS["cuda-runtime"][age].rpartition(".")[0]
        print(f"CUDA {release}: {results.count(True)} of {len(results)} files compile")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
