/// The engine gives a network its device: memory from a caching allocator, transfers, and matrix
/// products.
#pragma once

#include <any>
#include <cstddef>
#include <cstdint>
#include <map>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include <pith/nets/engine/matrix.hpp>
#include <pith/nets/engine/memory_pool.hpp>
#include <pith/nets/engine/shard.hpp>
#include <pith/ops/buffer.hpp>
#include <pith/ops/context.hpp>

struct cublasContext;

namespace pith::kernels::tensor {
class Cudnn;
}

namespace pith::nets {

enum class Transposed { neither, first, second };

/// Whether a matrix product may round its operands to the context's precision.
enum class Rounding { allowed, forbidden };

/// Only upload() and download() synchronise with the device.
class Engine {
 public:
  explicit Engine(Context& context) : context_(context), pool_(context) {}

  [[nodiscard]] Context& context() const { return context_; }
  [[nodiscard]] const MemoryPool& pool() const { return pool_; }
  [[nodiscard]] MemoryPool& pool() { return pool_; }

  /// In training: which part of the batch the passes run on.
  [[nodiscard]] const Shard& shard() const { return shard_; }
  void set_shard(const Shard& shard) { shard_ = shard; }
  /// In prediction: how many consecutive samples of a batch show one tree. Otherwise 0.
  [[nodiscard]] std::int64_t views_per_tree() const { return views_per_tree_; }
  void set_views_per_tree(std::int64_t views) { views_per_tree_ = views; }

  /// The values are uninitialised, as with torch.empty().
  template <typename T = float>
  BasicMatrix<T> allocate(std::int64_t rows, std::int64_t columns) {
    return {std::reinterpret_pointer_cast<T>(pool_.acquire(rows * columns * sizeof(T))), rows,
            columns};
  }
  Matrix allocate_like(const Matrix& shape) { return allocate(shape.rows(), shape.columns()); }
  Matrix filled(std::int64_t rows, std::int64_t columns, float value);

  template <typename T>
  BasicMatrix<T> upload(const std::vector<T>& values, std::int64_t columns) {
    BasicMatrix<T> matrix = allocate<T>(std::ssize(values) / columns, columns);
    upload(std::span(values), matrix);
    return matrix;
  }
  template <typename T>
  void upload(std::span<const T> values, const BasicMatrix<T>& to) {
    detail::upload(context_, to.data(), values.data(), values.size_bytes());
  }
  template <typename T>
  [[nodiscard]] std::vector<T> download(const BasicMatrix<T>& matrix) const {
    return pith::download(context_, matrix.span());
  }

  /// A column of values that depend on `key` alone. Only the first call makes and uploads them, so
  /// a forward pass can use them and still not wait.
  template <typename T, typename Make>
  BasicMatrix<T> constant(const std::string& key, const Make& make) {
    std::any& kept = constants_[key];
    if (!kept.has_value()) kept = upload<T>(make(), 1);
    return std::any_cast<BasicMatrix<T>>(kept);
  }

  /// On CUDA: a buffer of pinned host memory, valid until the next call.
  std::byte* pinned_bytes(std::size_t size);

  void copy(const Matrix& from, const Matrix& to);

  /// to = a_weight * a + b_weight * b. `to` may be `a` or `b`.
  void weighted_sum(float a_weight, const Matrix& a, float b_weight, const Matrix& b,
                    const Matrix& to);

  /// The matrix product (GEMM): c = a b, or with `accumulate` c += a b.
  void multiply(const Matrix& a, const Matrix& b, Transposed transposed, const Matrix& c,
                bool accumulate = false, Rounding rounding = Rounding::allowed);

  /// Library handles, opened at first use. They are null on other back ends than CUDA, and cudnn()
  /// is also null if cuDNN is not installed.
  cublasContext* cublas();
  kernels::tensor::Cudnn* cudnn();

 private:
  Context& context_;
  MemoryPool pool_;
  Shard shard_;
  std::int64_t views_per_tree_ = 0;
  std::map<std::string, std::any> constants_;
  std::shared_ptr<std::byte> pinned_;
  std::size_t pinned_size_ = 0;
  std::shared_ptr<cublasContext> cublas_;
  std::shared_ptr<kernels::tensor::Cudnn> cudnn_;
};

}  // namespace pith::nets
