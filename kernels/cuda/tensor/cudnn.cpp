// Convolutions by cuDNN, with a cached plan for each shape. The calls are those that cuDNN 8 and 9
// both have. Whatever cuDNN cannot start or does not support is left to convolution.cu.

#include <pith/kernels/cuda/tensor/cudnn.hpp>

#include <algorithm>
#include <array>
#include <atomic>
#include <cstdlib>
#include <map>
#include <mutex>
#include <string_view>
#include <utility>

#include <cudnn.h>
#include <fmt/core.h>

#include <pith/kernels/cuda/tensor/library.hpp>

namespace pith::kernels::tensor {
namespace {

constexpr std::size_t kMostWorkspace = std::size_t{1} << 30;

struct Api : cuda::Library {
  Api() : Library(fmt::format("libcudnn.so.{}", CUDNN_MAJOR), PITH_CUDNN_FOLDER) {}

  PITH_IMPORT(cudnnCreate);
  PITH_IMPORT(cudnnDestroy);
  PITH_IMPORT(cudnnSetStream);
  PITH_IMPORT(cudnnGetErrorString);
  PITH_IMPORT(cudnnCreateTensorDescriptor);
  PITH_IMPORT(cudnnSetTensor4dDescriptor);
  PITH_IMPORT(cudnnDestroyTensorDescriptor);
  PITH_IMPORT(cudnnCreateFilterDescriptor);
  PITH_IMPORT(cudnnSetFilter4dDescriptor);
  PITH_IMPORT(cudnnDestroyFilterDescriptor);
  PITH_IMPORT(cudnnCreateConvolutionDescriptor);
  PITH_IMPORT(cudnnSetConvolution2dDescriptor);
  PITH_IMPORT(cudnnSetConvolutionMathType);
  PITH_IMPORT(cudnnDestroyConvolutionDescriptor);
  PITH_IMPORT(cudnnGetConvolutionForwardAlgorithm_v7);
  PITH_IMPORT(cudnnGetConvolutionForwardWorkspaceSize);
  PITH_IMPORT(cudnnConvolutionForward);
  PITH_IMPORT(cudnnGetConvolutionBackwardDataAlgorithm_v7);
  PITH_IMPORT(cudnnGetConvolutionBackwardDataWorkspaceSize);
  PITH_IMPORT(cudnnConvolutionBackwardData);
  PITH_IMPORT(cudnnGetConvolutionBackwardFilterAlgorithm_v7);
  PITH_IMPORT(cudnnGetConvolutionBackwardFilterWorkspaceSize);
  PITH_IMPORT(cudnnConvolutionBackwardFilter);
};

const Api& api() {
  static const Api library;
  return library;
}

std::string describe(cudnnStatus_t status, const char* what) {
  return fmt::format("{}: {}", what, api().cudnnGetErrorString(status));
}

void check(cudnnStatus_t status, const char* what) {
  if (status != CUDNN_STATUS_SUCCESS) throw cuda::Failure(describe(status, what));
}

/// Whether a call failed before it queued anything: it is not supported, or a library is missing.
bool is_refusal(cudnnStatus_t status) {
#if CUDNN_MAJOR >= 9
  // Each thousand is a category. The first holds the failures to load and initialise.
  return status / 1000 == 1 || status / 1000 == CUDNN_STATUS_NOT_SUPPORTED / 1000;
#else
  return status == CUDNN_STATUS_NOT_SUPPORTED || status == CUDNN_STATUS_ARCH_MISMATCH ||
         status == CUDNN_STATUS_VERSION_MISMATCH;
#endif
}

/// Keeps the first failure of the process until a caller takes it to warn the user.
class FirstFailure {
 public:
  void record(std::string_view cause, Precision precision = Precision::float32) {
    const std::scoped_lock lock(mutex_);
    if (std::exchange(recorded_, true)) return;
    warning_ = fmt::format("cuDNN failed ({}); convolutions fall back to {}", cause,
                           precision == Precision::bf16 ? "TF32" : "cuBLAS");
  }

  std::optional<std::string> take() {
    const std::scoped_lock lock(mutex_);
    return std::exchange(warning_, std::nullopt);
  }

