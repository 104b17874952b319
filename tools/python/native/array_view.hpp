/// Borrows a Python array's memory, with no copy.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>

#include <nanobind/ndarray.h>

#include <pith/tools/python/native/bindings.hpp>

namespace pith::python {

/// The memory of a contiguous, aligned array, which must outlive the view.
struct ArrayView {
  void* data = nullptr;
  std::size_t size = 1;
  nb::dlpack::dtype type = {};
  int device = -1;  ///< The GPU's number, or -1 for the host.
  int axes = 0;
  std::array<std::int64_t, 3> shape = {};  ///< Of the first three axes.
  nb::object capsule = {};                 ///< If the memory came through one.

  /// Empty if the array is not contiguous and aligned.
  ///
  /// @param to_capsule  From an array to a DLPack capsule. None for NumPy, whose arrays are read
  ///                    directly. Nor is it called for a type that has DLPack's C interface.
  static std::optional<ArrayView> of(nb::handle array, nb::handle to_capsule);
};

}  // namespace pith::python
