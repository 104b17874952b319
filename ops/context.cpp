#include <pith/ops/context.hpp>

#include <omp.h>
#include <unistd.h>

#include <climits>

#include <fmt/core.h>

#include <pith/kernels/cpu/instruction_set.hpp>
#include <pith/ops/checks.hpp>
#include <pith/ops/dispatch.hpp>

namespace pith {
namespace {

constexpr int kMaxThreads = 1024;

kernels::cuda::Device find_device([[maybe_unused]] int index) {
  if constexpr (detail::kWithCuda) return kernels::cuda::find_device(index);
  throw kernels::cuda::Failure("this build of pith has no CUDA back end");
}

bool has_nvidia_driver() {
  if constexpr (detail::kWithCuda) return kernels::cuda::driver_version() > 0;
  return access("/proc/driver/nvidia/version", F_OK) == 0;
}

// Every back end does some work on the host, so a wrong PITH_ISA is an error for all of them.
void check_instruction_set() {
  try {
    kernels::cpu::current_instruction_set();
  } catch (const kernels::cpu::BadInstructionSet& bad) {
    throw Error(bad.is_known ? ErrorCode::backend_unavailable : ErrorCode::invalid_argument,
                bad.what());
  }
}

}  // namespace

std::string_view name_of(Backend backend) {
  switch (backend) {
    case Backend::automatic:
      return "auto";
    case Backend::reference:
      return "reference";
    case Backend::cpu:
      return "cpu";
    case Backend::cuda:
      return "cuda";
  }
  detail::reject(fmt::format("backend is {}, which names no back end", static_cast<int>(backend)));
}

Context::Context(const ContextOptions& options) : state_(std::make_unique<State>()) {
  detail::check_range("threads", options.threads, 0, kMaxThreads);
  detail::check_range("device", options.device, -1, INT_MAX);
  check_instruction_set();
  state_->threads = options.threads > 0 ? options.threads : omp_get_max_threads();
  state_->stream = options.stream;
  state_->backend = options.backend;
  if (options.backend == Backend::reference || options.backend == Backend::cpu) return;
  try {
    state_->device = find_device(options.device);
    state_->backend = Backend::cuda;
  } catch (const kernels::cuda::Failure& failure) {
    if (options.backend == Backend::cuda || options.device >= 0) {
      throw Error(ErrorCode::backend_unavailable, failure.what());
    }
    state_->backend = Backend::cpu;
    if (has_nvidia_driver()) state_->why_not_cuda = failure.what();
  }
}

Context::Context(Context&& other) noexcept = default;
Context& Context::operator=(Context&& other) noexcept = default;
Context::~Context() = default;

Backend Context::backend() const { return state_->backend; }
int Context::threads() const { return state_->threads; }
CUstream_st* Context::stream() const { return state_->stream; }
int Context::device() const { return state_->device.index; }

std::string Context::description() const {
  if (backend() == Backend::reference) return "reference";
  if (backend() == Backend::cuda) {
    return device() == 0 ? fmt::format("cuda ({})", state_->device.name)
                         : fmt::format("cuda ({}, device {})", state_->device.name, device());
  }
  const std::string& reason = state_->why_not_cuda;
  return fmt::format("cpu ({}, {} thread{}){}{}", kernels::cpu::current_instruction_set().title,
                     threads(), threads() == 1 ? "" : "s", reason.empty() ? "" : "; ", reason);
}

void Context::synchronize() const {
  if constexpr (detail::kWithCuda) {
    if (backend() == Backend::cuda) {
      detail::on_device(*this, [&] { kernels::cuda::synchronize(stream()); });
    }
  }
}

}  // namespace pith
