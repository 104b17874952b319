"""The array libraries: how to convert a caller's arrays, and how to make results of their kind."""

import sys
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from . import _native

Array: TypeAlias = Any
"""A NumPy array, a tensor that speaks DLPack, or as an input anything that NumPy can convert."""

Shape: TypeAlias = tuple[int, ...]

# DLPack's device types.
_HOST, _CUDA, _PINNED, _MANAGED = 1, 2, 3, 13


class Library:
    """NumPy. A call's first array chooses its library, and its other arrays are brought there."""

    link: tuple[Any, int, int, Any, type | None] = (None, -1, 0, None, np.ndarray)
    """For the extension: a function from an array to a DLPack capsule, or None; the CUDA device, or
    -1; its stream; a function from a number of bytes to an array of them; and the arrays' type."""

    xp: Any = np
    on_host = True
    float32: Any = np.dtype(np.float32)
    float64: Any = np.dtype(np.float64)
    int32: Any = np.dtype(np.int32)
    int64: Any = np.dtype(np.int64)
    empty: Callable[[Shape, Any], Array] = np.empty

    def give(self, result: Array) -> Array:
        """A finished result, for the caller."""
        return result

    def results(self, first: Array, second: Array | None) -> Any:
        """The first alone, or both if the second was asked for."""
        return first if second is None else (first, second)

    def take(self, value: Array, name: str) -> Array:
        """An array of this library and device, of any layout and any real type."""
        return to_numpy(value, name)

    def is_ready(self, value: Array, dtype: Any) -> bool:
        """Whether the extension can use it as it is."""
        if type(value) is not np.ndarray or value.dtype != dtype:
            return False
        flags = value.flags
        return flags.c_contiguous and flags.aligned

    def is_float(self, array: Array) -> bool:
        return bool(array.dtype.kind == "f")

    def converted(self, array: Array, dtype: Any) -> Array:
        """Contiguous and of that type; a copy only if it has to be."""
        if self.is_ready(array, dtype):
            return array
        copy = self.empty(tuple(array.shape), dtype)
        copy[...] = array
        return copy

    def upload(self, array: Array, name: str) -> Array:
        """A small NumPy array, such as offsets, brought to this library and device."""
        if not self.on_host and _native.is_capturing(self.link):
            hint = ", as pith.Offsets(array, max_size)" if name.endswith("offsets") else ""
            raise RuntimeError(
                f"{name} is on the CPU while a CUDA graph is being captured, and a replay would "
                f"read freed memory; put it on the GPU before the capture{hint}"
            )
        return self._upload(array)

    def _upload(self, array: Array) -> Array:
        return array

    def floats(self, value: Array, name: str) -> Array:
        """Contiguous float32."""
        if self.is_ready(value, self.float32):
            return value
        return self.converted(self.take(value, name), self.float32)

    def reals(self, value: Array, name: str) -> Array:
        """The same, but float64 for the types that float32 would round."""
        if self.is_ready(value, self.float32):
            return value
        array = self.take(value, name)
        narrow = self.is_float(array) and array.dtype.itemsize <= 4
        return self.converted(array, self.float32 if narrow else self.float64)

    def integers(self, value: Array, name: str, dtype: Any) -> Array:
        """Contiguous int32 or int64."""
        if self.is_ready(value, dtype):
            return value
        if not self.on_host and not is_on_gpu(value):
            return self.upload(NUMPY.integers(value, name, np.dtype(f"i{dtype.itemsize}")), name)
        if _is_masked(value):
            raise ValueError(f"{name} has masked entries; fill them first")
        array = self.take(value, name)
        if 0 in array.shape:
            return self.empty(tuple(array.shape), dtype)
        if self.is_float(array) or "bool" in str(array.dtype):
            raise TypeError(f"{name} holds {array.dtype}; it must hold integers")
        narrowed = self.converted(array, dtype)
        may_wrap = self.on_host and array.dtype != dtype and array.dtype.itemsize >= dtype.itemsize
        if may_wrap and (narrowed != array).any():
            raise ValueError(f"{name} holds a value that does not fit {dtype}")
        return narrowed


