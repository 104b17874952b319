"""A data set from a survey's trees and a field inventory, through the code of `pith label`."""

import os
from collections.abc import Iterable
from dataclasses import dataclass

from . import _native
from ._options import real
from ._point_cloud import Path, existing
from ._workflow import Listener, Progress, files, text, texts


@dataclass(frozen=True)
class Labels:
    """What `label` wrote. It is also the path of the data set, so `train` takes it."""

    dataset: str
    table_of_stems: str
    """A CSV with each stem's outcome."""
    outcomes: dict[str, int]
    """The number of stems that are "matched", "under another crown", "dead" and so on."""
    species: dict[str, int]
    """The number of trees of each species in the data set."""
    shifts: dict[str, tuple[float, float]]
    """The metres east and north that each shifted plot was moved."""
    groups_are_plots: bool
    """If not, validation is on blocks of the same plots, which flatters a model."""

    def __fspath__(self) -> str:
        return self.dataset


def label(
    folder: Path,
    stems: Path,
    output: Path,
    *,
    image: Path | Iterable[Path] | None = None,
    max_shift: float = 10.0,
    crs: str | int | None = None,
    layer: str | None = None,
    encoding: str | None = None,
    x_column: str | None = None,
    y_column: str | None = None,
    species_column: str | None = None,
    height_column: str | None = None,
    diameter_column: str | None = None,
    plot_column: str | None = None,
    status_column: str | None = None,
    dead: str | Iterable[str] = (),
    height_unit: str | None = None,
    diameter_unit: str | None = None,
    progress: Progress | None = None,
) -> Labels:
    """Matches stems from the field to a survey's crowns, and writes those trees as a data set.

    Columns, units and the coordinate system are found from the file; the keywords say otherwise.

    Args:
        folder: One that `segment` has finished.
        stems: A CSV, Excel, GeoPackage, shapefile or GeoJSON file.
        output: The data set's CSV. The trees and the table of stems are written beside it.
        image: Orthophotos to cut each crown from: files, a folder of them, or a VRT.
        max_shift: The most metres that a field plot may be moved to fit the crowns.
        crs: The stems' coordinate system: an EPSG code, WKT, or a .prj file.
        layer: The sheet or layer that holds the stems.
        encoding: The code page of a file that is not Unicode, as in "cp1250".
        height_column: Like the columns after it, this may be "none" to ignore such a column.
        dead: The values of the status column that mean a dead stem.
        height_unit: "m", "dm", "cm", "mm", "ft" or "in", like `diameter_unit`.
        progress: As for `train`.
    """
    names = {
        "crs": str(crs) if isinstance(crs, int) else crs,
        "layer": layer,
        "encoding": encoding,
        "x_column": x_column,
        "y_column": y_column,
        "species_column": species_column,
        "height_column": height_column,
        "diameter_column": diameter_column,
        "plot_column": plot_column,
        "status_column": status_column,
        "height_unit": height_unit,
        "diameter_unit": diameter_unit,
    }
    options = {
        **{name: text(name, value) for name, value in names.items()},
        "folder": existing(folder),
        "stems": existing(stems),
        "output": os.fsencode(output),
        "image": files(image),
        "max_shift": real("max_shift", max_shift),
        "dead": texts("dead", dead),
    }
    fields = _native.label(options, Listener(progress))
    return Labels(os.fsdecode(output), os.fsdecode(fields.pop("table_of_stems")), **fields)
