"""The package loads GDAL only when it is needed, and says so when it has the kernels alone."""

import subprocess
import sys

import laspy
import numpy as np

UTM_32N = (
    'PROJCS["UTM 32N",GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],'
    'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433]],PROJECTION["Transverse_Mercator"],'
    'PARAMETER["central_meridian",9],PARAMETER["scale_factor",0.9996],'
    'PARAMETER["false_easting",500000],UNIT["metre",1],AUTHORITY["EPSG","32632"]]'
)


def run(script, *arguments):
    command = [sys.executable, "-c", script, *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr
    return result.stdout.splitlines()


def test_gdal_is_loaded_by_the_first_coordinate_system(tmp_path):
    cloud = laspy.create(point_format=6)
    cloud.x = cloud.y = cloud.z = np.arange(9.0)
    cloud.write(tmp_path / "plain.las")
    cloud.vlrs.append(laspy.vlrs.known.WktCoordinateSystemVlr(UTM_32N))
    cloud.header.global_encoding.wkt = True
    cloud.write(tmp_path / "utm.las")
    script = """
import sys, pith
loaded = lambda: "libgdal" in open("/proc/self/maps").read()
print(loaded())
pith.farthest_point_sample(pith.read(sys.argv[1]), 4)
print(loaded())
print(pith.read(sys.argv[2]).epsg, loaded())
"""
    printed = run(script, tmp_path / "plain.las", tmp_path / "utm.las")
    assert printed == ["False", "False", "32632 True"]


def test_with_the_kernels_alone_the_other_parts_say_what_is_missing():
    # The extension as PITH_KERNELS_ONLY builds it, without compiling it again.
    script = """
import importlib.util, re, sys
package = importlib.util.module_from_spec(spec := importlib.util.find_spec("pith"))
sys.modules["pith"] = package
native = importlib.import_module("pith._native")
native.KERNELS_ONLY = True
for name in list(vars(native)):
    if re.search("Cloud|Classifier|^read$|^write$|coordinates|^train|^features_of", name):
        delattr(native, name)
spec.loader.exec_module(package)

import numpy as np, pith
print(*pith.farthest_point_sample(np.eye(3) * [1, 2, 3], 2))
file = sys.executable
for call, argument in (pith.read, file), (pith.Model.load, file), (pith.PointCloud, np.eye(3)):
    try:
        call(argument)
    except RuntimeError as error:
        print(error)
"""
    picks, *errors = run(script)
    assert picks == "0 2"
    assert len(errors) == 3 and all("the kernels alone" in error for error in errors)
