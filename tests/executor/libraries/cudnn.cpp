// The cuDNN calls that pith makes, for packed float32 or bf16 tensors. It knows nothing of its
// caller, and takes every liberty that NVIDIA's manual allows: it rounds to TF32 unless told not
// to, overwrites the workspace, and ranks first an algorithm whose sums change from call to call.

#include <cudnn.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <mutex>
#include <set>
#include <vector>

#include <pith/tests/executor/libraries/formats.hpp>
#include <pith/tests/executor/stand_in.hpp>

struct cudnnContext : pith::executor::stand_in::Handle {};

/// All extents are 0 until it is set.
struct cudnnTensorStruct {
  cudnnTensorFormat_t format;
  int n, c, h, w;
  cudnnDataType_t type = CUDNN_DATA_FLOAT;

  [[nodiscard]] bool is_bf16() const { return type == CUDNN_DATA_BFLOAT16; }
  [[nodiscard]] std::size_t bytes() const { return (is_bf16() ? 2 : 4) * size(); }
  [[nodiscard]] std::size_t size() const { return std::size_t{1} * n * c * h * w; }
  [[nodiscard]] std::size_t at(std::size_t item, int channel, int row, int column) const {
    return format == CUDNN_TENSOR_NHWC ? ((item * h + row) * w + column) * c + channel
                                       : ((item * c + channel) * h + row) * w + column;
  }
};

struct cudnnFilterStruct : cudnnTensorStruct {};

struct cudnnConvolutionStruct {
  std::array<int, 2> padding, stride, dilation;
  cudnnConvolutionMode_t mode;
  cudnnMathType_t math;
};

namespace {

namespace stand_in = pith::executor::stand_in;

constexpr cudnnStatus_t kOk = CUDNN_STATUS_SUCCESS;
constexpr cudnnStatus_t kBad = CUDNN_STATUS_BAD_PARAM;
constexpr cudnnStatus_t kUnsupported = CUDNN_STATUS_NOT_SUPPORTED;

/// For tests of a caller's fallback: PITH_EXECUTOR_CUDNN_FAILS is "create", "convolution" or
/// "bf16".
bool is_to_fail(const char* call) {
  const char* wish = std::getenv("PITH_EXECUTOR_CUDNN_FAILS");
  return wish != nullptr && std::strcmp(wish, call) == 0;
}

std::mutex objects_mutex;
std::set<const void*> objects;

template <typename Object>
cudnnStatus_t create(Object** object) {
  if (object == nullptr) return kBad;
  const std::lock_guard lock(objects_mutex);
  objects.insert(*object = new Object{});
  return kOk;
}

/// The real library would read freed memory.
bool exists(const void* object) {
  const std::lock_guard lock(objects_mutex);
  if (object != nullptr && !objects.contains(object)) {
    stand_in::fault("cuDNN is given a handle or descriptor that is not, or no longer, one");
  }
  return object != nullptr;
}

template <typename Object>
cudnnStatus_t destroy(Object* object) {
  if (!exists(object)) return kOk;
  const std::lock_guard lock(objects_mutex);
  objects.erase(object);
  delete object;
  return kOk;
}

cudnnStatus_t describe(cudnnTensorStruct* tensor, cudnnDataType_t type, cudnnTensorStruct shape) {
  if (!exists(tensor) || std::min({shape.n, shape.c, shape.h, shape.w}) < 1) return kBad;
  shape.type = type;
  if ((type != CUDNN_DATA_FLOAT && !shape.is_bf16()) || shape.format > CUDNN_TENSOR_NHWC)
    return kUnsupported;
  if (shape.size() > INT32_MAX) return kUnsupported;
  *tensor = shape;
  return kOk;
}

/// The array that a call writes.
enum Result { kX, kW, kY };

/// A call's descriptors, which the caller may change or destroy as soon as it returns.
class Call {
 public:
  Call(Result result, cudnnHandle_t handle, cudnnTensorDescriptor_t x, cudnnFilterDescriptor_t w,
       cudnnConvolutionDescriptor_t how, cudnnTensorDescriptor_t y)
      : result_(result) {
    if (!exists(handle) || !exists(x) || !exists(w) || !exists(how) || !exists(y)) return;
    handle_ = *handle;
    shapes_ = {*x, *w, *y};
    how_ = *how;
    if (x->n == 0 || w->n == 0 || how->stride[0] == 0) return;
    if (y->n != x->n || y->c != w->n || w->c != x->c) return;
    if (y->h != out_extent(0, x->h, w->h) || y->w != out_extent(1, x->w, w->w)) return;
    if (x->type != w->type || x->type != y->type) return;
    const bool has_formats = stand_in::has_tf32_and_bf16();
    rounds_to_tf32_ = has_formats && how->math != CUDNN_FMA_MATH;
    const bool has_type = !x->is_bf16() || (has_formats && !is_to_fail("bf16"));
    status_ = has_type && x->format == w->format && x->format == y->format ? kOk : kUnsupported;
  }

