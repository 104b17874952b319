#include <pith/tools/python/native/call.hpp>

#include <omp.h>

#include <atomic>
#include <cstdint>
#include <map>

#include <pith/ops/checks.hpp>
#include <pith/ops/dispatch.hpp>
#include <pith/tools/fork_safety.hpp>

namespace pith::python {
namespace {

// The fields of a link, and of a batch.
constexpr int kExport = 0, kDevice = 1, kStream = 2, kAllocate = 3, kType = 4;
constexpr int kValues = 0, kOffsets = 1, kClouds = 2, kLargest = 3, kTotal = 4;

// A thread keeps its scratch from call to call, to spare the page faults, unless it is this large.
constexpr std::size_t kMostScratchKept = std::size_t{256} << 20;

std::atomic<int> chosen_threads = 0;

Context& host_context() {
  thread_local Context context({.backend = Backend::cpu});
  context.state().threads = thread_count();
  return context;
}

/// Making one takes milliseconds, so it is kept and given each call's stream.
Context& device_context(int device, std::uintptr_t stream) {
  if constexpr (!detail::kWithCuda) {
    throw Error(ErrorCode::backend_unavailable,
                "the array is on a GPU, and this pith was built without CUDA; install it again "
                "with nvcc on the PATH, or move the array to the CPU");
  }
  thread_local std::map<int, Context> contexts;
  Context& context =
      contexts.try_emplace(device, ContextOptions{.backend = Backend::cuda, .device = device})
          .first->second;
  context.state().stream = reinterpret_cast<CUstream_st*>(stream);  // NOLINT(*-no-int-to-ptr)
  return context;
}

}  // namespace

int thread_count() {
  if (must_work_alone()) return 1;
  const int chosen = chosen_threads;
  return chosen > 0 ? chosen : omp_get_max_threads();
}

void set_thread_count(int threads) { chosen_threads = threads; }

nb::object ready_batch(const nb::tuple& link, nb::handle array, int width, nb::handle batch_type) {
  if (!array.type().is(link[kType])) return nb::none();
  std::optional<ArrayView> view;
  try {
    view = ArrayView::of(array, link[kExport]);
  } catch (const nb::python_error&) {
    return nb::none();  // The long way says what is wrong with it.
  }
  if (!view || view->type != nb::dtype<float>() || view->device != nb::cast<int>(link[kDevice]) ||
      view->axes < 2 || view->axes > 3 || (width > 0 && view->shape[view->axes - 1] != width)) {
    return nb::none();
  }
  const bool single = view->axes == 2;
  const std::int64_t clouds = single ? 1 : view->shape[0];
  const std::int64_t size = view->shape[view->axes - 2];
  const nb::tuple fields = nb::make_tuple(
      array, nb::none(), clouds, size, clouds * size, single ? nb::tuple() : nb::make_tuple(clouds),
      single ? nb::make_tuple(size) : nb::make_tuple(clouds, size), nb::none());
  auto* type = reinterpret_cast<PyTypeObject*>(batch_type.ptr());
  return nb::steal(PyTuple_Type.tp_new(type, nb::make_tuple(fields).ptr(), nullptr));
}

Call::Call(const nb::tuple& link) : link_(link), device_(nb::cast<int>(link[kDevice])) {
  if (!on_device()) {
    context_ = &host_context();
    return;
  }
  context_ = &device_context(device_, nb::cast<std::uintptr_t>(link[kStream]));
#if PITH_WITH_CUDA
  detail::translating_errors([&] { guard_.emplace(device_); });
#endif
}

Call::~Call() {
  Buffer<std::byte>& scratch = context_->state().scratch;
  if (scratch.size() > kMostScratchKept) scratch = {};
}

bool Call::is_capturing() const {
  if constexpr (detail::kWithCuda) {
    return on_device() && detail::translating_errors(
                              [&] { return kernels::cuda::is_capturing(context_->stream()); });
  }
  return false;
}

Clouds Call::clouds(const nb::tuple& batch) {
  const auto points = span<const float>(batch[kValues]);
  const BatchShape rows = shape(batch);
  return rows.offsets().empty() ? Clouds::equal(points, rows.batch())
                                : Clouds::ragged(points, rows.offsets(), rows.max_size());
}

BatchShape Call::shape(const nb::tuple& batch) {
  const auto field = [&](int name) { return nb::cast<std::int64_t>(batch[name]); };
  const auto offsets = span<const std::int64_t>(batch[kOffsets]);
  return offsets.empty() ? BatchShape::equal(field(kClouds), field(kLargest))
                         : BatchShape::ragged(offsets, field(kTotal), field(kLargest));
}

const ArrayView& Call::borrow(nb::handle array, nb::dlpack::dtype type) {
  std::optional<ArrayView> view = ArrayView::of(array, nb::borrow<nb::tuple>(link_)[kExport]);
  if (!view || view->type != type) {
    throw nb::type_error("an array's library did not export it as contiguous and of its own type");
  }
  if (view->device != device_) detail::reject("the arrays of one call must be on one device");
  return arrays_.at(borrowed_++) = std::move(*view);
}

std::span<std::byte> Call::allocate(std::size_t bytes) {
  if (bytes == 0) return {};
  scratch_ = nb::borrow<nb::tuple>(link_)[kAllocate](bytes);
  return std::as_writable_bytes(span<std::uint8_t>(scratch_));
}

}  // namespace pith::python
