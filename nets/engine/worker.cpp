#include <pith/nets/engine/worker.hpp>

#include <pith/kernels/cuda/streams.hpp>
#include <pith/ops/dispatch.hpp>

namespace pith::nets {
namespace {

std::shared_ptr<CUstream_st> stream_beside([[maybe_unused]] const Context& context) {
  if constexpr (detail::kWithCuda) {
    if (context.backend() == Backend::cuda) {
      return detail::on_device(context, [] { return kernels::cuda::create_stream(); });
    }
  }
  return nullptr;
}

}  // namespace

Worker::Worker(const Context& like, int threads)
    : stream_(stream_beside(like)),
      context_({like.backend(), threads, stream_.get(), like.device()}),
      engine_(context_) {
  context_.state().precision = like.state().precision;
}

Context host_context(const Context& context, int threads) {
  const Backend backend = context.backend() == Backend::cuda ? Backend::cpu : context.backend();
  return Context({.backend = backend, .threads = threads});
}

int gpu_count() {
  if constexpr (detail::kWithCuda) return kernels::cuda::device_count();
  return 0;
}

std::size_t gpu_memory([[maybe_unused]] const Context& context) {
  if constexpr (detail::kWithCuda) {
    return detail::on_device(context, [] { return kernels::cuda::total_memory(); });
  }
  return 0;
}

}  // namespace pith::nets