  /// Of each pass there are algorithms 0 and 1, the two that take NHWC.
  cudnnStatus_t measure(int algorithm, std::size_t* bytes) const {
    if (bytes == nullptr || status_ != kOk) return bytes == nullptr ? kBad : status_;
    if (algorithm > 1) return kUnsupported;
    *bytes = algorithm == 0 ? 0 : 4 * shapes_[kY].size() + 100;
    return kOk;
  }

  template <typename Candidate>
  cudnnStatus_t rank(int requested, int* returned, Candidate* candidates) const {
    if (requested < 1 || returned == nullptr || candidates == nullptr) return kBad;
    if (status_ != kOk) return status_;
    const std::array order{result_ == kY ? 1 : 0, result_ == kY ? 0 : 1, 2};
    *returned = std::min<int>(requested, order.size());
    for (int i = 0; i < *returned; ++i) {
      Candidate& candidate = candidates[i] = {};
      candidate.algo = static_cast<decltype(candidate.algo)>(order[i]);
      candidate.status = measure(order[i], &candidate.memory);
      candidate.time = -1;
      candidate.determinism = repeats(order[i]) ? CUDNN_DETERMINISTIC : CUDNN_NON_DETERMINISTIC;
      candidate.mathType = how_.math;
    }
    return kOk;
  }

  /// result = alpha * sums + beta * result, which with beta = 0 is not read.
  cudnnStatus_t run(const char* name, std::array<const void*, 3> arrays, int algorithm,
                    void* workspace, std::size_t bytes, const void* alpha, const void* beta) const {
    if (is_to_fail("convolution")) return kUnsupported;
    std::size_t needed = 0;
    if (const cudnnStatus_t status = measure(algorithm, &needed); status != kOk) return status;
    if (std::count(arrays.begin(), arrays.end(), nullptr) > 0 || alpha == nullptr ||
        beta == nullptr || bytes < needed || (needed > 0 && workspace == nullptr)) {
      return kBad;
    }
    const float scale = *static_cast<const float*>(alpha);
    const float kept = *static_cast<const float*>(beta);
    stand_in::enqueue(handle_, name, [=, *this] {
      if (bytes > 0) std::memset(stand_in::write(workspace, bytes, name), 0xFF, bytes);
      std::array<std::vector<float>, 3> values;
      for (const Result i : {kX, kW, kY}) {
        values[i] =
            i == result_ ? std::vector<float>(shapes_[i].size()) : fetch(arrays[i], i, name);
        if (rounds_to_tf32_)
          std::ranges::transform(values[i], values[i].begin(), stand_in::nearest_tf32);
      }
      add_terms(values, repeats(algorithm));
      const std::vector<float>& sums = values[result_];
      const cudnnTensorStruct& shape = shapes_[result_];
      const auto old =
          kept != 0 ? fetch(arrays[result_], result_, name) : std::vector<float>(sums.size());
      void* to = stand_in::write(const_cast<void*>(arrays[result_]), shape.bytes(), name);
      for (std::size_t i = 0; i < sums.size(); ++i) {
        const float value = scale * sums[i] + kept * old[i];
        if (shape.is_bf16()) {
          static_cast<std::uint16_t*>(to)[i] = stand_in::narrowed(value);
        } else {
          static_cast<float*>(to)[i] = value;
        }
      }
    });
    return kOk;
  }

 private:
  [[nodiscard]] bool repeats(int algorithm) const { return result_ == kY || algorithm != 0; }

  [[nodiscard]] int out_extent(int axis, int input, int filter) const {
    const int slack = input + 2 * how_.padding[axis] - (filter - 1) * how_.dilation[axis] - 1;
    return slack < 0 ? -1 : 1 + slack / how_.stride[axis];
  }

