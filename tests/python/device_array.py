"""A very small array library in the manner of CuPy, straight over the CUDA runtime.

Its arithmetic goes through the host. What matters is what pith sees: DLPack capsules of device
memory, a current stream, and an allocator.
"""

import ctypes
import sys

import numpy as np
from pith import _native

# The extension has loaded the runtime, so its symbols are found through it.
runtime = ctypes.CDLL(_native.__file__)
TO_DEVICE, TO_HOST, CUDA = 1, 2, 2
stream = 0
"""The current stream."""
gpu = 0
"""The device that arrays say they are on."""
downloads = 0


def call(name, *arguments):
    wide = [ctypes.c_void_p(a) if isinstance(a, int) else a for a in arguments]
    assert getattr(runtime, name)(*wide) == 0, name


def made_by(name, *arguments):
    handle = ctypes.c_void_p()
    call(name, ctypes.byref(handle), *arguments)
    return handle.value


class ManagedTensor(ctypes.Structure):
    _fields_ = [
        ("data", ctypes.c_void_p),
        ("device", ctypes.c_int32 * 2),
        ("ndim", ctypes.c_int32),
        ("code", ctypes.c_uint8),
        ("bits", ctypes.c_uint8),
        ("lanes", ctypes.c_uint16),
        ("shape", ctypes.POINTER(ctypes.c_int64)),
        ("strides", ctypes.c_void_p),
        ("byte_offset", ctypes.c_uint64),
        ("manager", ctypes.c_void_p),
        ("deleter", ctypes.c_void_p),
    ]


new_capsule = ctypes.PYFUNCTYPE(
    ctypes.py_object, ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p
)(("PyCapsule_New", ctypes.pythonapi))
CAPSULE_NAME = b"dltensor"
exported = []  # Nothing is ever freed, so the capsules need no deleter.


class Array:
    device = "cuda:0"

    def __init__(self, shape, dtype, address=None):
        self.shape, self.dtype, self.ndim = tuple(shape), np.dtype(dtype), len(shape)
        self.nbytes = int(np.prod(shape)) * self.dtype.itemsize
        self.address = address or made_by("cudaMalloc", max(self.nbytes, 1))

    def __array_namespace__(self):
        return sys.modules[__name__]

    @property
    def __cuda_array_interface__(self):
        return {"version": 3, "strides": None, "stream": stream or 1}

    def __dlpack_device__(self):
        return CUDA, gpu

    def __dlpack__(self, *, stream):
        assert stream == self.__cuda_array_interface__["stream"]
        shape = (ctypes.c_int64 * self.ndim)(*self.shape)
        code, bits = "iuf".index(self.dtype.kind), 8 * self.dtype.itemsize
        exported.append(ManagedTensor(self.address, (CUDA, gpu), self.ndim, code, bits, 1, shape))
        return new_capsule(ctypes.addressof(exported[-1]), CAPSULE_NAME, None)

    def get(self):
        global downloads
        downloads += 1
        host = np.empty(self.shape, self.dtype)
        call("cudaMemcpyAsync", host.ctypes.data, self.address, self.nbytes, TO_HOST, stream)
        call("cudaStreamSynchronize", stream)
        return host

    def __setitem__(self, key, values):
        assert key is ...
        host = np.empty(self.shape, self.dtype)
        host[...] = on_host(values)
        call("cudaMemcpyAsync", self.address, host.ctypes.data, self.nbytes, TO_DEVICE, stream)

    def __getitem__(self, key):
        """Contiguous views only."""
        whole = np.empty(self.shape, self.dtype)
        part = whole[key]
        assert part.flags.c_contiguous
        return Array(part.shape, self.dtype, self.address + part.ctypes.data - whole.ctypes.data)

    def reshape(self, shape):
        return Array(shape, self.dtype, self.address)


def on_host(value):
    return value.get() if isinstance(value, Array) else value


def empty(shape, dtype, device=None):
    return Array(shape, dtype)


def asarray(host, device=None):
    array = Array(host.shape, host.dtype)
    array[...] = host
    return array


def through_host(function):
    return lambda *values, **options: asarray(function(*map(on_host, values), **options))


isfinite, where, amin = map(through_host, [np.isfinite, np.where, np.amin])
Array.all, Array.__add__, Array.__sub__, Array.__ge__ = map(
    through_host, [np.all, np.add, np.subtract, np.greater_equal]
)