class _ArrayApi(Library):
    """Another library's array on the host, such as JAX's. NumPy does the work, in its memory."""

    def __init__(self, namespace: Any) -> None:
        self._namespace = namespace

    def give(self, result: Array) -> Array:
        return self._namespace.from_dlpack(result)

    def results(self, first: Array, second: Array | None) -> Any:
        return self.give(first) if second is None else (self.give(first), self.give(second))


class _Torch(Library):
    def __init__(self, device: Any) -> None:
        torch = self.xp = sys.modules["torch"]
        self.float32, self.float64 = torch.float32, torch.float64
        self.int32, self.int64 = torch.int32, torch.int64
        self._device = device
        self._tensor = torch.Tensor
        # Tensor.__dlpack__ takes several times as long, to order streams that here are the same.
        export = torch.utils.dlpack.to_dlpack
        self.on_host = device.type == "cpu"
        if self.on_host:
            self.link = (export, -1, 0, None, torch.Tensor)
            # This takes half as long as torch.empty, which is most of a small call's time.
            wrap, names = torch.from_numpy, ("float32", "float64", "int32", "int64")
            types = {getattr(torch, name): np.dtype(name) for name in names}
            self.empty = lambda shape, dtype: wrap(np.empty(shape, types[dtype]))
        elif device.type == "cuda" and torch.version.hip is None:
            stream = torch.cuda.current_stream(device).cuda_stream
            self.empty = lambda shape, dtype: torch.empty(shape, dtype=dtype, device=device)
            allocate = partial(torch.empty, dtype=torch.uint8, device=device)
            self.link = (export, device.index, stream, allocate, torch.Tensor)
        else:
            raise TypeError(f"the tensor is on {device}; pith runs on the CPU and on NVIDIA's GPUs")

    def take(self, value: Array, name: str) -> Array:
        if not isinstance(value, self._tensor):
            if is_on_gpu(value):
                value = self.xp.from_dlpack(value)
            else:
                array = to_numpy(value, name)
                value = self.xp.from_numpy(array.astype(array.dtype.newbyteorder("="), order="C"))
        if value.device != self._device:
            raise ValueError(f"{name} is on {value.device}, and the first array on {self._device}")
        if value.is_complex() or value.layout != self.xp.strided:
            raise TypeError(f"{name} must be a dense tensor of real numbers")
        return value.detach()

    def is_ready(self, value: Array, dtype: Any) -> bool:
        return (
            type(value) is self._tensor
            and value.dtype is dtype
            and (value.is_cpu if self.on_host else value.device == self._device)
            and value.is_contiguous()
        )

    def is_float(self, array: Array) -> bool:
        return bool(array.dtype.is_floating_point)

    def _upload(self, array: Array) -> Array:
        return self.xp.from_numpy(array.copy()).to(self._device, non_blocking=True)


class _Cuda(Library):
    """CuPy, or a library like it: its CUDA array interface names the stream to work on."""

    on_host = False

    def __init__(self, first: Array) -> None:
        interface = getattr(first, "__cuda_array_interface__", None)
        self.xp = _namespace_of(first) or sys.modules.get(type(first).__module__.partition(".")[0])
        if interface is None or "stream" not in interface or not hasattr(self.xp, "empty"):
            raise TypeError(
                f"a {type(first).__name__} on a GPU tells neither its stream nor how to make "
                "another; pass it through torch.from_dlpack or cupy.from_dlpack"
            )
        self._device = first.device
        self.empty = partial(self._made, self.xp.empty)
        # Both protocols call the default stream 1.
        stream = interface["stream"] or 1
        self.link = (
            lambda array: array.__dlpack__(stream=stream),
            first.__dlpack_device__()[1],
            0 if stream == 1 else stream,
            lambda n: self.empty((n,), np.dtype(np.uint8)),
            None,
        )

    def _made(self, function: Any, *arguments: Any) -> Array:
        if isinstance(self._device, AbstractContextManager):
            with self._device:
                return function(*arguments)
        return function(*arguments, device=self._device)

    def take(self, value: Array, name: str) -> Array:
        if not is_on_gpu(value):
            raise ValueError(f"{name} is on the CPU, and the first array on a GPU")
        return _checked(value if _has_numpy_type(value) else self.xp.from_dlpack(value), name)

    def is_ready(self, value: Array, dtype: Any) -> bool:
        if not (is_on_gpu(value) and _has_numpy_type(value) and value.dtype == dtype):
            return False
        return value.__cuda_array_interface__.get("strides") is None

    def _upload(self, array: Array) -> Array:
        return self._made(self.xp.asarray, array)


