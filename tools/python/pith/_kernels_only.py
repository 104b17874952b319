"""In a package built with the kernels alone, makes every other part raise an error that says so."""

from typing import NoReturn

from . import _native


class _Missing:
    """Stands for any class or function of the extension. A class can also be in an annotation."""

    def __new__(cls, *arguments: object, **keywords: object) -> NoReturn:
        raise RuntimeError(
            "this pith was installed with the kernels alone, so it has no PointCloud, file "
            "formats, features or models; install it again without PITH_KERNELS_ONLY to get them"
        )


def _missing(name: str) -> object:
    if name.startswith("_"):
        raise AttributeError(name)
    return _Missing


if _native.KERNELS_ONLY:
    vars(_native)["__getattr__"] = _missing
