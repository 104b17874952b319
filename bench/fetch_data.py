"""Downloads the real scans behind docs/results.md from their publishers' GitHub repositories.

Each file is taken from a fixed commit. Files that are already there are kept, so a run that was
interrupted can be repeated.
"""

import argparse
import sys
import urllib.request
from collections.abc import Iterator
from http.client import HTTPException
from pathlib import Path

ALPINE = (
    "aravind-harikumar/TreeSpeciesClassification-EQV/0a24cf0c1213459478f698c2a46ec7a7e8a7c600/"
    "2.Dataset/ManuallySegmentedDataset_new/Dataset_50_trees"
)
OAK = "3dgeo-heidelberg/pytreedb/bed565353de38519877bd0b01d797e8d758a2851/notebooks/temp"
OAK_SCANS = ("2019-07-05_q2_ALS-on", "2019-08-24_q2_ULS-on", "2020-04-01_q1_ULS-off")
DENSE = "r-lidar/arbor/85bd9d5c284709acc4a0f5041e20f0379a04c96e/inst/extdata/tree_qsm.laz"


def files() -> Iterator[tuple[str, str]]:
    """Each file's path in the output folder, and its source as OWNER/REPOSITORY/COMMIT/PATH."""
    for scan in OAK_SCANS:
        name = f"QuePet_BR02_02_{scan}.laz"
        yield f"oak/{name}", f"{OAK}/{name}"
    yield "trees/dense_146k.laz", DENSE
    blocks = Path(__file__).with_name("alpine_trees.txt").read_text().split("\n\n")[1:]
    for code, species, *stems in map(str.split, blocks):
        for stem in stems:
            yield f"alpine/{species}/{code}_{stem}.las", f"{ALPINE}/{code}/{stem}.las"


def download(url: str, path: Path) -> None:
    with urllib.request.urlopen(url, timeout=60) as response:
        content = response.read()
    if not content.startswith(b"LASF"):
        raise ValueError("not a LAS or LAZ file")
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.partial")
    partial.write_bytes(content)
    partial.replace(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="gets the sub-folders alpine, oak and trees")
    parser.add_argument(
        "--mirror",
        default="https://raw.githubusercontent.com",
        help="the URL under which OWNER/REPOSITORY/COMMIT/PATH is found (%(default)s)",
    )
    options = parser.parse_args()
    missing = [(name, source) for name, source in files() if not (options.folder / name).exists()]
    for name, source in missing:
        url = f"{options.mirror.rstrip('/')}/{source}"
        print(name, file=sys.stderr)
        try:
            download(url, options.folder / name)
        except (OSError, ValueError, HTTPException) as error:
            sys.exit(f"{url}: {error}")
    print(f"{options.folder}: downloaded {len(missing)} files")


if __name__ == "__main__":
    main()
