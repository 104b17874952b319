/// The back end, threads, GPU and stream that ops run on.
#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include <pith/ops/error.hpp>

struct CUstream_st;

namespace pith {

enum class Backend {
  automatic,  ///< CUDA if a device answers, and otherwise the CPU.
  reference,  ///< Plain scalar loops: the definition of each op.
  cpu,
  cuda,
};

/// "auto", "reference", "cpu" or "cuda".
std::string_view name_of(Backend backend);

struct ContextOptions {
  Backend backend = Backend::automatic;
  int threads = 0;                ///< On the CPU, at most 1,024; 0 takes OpenMP's default.
  CUstream_st* stream = nullptr;  ///< A cudaStream_t of the context's device. The caller owns it.

  /// The GPU, numbered as cudaSetDevice numbers them; -1 takes the calling thread's current device.
  /// Naming a GPU turns `automatic` into `cuda`. The other back ends ignore this.
  int device = -1;
};

/// An op's working memory, in the back end's memory space, at any alignment and with any content.
/// It must be as large as the op's `*_scratch_bytes` says, and alias no other argument. If it is
/// left out, the op uses its context's, which may have to grow first.
using Scratch = std::optional<std::span<std::byte>>;

/// Where ops run. Every span given to an op is in device memory on CUDA, and in host memory
/// otherwise. On CUDA an op only queues work on the stream; given its scratch, it neither allocates
/// nor waits, and can be captured in a graph.
///
/// A context serves one thread at a time, and any thread: it keeps to its own GPU, and leaves the
/// thread's current device as it was. Separate contexts share nothing.
class Context {
 public:
  /// Throws backend_unavailable if CUDA is asked for and no device answers.
  explicit Context(const ContextOptions& options = {});
  Context(Context&& other) noexcept;
  Context& operator=(Context&& other) noexcept;
  ~Context();

  /// Never `automatic`.
  [[nodiscard]] Backend backend() const;
  [[nodiscard]] int threads() const;
  [[nodiscard]] CUstream_st* stream() const;
  /// The GPU's number, or -1 if the back end is not CUDA.
  [[nodiscard]] int device() const;

  /// For people: "cpu (AVX-512, 2 threads)". If `automatic` took the CPU on a machine that has an
  /// NVIDIA driver, the description also says why.
  [[nodiscard]] std::string description() const;

  /// Waits for all work on the stream. On the other back ends ops have finished when they return.
  void synchronize() const;

  /// Not part of the API.
  struct State;
  [[nodiscard]] State& state() const { return *state_; }

 private:
  std::unique_ptr<State> state_;
};

}  // namespace pith