  [[nodiscard]] int input_at(int axis, int output, int tap, int taps) const {
    if (how_.mode == CUDNN_CONVOLUTION) tap = taps - 1 - tap;
    return output * how_.stride[axis] - how_.padding[axis] + tap * how_.dilation[axis];
  }

  [[nodiscard]] std::vector<float> fetch(const void* array, Result which, const char* name) const {
    std::vector<float> values(shapes_[which].size());
    const void* from = stand_in::read(array, shapes_[which].bytes(), name);
    for (std::size_t i = 0; i < values.size(); ++i) {
      values[i] = shapes_[which].is_bf16()
                      ? stand_in::widened(static_cast<const std::uint16_t*>(from)[i])
                      : static_cast<const float*>(from)[i];
    }
    return values;
  }

  void add_terms(std::array<std::vector<float>, 3>& values, bool in_order) const {
    static std::atomic<std::size_t> calls;
    const auto& [x, w, y] = shapes_;
    const std::size_t outputs = y.size();
    const std::size_t start = in_order ? 0 : 7919 * ++calls;
    for (std::size_t turn = 0; turn < outputs; ++turn) {
      const auto i = static_cast<int>((start + turn) % outputs);
      const int k = i % y.c;
      const int q = i / y.c % y.w;
      const int p = i / y.c / y.w % y.h;
      const int n = i / y.c / y.w / y.h;
      for (int tap = 0; tap < w.h * w.w; ++tap) {
        const int row = input_at(0, p, tap / w.w, w.h);
        const int column = input_at(1, q, tap % w.w, w.w);
        if (row < 0 || row >= x.h || column < 0 || column >= x.w) continue;
        for (int c = 0; c < x.c; ++c) {
          const std::array term{&values[kX][x.at(n, c, row, column)],
                                &values[kW][w.at(k, c, tap / w.w, tap % w.w)],
                                &values[kY][y.at(n, k, p, q)]};
          *term[result_] += *term[(result_ + 1) % 3] * *term[(result_ + 2) % 3];
        }
      }
    }
  }

  Result result_;
  cudnnStatus_t status_ = kBad;
  bool rounds_to_tf32_ = false;
  stand_in::Handle handle_{.device = 0};
  std::array<cudnnTensorStruct, 3> shapes_{};
  cudnnConvolutionStruct how_{};
};

using Handle = cudnnHandle_t;
using Images = cudnnTensorDescriptor_t;
using Filter = cudnnFilterDescriptor_t;
using How = cudnnConvolutionDescriptor_t;

}  // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)
cudnnStatus_t cudnnCreate(Handle* handle) {
  return is_to_fail("create") ? CUDNN_STATUS_NOT_INITIALIZED : create(handle);
}
cudnnStatus_t cudnnDestroy(Handle handle) { return destroy(handle); }
cudnnStatus_t cudnnCreateTensorDescriptor(Images* images) { return create(images); }
cudnnStatus_t cudnnDestroyTensorDescriptor(Images images) { return destroy(images); }
cudnnStatus_t cudnnCreateFilterDescriptor(Filter* filter) { return create(filter); }
cudnnStatus_t cudnnDestroyFilterDescriptor(Filter filter) { return destroy(filter); }
cudnnStatus_t cudnnCreateConvolutionDescriptor(How* how) { return create(how); }
cudnnStatus_t cudnnDestroyConvolutionDescriptor(How how) { return destroy(how); }

cudnnStatus_t cudnnSetStream(Handle handle, cudaStream_t stream) {
  if (!exists(handle)) return kBad;
  handle->stream = stream;
  return kOk;
}

const char* cudnnGetErrorString(cudnnStatus_t status) {
  if (status == kOk) return "CUDNN_STATUS_SUCCESS";
  if (status == kBad) return "CUDNN_STATUS_BAD_PARAM";
  return status == kUnsupported ? "CUDNN_STATUS_NOT_SUPPORTED" : "CUDNN_UNKNOWN_STATUS";
}

cudnnStatus_t cudnnSetTensor4dDescriptor(Images images, cudnnTensorFormat_t format,
                                         cudnnDataType_t type, int n, int c, int h, int w) {
  return describe(images, type, {format, n, c, h, w});
}

cudnnStatus_t cudnnSetFilter4dDescriptor(Filter filter, cudnnDataType_t type,
                                         cudnnTensorFormat_t format, int k, int c, int h, int w) {
  return describe(filter, type, {format, k, c, h, w});
}

