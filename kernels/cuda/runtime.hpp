/// The few CUDA runtime services that the layers above need, declared without CUDA's headers.
#pragma once

#include <cstddef>
#include <cstdint>
#include <new>
#include <stdexcept>
#include <string>

#include <pith/kernels/problem.hpp>

namespace pith::kernels::cuda {

/// A failed runtime call. The ops layer turns it into a pith::Error.
class Failure : public std::runtime_error {
 public:
  enum class Kind { device, out_of_memory, too_large };

  explicit Failure(const std::string& message, Kind kind = Kind::device)
      : std::runtime_error(message), kind_(kind) {}

  [[nodiscard]] Kind kind() const { return kind_; }

 private:
  Kind kind_;
};

/// Throws a Failure that names `what` unless `status`, a cudaError_t, is success.
void check(int status, const char* what);

/// Throws a Failure that names `what` if `count` is past the 2^31 - 1 that CUDA or CUB can take.
void check_fits(std::int64_t count, const char* what);

/// Clears an error that the caller's own CUDA calls left, so that no launch of ours reports it.
void forget_earlier_error();

/// The newest CUDA that the driver supports, as 1000 * major + 10 * minor; 0 with no driver.
int driver_version();

struct Device {
  int index = -1;
  std::string name;
  int multiprocessors = 0;
  int shared_bytes = 0;
};

/// The device of that number, or for -1 the calling thread's current one. Throws a Failure that
/// says why pith cannot run on it.
Device find_device(int index);

/// The number of the calling thread's current device.
int current_device();

/// Makes a device current for the calling thread until the end of the scope. Everything below that
/// takes no device works on the current one.
class DeviceGuard {
 public:
  explicit DeviceGuard(int device);
  /// For destructors: if the device cannot be made current, the guard does nothing.
  DeviceGuard(int device, std::nothrow_t /*tag*/) noexcept;
  DeviceGuard(const DeviceGuard&) = delete;
  DeviceGuard& operator=(const DeviceGuard&) = delete;
  ~DeviceGuard();

 private:
  bool switched_ = false;
};

void* allocate(std::size_t bytes);
void release(void* memory, int device) noexcept;

/// These wait for the stream.
void upload(void* device, const void* host, std::size_t bytes, CUstream_st* stream);
void download(void* host, const void* device, std::size_t bytes, CUstream_st* stream);
void synchronize(CUstream_st* stream);

/// Whether work queued on the stream is being recorded into a graph instead of run.
bool is_capturing(CUstream_st* stream);

/// Queues a fill of device memory with one byte value.
void fill_bytes(void* device, int value, std::size_t bytes, CUstream_st* stream);

/// An NVTX range, which names the enclosed launches in Nsight.
class Range {
 public:
  explicit Range(const char* name);
  Range(const Range&) = delete;
  Range& operator=(const Range&) = delete;
  ~Range();
};

}  // namespace pith::kernels::cuda