NUMPY = Library()
_torch_on_host: dict[type, Library] = {}
_tracer_probes: list[Callable[[], int]] = []


def library_of(value: Array) -> Library:
    if isinstance(value, np.ndarray):
        return NUMPY
    known = _torch_on_host.get(type(value))
    if known is not None and value.is_cpu:
        _refuse_tracers()
        return known
    if _is_tensor(value):
        _refuse_tracers()
        library = _Torch(value.device)
        return _torch_on_host.setdefault(type(value), library) if value.is_cpu else library
    if is_on_gpu(value):
        return _Cuda(value)
    namespace = _namespace_of(value)
    return _ArrayApi(namespace) if hasattr(namespace, "from_dlpack") else NUMPY


def _in_make_fx() -> bool:
    proxies = sys.modules.get("torch.fx.experimental.proxy_tensor")
    find = getattr(proxies, "get_proxy_mode", getattr(proxies, "get_innermost_proxy_mode", None))
    return find is not None and find() is not None


def _refuse_tracers() -> None:
    """A tracer would record that a result is allocated, and not what pith writes into it."""
    if not _tracer_probes:
        # The public ways take several times as long. A PyTorch that drops one must still work.
        names = "_is_tracing", "_len_torch_dispatch_stack", "_len_torch_function_stack"
        _tracer_probes[:] = [getattr(sys.modules["torch"]._C, name, bool) for name in names]
    is_tracing, dispatch_modes, function_modes = _tracer_probes
    if is_tracing() or ((dispatch_modes() or function_modes()) and _in_make_fx()):
        raise RuntimeError(
            "pith's ops cannot be traced by torch.jit.trace, make_fx or torch.export; call them "
            "outside the traced function, and pass their results in"
        )


def is_on_gpu(value: Array) -> bool:
    return _device_type(value) in (_CUDA, _MANAGED)


def to_numpy(value: Array, name: str) -> Array:
    """Without a copy, where the value is an array. What is masked becomes NaN."""
    if isinstance(value, np.ndarray):
        array = _checked(np.asarray(value), name)
        return np.where(np.ma.getmask(value), np.nan, array) if _is_masked(value) else array
    if _device_type(value) not in (_HOST, _PINNED):
        raise ValueError(f"{name} is on a GPU, and is needed on the CPU")
    if _is_tensor(value):
        _refuse_tracers()
        value = value.detach()
        return _checked((value.float() if "bfloat" in str(value.dtype) else value).numpy(), name)
    if hasattr(value, "__dlpack__"):
        return _checked(np.from_dlpack(value), name)
    try:
        array = np.asarray(value)
    except ValueError as error:
        hint = "clouds of different sizes go end to end in one array, with offsets"
        raise ValueError(f"{name} is not a rectangular array; {hint}") from error
    return _checked(array, name)


def _checked(array: Array, name: str) -> Array:
    if array.dtype.kind not in "fiub":
        raise TypeError(f"{name} must be an array of real numbers; it holds {array.dtype}")
    return array


def _device_type(value: Array) -> int:
    return int(value.__dlpack_device__()[0]) if hasattr(value, "__dlpack_device__") else _HOST


def _has_numpy_type(value: Array) -> bool:
    return isinstance(getattr(value, "dtype", None), np.dtype)


def _is_masked(value: Array) -> bool:
    return hasattr(value, "mask") and bool(np.ma.is_masked(value))


def _is_tensor(value: Array) -> bool:
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(value, torch.Tensor)


def _namespace_of(value: Array) -> Any:
    return value.__array_namespace__() if hasattr(value, "__array_namespace__") else None