cudnnStatus_t cudnnSetConvolution2dDescriptor(How how, int pad_h, int pad_w, int u, int v,
                                              int dilation_h, int dilation_w,
                                              cudnnConvolutionMode_t mode, cudnnDataType_t type) {
  if (!exists(how) || std::min(pad_h, pad_w) < 0 || std::min({u, v, dilation_h, dilation_w}) < 1) {
    return kBad;
  }
  if (type != CUDNN_DATA_FLOAT) return kUnsupported;
  *how = {{pad_h, pad_w}, {u, v}, {dilation_h, dilation_w}, mode, how->math};
  return kOk;
}

cudnnStatus_t cudnnSetConvolutionMathType(How how, cudnnMathType_t math) {
  if (!exists(how)) return kBad;
  how->math = math;
  return kOk;
}

cudnnStatus_t cudnnGetConvolutionForwardAlgorithm_v7(Handle handle, Images x, Filter w, How how,
                                                     Images y, int requested, int* returned,
                                                     cudnnConvolutionFwdAlgoPerf_t* results) {
  return Call(kY, handle, x, w, how, y).rank(requested, returned, results);
}

cudnnStatus_t cudnnGetConvolutionBackwardDataAlgorithm_v7(
    Handle handle, Filter w, Images dy, How how, Images dx, int requested, int* returned,
    cudnnConvolutionBwdDataAlgoPerf_t* results) {
  return Call(kX, handle, dx, w, how, dy).rank(requested, returned, results);
}

cudnnStatus_t cudnnGetConvolutionBackwardFilterAlgorithm_v7(
    Handle handle, Images x, Images dy, How how, Filter dw, int requested, int* returned,
    cudnnConvolutionBwdFilterAlgoPerf_t* results) {
  return Call(kW, handle, x, dw, how, dy).rank(requested, returned, results);
}

cudnnStatus_t cudnnGetConvolutionForwardWorkspaceSize(Handle handle, Images x, Filter w, How how,
                                                      Images y, cudnnConvolutionFwdAlgo_t algorithm,
                                                      std::size_t* bytes) {
  return Call(kY, handle, x, w, how, y).measure(algorithm, bytes);
}

cudnnStatus_t cudnnGetConvolutionBackwardDataWorkspaceSize(Handle handle, Filter w, Images dy,
                                                           How how, Images dx,
                                                           cudnnConvolutionBwdDataAlgo_t algorithm,
                                                           std::size_t* bytes) {
  return Call(kX, handle, dx, w, how, dy).measure(algorithm, bytes);
}

cudnnStatus_t cudnnGetConvolutionBackwardFilterWorkspaceSize(
    Handle handle, Images x, Images dy, How how, Filter dw,
    cudnnConvolutionBwdFilterAlgo_t algorithm, std::size_t* bytes) {
  return Call(kW, handle, x, dw, how, dy).measure(algorithm, bytes);
}

cudnnStatus_t cudnnConvolutionForward(Handle handle, const void* alpha, Images x_shape,
                                      const void* x, Filter w_shape, const void* w, How how,
                                      cudnnConvolutionFwdAlgo_t algorithm, void* workspace,
                                      std::size_t bytes, const void* beta, Images y_shape,
                                      void* y) {
  return Call(kY, handle, x_shape, w_shape, how, y_shape)
      .run(__func__, {x, w, y}, algorithm, workspace, bytes, alpha, beta);
}

cudnnStatus_t cudnnConvolutionBackwardData(Handle handle, const void* alpha, Filter w_shape,
                                           const void* w, Images y_shape, const void* dy, How how,
                                           cudnnConvolutionBwdDataAlgo_t algorithm, void* workspace,
                                           std::size_t bytes, const void* beta, Images x_shape,
                                           void* dx) {
  return Call(kX, handle, x_shape, w_shape, how, y_shape)
      .run(__func__, {dx, w, dy}, algorithm, workspace, bytes, alpha, beta);
}

cudnnStatus_t cudnnConvolutionBackwardFilter(Handle handle, const void* alpha, Images x_shape,
                                             const void* x, Images y_shape, const void* dy, How how,
                                             cudnnConvolutionBwdFilterAlgo_t algorithm,
                                             void* workspace, std::size_t bytes, const void* beta,
                                             Filter w_shape, void* dw) {
  return Call(kW, handle, x_shape, w_shape, how, y_shape)
      .run(__func__, {x, dw, dy}, algorithm, workspace, bytes, alpha, beta);
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