 private:
  std::mutex mutex_;
  bool recorded_ = false;
  std::optional<std::string> warning_;
};

FirstFailure& first_failure() {
  static FirstFailure failure;
  return failure;
}

template <typename Object>
using Owned = std::unique_ptr<Object, cudnnStatus_t (*)(Object*)>;

template <typename Object>
Owned<Object> make(cudnnStatus_t (*create)(Object**), cudnnStatus_t (*destroy)(Object*)) {
  Object* object = nullptr;
  check(create(&object), "starting cuDNN");
  return {object, destroy};
}

cudnnDataType_t type_of(const Convolution& p) {
  return p.precision == Precision::bf16 ? CUDNN_DATA_BFLOAT16 : CUDNN_DATA_FLOAT;
}

Owned<cudnnTensorStruct> describe_images(cudnnDataType_t type, int count, int channels, int height,
                                         int width) {
  auto images = make(api().cudnnCreateTensorDescriptor, api().cudnnDestroyTensorDescriptor);
  check(api().cudnnSetTensor4dDescriptor(images.get(), CUDNN_TENSOR_NHWC, type, count, channels,
                                         height, width),
        "describing images");
  return images;
}

/// One pass of one shape: its descriptors, and the algorithm chosen for it.
class Plan {
 public:
  Plan(cudnnHandle_t handle, const Convolution& p)
      : handle_(handle),
        math_(p.precision == Precision::float32 ? CUDNN_FMA_MATH : CUDNN_TENSOR_OP_MATH),
        x_(describe_images(type_of(p), p.window.images, p.window.channels, p.window.height,
                           p.window.width)),
        y_(describe_images(type_of(p), p.window.images, p.outputs, p.window.out_height(),
                           p.window.out_width())),
        filter_(make(api().cudnnCreateFilterDescriptor, api().cudnnDestroyFilterDescriptor)),
        how_(
            make(api().cudnnCreateConvolutionDescriptor, api().cudnnDestroyConvolutionDescriptor)) {
    const Window& window = p.window;
    check(api().cudnnSetFilter4dDescriptor(filter_.get(), type_of(p), CUDNN_TENSOR_NHWC, p.outputs,
                                           window.channels, window.size, window.size),
          "describing filters");
    check(api().cudnnSetConvolution2dDescriptor(how_.get(), window.padding(), window.padding(),
                                                window.stride, window.stride, 1, 1,
                                                CUDNN_CROSS_CORRELATION, CUDNN_DATA_FLOAT),
          "describing a convolution");
    // Only CUDNN_FMA_MATH keeps it from rounding float32 operands to TF32.
    check(api().cudnnSetConvolutionMathType(how_.get(), math_), "setting the precision");
    if (p.wanted == Wanted::y) {
      choose<cudnnConvolutionFwdAlgoPerf_t>(api().cudnnGetConvolutionForwardAlgorithm_v7,
                                            api().cudnnGetConvolutionForwardWorkspaceSize, x_,
                                            filter_, how_, y_);
    } else if (p.wanted == Wanted::x_gradient) {
      choose<cudnnConvolutionBwdDataAlgoPerf_t>(api().cudnnGetConvolutionBackwardDataAlgorithm_v7,
                                                api().cudnnGetConvolutionBackwardDataWorkspaceSize,
                                                filter_, y_, how_, x_);
    } else {
      choose<cudnnConvolutionBwdFilterAlgoPerf_t>(
          api().cudnnGetConvolutionBackwardFilterAlgorithm_v7,
          api().cudnnGetConvolutionBackwardFilterWorkspaceSize, x_, y_, how_, filter_);
    }
  }

  [[nodiscard]] std::optional<std::size_t> workspace() const { return workspace_; }

  cudnnStatus_t run(const Convolution& p, const CudnnArrays& arrays, std::byte* scratch) const {
    const float one = 1;
    const float zero = 0;
    const std::size_t bytes = workspace_.value_or(0);
    if (p.wanted == Wanted::y) {
      return api().cudnnConvolutionForward(handle_, &one, x_.get(), arrays.x, filter_.get(),
                                           arrays.weight, how_.get(),
                                           static_cast<cudnnConvolutionFwdAlgo_t>(algorithm_),
                                           scratch, bytes, &zero, y_.get(), arrays.y);
    }
    if (p.wanted == Wanted::x_gradient) {
      return api().cudnnConvolutionBackwardData(
          handle_, &one, filter_.get(), arrays.weight, y_.get(), arrays.y, how_.get(),
          static_cast<cudnnConvolutionBwdDataAlgo_t>(algorithm_), scratch, bytes, &zero, x_.get(),
          arrays.x);
    }
    return api().cudnnConvolutionBackwardFilter(
        handle_, &one, x_.get(), arrays.x, y_.get(), arrays.y, how_.get(),
        static_cast<cudnnConvolutionBwdFilterAlgo_t>(algorithm_), scratch, bytes,
        p.precision == Precision::bf16 ? &zero : &one, filter_.get(), arrays.weight);
  }

