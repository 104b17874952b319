"""Names the species of every tree in a survey of many tiles, on a Dask cluster.

Without --tree-id, pith finds the trees. With it, the tiles must share one numbering of the trees.
They may overlap, and a tree that straddles tiles is predicted once, whole.

The workers need pith, and the tiles and the output folder under the same paths.
"""

import argparse
import csv
import sys
import tempfile
from pathlib import Path

import pith
from dask.distributed import Client

COLUMNS = ["tree_id", "points", "species", "probability", "note"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path)
    parser.add_argument("tiles", type=Path, nargs="+")
    parser.add_argument("-o", "--output", type=Path, help="the folder of the map; by default none")
    parser.add_argument("--tree-id", help="the attribute that tells trees apart")
    parser.add_argument("--image", type=Path, help="an orthophoto, if the model looks at crowns")
    parser.add_argument("--scheduler", help="its address; by default, workers on this machine")
    options = parser.parse_args()
    local = {} if options.scheduler else {"dashboard_address": None, "threads_per_worker": 1}
    # The current folder is likelier to be shared with the workers than the system's temporary one.
    with (
        tempfile.TemporaryDirectory(dir=".") as spare,
        Client(options.scheduler, **local) as client,
    ):
        folder = options.output or Path(spare)
        pith.map_survey(
            pith.Model.load(options.model),
            options.tiles,
            folder,
            image=options.image,
            tree_id=options.tree_id,
            client=client,
        )
        with open(folder / "trees.csv", encoding="utf-8-sig", newline="") as file:
            rows = sorted(csv.DictReader(file), key=lambda row: int(row["tree_id"]))
    table = csv.DictWriter(sys.stdout, COLUMNS, extrasaction="ignore")
    table.writeheader()
    table.writerows(rows)


if __name__ == "__main__":
    main()
