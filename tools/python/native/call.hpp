/// Turns the Python arguments of one op's call into spans, clouds and a context.
#pragma once

#include <array>
#include <cstddef>
#include <optional>
#include <span>
#include <type_traits>

#include <pith/kernels/cuda/runtime.hpp>
#include <pith/ops/batch_shape.hpp>
#include <pith/ops/context.hpp>
#include <pith/tools/python/native/array_view.hpp>
#include <pith/tools/python/native/without_gil.hpp>

namespace pith::python {

/// The CPU threads of a call that this thread makes now.
int thread_count();
/// 0 follows OpenMP.
void set_thread_count(int threads);

/// The short way to a Batch, of that type, for what most calls pass: the link's own kind of array,
/// contiguous float32, as [N, width] or [B, N, width]. Otherwise None. A width of 0 takes any.
nb::object ready_batch(const nb::tuple& link, nb::handle array, int width, nb::handle batch_type);

/// One op's arrays, borrowed until it returns, and the context that it runs in.
class Call {
 public:
  /// @param link  A Library.link of _arrays.py.
  explicit Call(const nb::tuple& link);
  Call(const Call&) = delete;
  Call& operator=(const Call&) = delete;
  ~Call();

  [[nodiscard]] Context& context() const { return *context_; }

  /// Whether the call's stream is being captured in a CUDA graph.
  [[nodiscard]] bool is_capturing() const;

  /// The elements of a contiguous array of T, without a copy. None is empty.
  template <typename T>
  std::span<T> span(nb::handle array) {
    if (array.is_none()) return {};
    const ArrayView& view = borrow(array, nb::dtype<std::remove_const_t<T>>());
    return {static_cast<T*>(view.data), view.size};
  }

  /// These two take a Batch of _batches.py.
  Clouds clouds(const nb::tuple& batch);
  BatchShape shape(const nb::tuple& batch);

  /// Runs `op(scratch)` without the GIL. On CUDA the scratch
  /// comes from the caller's own allocator, which reuses memory in stream order and so never waits.
  template <typename Op, typename ScratchBytes>
  void run(const Op& op, const ScratchBytes& scratch_bytes) {
    const Scratch scratch = on_device() ? Scratch(allocate(scratch_bytes())) : Scratch();
    const WithoutGil unlocked;
    op(scratch);
  }

  /// The same for an op that needs no scratch.
  template <typename Op>
  void run(const Op& op) {
    const WithoutGil unlocked;
    op();
  }

 private:
  [[nodiscard]] bool on_device() const { return device_ >= 0; }
  const ArrayView& borrow(nb::handle array, nb::dlpack::dtype type);
  std::span<std::byte> allocate(std::size_t bytes);

  nb::handle link_;
  int device_;
#if PITH_WITH_CUDA
  // For the whole call, since an array's library may export it only from its own device.
  std::optional<kernels::cuda::DeviceGuard> guard_;
#endif
  Context* context_ = nullptr;
  nb::object scratch_;
  std::array<ArrayView, 8> arrays_;
  std::size_t borrowed_ = 0;
};

}  // namespace pith::python
