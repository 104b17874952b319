"""Fails if a kernel spills registers. CUB's own kernels are left out."""

import argparse
import os
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import ptxas


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "paths",
        nargs="+",
        type=Path,
        help="programs with uncompressed PTX, or folders of libraries",
    )
    parser.add_argument("--architecture", type=int, help="this one, instead of 80, 90 and 120")
    arguments = parser.parse_args()
    paths = arguments.paths
    targets = [arguments.architecture] if arguments.architecture else ptxas.ARCHITECTURES
    files = [file for path in paths for file in (path.glob("*.a") if path.is_dir() else [path])]
    images = {image for file in files for image in ptxas.MODULE.findall(file.read_bytes())}
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(os.cpu_count()) as pool:
        jobs = []
        for number, image in enumerate(sorted(images, key=len, reverse=True)):
            path = Path(folder, f"{number}.ptx")
            path.write_bytes(image)
            if kernels := ptxas.OWN_KERNEL.findall(image.decode()):
                for architecture in targets:
                    job = pool.submit(ptxas.resources, path, kernels, architecture)
                    jobs.append((architecture, job))
        results = [(name, arch, used) for arch, job in jobs for name, used in job.result().items()]

    spills = [result for result in results if result[2].spilled_bytes > 0]
    for name, architecture, used in spills:
        print(f"{name} spills {used.spilled_bytes} bytes on sm_{architecture}")
    architectures = ", ".join(f"sm_{each}" for each in sorted({result[1] for result in results}))
    kernel_count = len({result[0] for result in results})
    print(f"{kernel_count} kernels on {architectures or 'no architecture'}: {len(spills)} spills")
    return 1 if spills or not results else 0


if __name__ == "__main__":
    sys.exit(main())