 private:
  /// The best deterministic algorithm by cuDNN's heuristics. Timing them would choose differently
  /// from run to run, and the same seed would no longer give the same model.
  template <typename Candidate>
  void choose(auto* rank, auto* measure, const auto&... descriptors) {
    std::array<Candidate, 16> candidates{};
    int count = 0;
    const cudnnStatus_t status =
        rank(handle_, descriptors.get()..., candidates.size(), &count, candidates.data());
    check(status, "choosing an algorithm");
    for (int i = 0; i < count; ++i) {
      const Candidate& candidate = candidates[i];
      if (candidate.status != CUDNN_STATUS_SUCCESS) continue;
      if (candidate.determinism != CUDNN_DETERMINISTIC) continue;
      // The heuristics rank variants of every math type, whatever the descriptor asks for. The
      // conversion would be to float16, whose range is too small for gradients.
      if (candidate.mathType == CUDNN_TENSOR_OP_MATH_ALLOW_CONVERSION) continue;
      if (candidate.mathType == CUDNN_TENSOR_OP_MATH && math_ == CUDNN_FMA_MATH) continue;
      // candidate.memory may be for another math type than the descriptor's.
      std::size_t bytes = 0;
      if (measure(handle_, descriptors.get()..., candidate.algo, &bytes) == CUDNN_STATUS_SUCCESS &&
          bytes <= kMostWorkspace) {
        algorithm_ = candidate.algo;
        workspace_ = bytes;
        return;
      }
    }
  }

  cudnnHandle_t handle_;
  cudnnMathType_t math_;
  Owned<cudnnTensorStruct> x_;
  Owned<cudnnTensorStruct> y_;
  Owned<cudnnFilterStruct> filter_;
  Owned<cudnnConvolutionStruct> how_;
  int algorithm_ = 0;
  std::optional<std::size_t> workspace_;
};

}  // namespace

class Cudnn {
 public:
  explicit Cudnn(CUstream_st* stream) : handle_(make(api().cudnnCreate, api().cudnnDestroy)) {
    check(api().cudnnSetStream(handle_.get(), stream), "giving cuDNN its stream");
  }
  Cudnn(const Cudnn&) = delete;
  Cudnn& operator=(const Cudnn&) = delete;

  ~Cudnn() {
    const cuda::DeviceGuard guard(device_, std::nothrow);
    plans_.clear();
    handle_.reset();
  }

  /// None for a shape that cuDNN has refused.
  std::optional<Plan>& plan(const Convolution& p) {
    const auto [images, height, width, channels, size, stride] = p.window;
    const Key key{images,
                  height,
                  width,
                  channels,
                  size,
                  stride,
                  p.outputs,
                  static_cast<int>(p.wanted),
                  static_cast<int>(p.precision)};
    const auto [place, is_new] = plans_.try_emplace(key);
    try {
      if (is_new) place->second.emplace(handle_.get(), p);
    } catch (const cuda::Failure& failure) {
      first_failure().record(failure.what(), p.precision);
    }
    return place->second;
  }

 private:
  using Key = std::array<int, 9>;

  int device_ = cuda::current_device();
  Owned<cudnnContext> handle_;
  std::map<Key, std::optional<Plan>> plans_;
};

std::shared_ptr<Cudnn> open_cudnn(CUstream_st* stream) {
  static std::atomic<bool> cannot_start = false;
  const char* wish = std::getenv("PITH_CUDNN");
  if (cannot_start || (wish != nullptr && std::string_view(wish) == "0")) return {};
  try {
    if (api().absence().empty()) return std::make_shared<Cudnn>(stream);
  } catch (const cuda::Failure& failure) {
    cannot_start = true;
    first_failure().record(failure.what());
  }
  return {};
}

std::optional<std::size_t> cudnn_workspace(const Convolution& p) {
  const std::int64_t largest =
      std::max(p.window.pixels() * p.window.channels, p.window.out_pixels() * p.outputs);
  if (p.cudnn == nullptr || largest > INT32_MAX) return std::nullopt;
  const std::optional<Plan>& plan = p.cudnn->plan(p);
  return plan ? plan->workspace() : std::nullopt;
}

bool run_on_cudnn(const Convolution& p, const CudnnArrays& arrays, std::byte* workspace) {
  std::optional<Plan>& plan = p.cudnn->plan(p);
  if (!plan) return false;
  const cudnnStatus_t status = plan->run(p, arrays, workspace);
  if (status == CUDNN_STATUS_SUCCESS) return true;
  const std::string message = describe(status, "convolution");
  if (!is_refusal(status)) throw cuda::Failure(message + "; PITH_CUDNN=0 does without cuDNN");
  first_failure().record(message, p.precision);
  plan.reset();
  return false;
}

std::optional<std::string> take_cudnn_warning() { return first_failure().take(); }

}  // namespace pith::kernels::tensor
