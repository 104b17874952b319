// Launches the kernels for fills, copies, sums and matrix products, and opens cuBLAS and cuDNN.
#include <pith/nets/engine/engine.hpp>

#include <mutex>
#include <utility>

#include <pith/kernels/cuda/streams.hpp>
#include <pith/kernels/cuda/tensor/cudnn.hpp>
#include <pith/kernels/tensor/convolution.hpp>
#include <pith/kernels/tensor/elementwise.hpp>
#include <pith/kernels/tensor/product.hpp>
#include <pith/nets/engine/backend_warning.hpp>
#include <pith/nets/engine/launch.hpp>
#include <pith/ops/checks.hpp>

namespace pith::nets {
namespace {

std::mutex warning_mutex;
std::optional<std::string> waiting_warning;

}  // namespace

Matrix Engine::filled(std::int64_t rows, std::int64_t columns, float value) {
  Matrix matrix = allocate(rows, columns);
  launch(*this, "pith::fill", tensor::Fill{{1, matrix.size()}, value, matrix.data()});
  return matrix;
}

std::byte* Engine::pinned_bytes([[maybe_unused]] std::size_t size) {
  if constexpr (detail::kWithCuda) {
    if (size > pinned_size_) {
      pinned_ = detail::on_device(context_, [&] { return kernels::cuda::allocate_pinned(size); });
      pinned_size_ = size;
    }
  }
  return pinned_.get();
}

void Engine::copy(const Matrix& from, const Matrix& to) {
  require(from.size() == to.size(), "a copy's matrices differ in size");
  launch(*this, "pith::copy", tensor::CopyBlock{{1, to.size()}, from.data(), 0, to.data(), 0});
}

void Engine::weighted_sum(float a_weight, const Matrix& a, float b_weight, const Matrix& b,
                          const Matrix& to) {
  require(a.size() == to.size() && b.size() == to.size(), "a sum's matrices differ in size");
  launch(*this, "pith::weighted_sum",
         tensor::WeightedSum{{1, to.size()}, a.data(), a_weight, b.data(), b_weight, to.data()});
}

void Engine::multiply(const Matrix& a, const Matrix& b, Transposed transposed, const Matrix& c,
                      bool accumulate, Rounding rounding) {
  const std::int64_t depth = transposed == Transposed::first ? a.rows() : a.columns();
  require(a.size() == c.rows() * depth && b.size() == c.columns() * depth,
          "a product's shapes do not agree");
  for (const std::int64_t extent : {c.rows(), c.columns(), depth}) {
    detail::check_range("a product's extent", extent, 1, INT32_MAX);
  }
  const kernels::Precision precision =
      rounding == Rounding::allowed ? context_.state().precision : kernels::Precision::float32;
  launch(*this, "pith::product",
         tensor::Product{.a = a.data(),
                         .b = b.data(),
                         .c = c.data(),
                         .rows = c.rows(),
                         .columns = c.columns(),
                         .depth = depth,
                         .a_transposed = transposed == Transposed::first,
                         .b_transposed = transposed == Transposed::second,
                         .accumulate = accumulate,
                         .cublas = cublas(),
                         .precision = precision});
}

cublasContext* Engine::cublas() {
  if constexpr (detail::kWithCuda) {
    if (context_.backend() == Backend::cuda && cublas_ == nullptr) {
      cublas_ = detail::on_device(context_, [&] { return tensor::open_cublas(context_.stream()); });
    }
  }
  return cublas_.get();
}

tensor::Cudnn* Engine::cudnn() {
  if constexpr (detail::kWithCuda) {
    if (context_.backend() == Backend::cuda && cudnn_ == nullptr) {
      cudnn_ = detail::on_device(context_, [&] { return tensor::open_cudnn(context_.stream()); });
    }
  }
  return cudnn_.get();
}

void add_backend_warning(std::string warning) {
  const std::lock_guard lock(warning_mutex);
  waiting_warning = std::move(warning);
}

std::optional<std::string> take_backend_warning() {
  if (const std::lock_guard lock(warning_mutex); waiting_warning) {
    return std::exchange(waiting_warning, std::nullopt);
  }
  if constexpr (detail::kWithCuda) return tensor::take_cudnn_warning();
  return std::nullopt;
}

}  // namespace pith::nets
