#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <utility>

namespace pith::nets {

/// A dense row-major matrix in an engine's memory, on the host or the device. Copies share their
/// values, as PyTorch tensors do.
template <typename T>
class BasicMatrix {
 public:
  BasicMatrix() = default;
  BasicMatrix(std::shared_ptr<T> values, std::int64_t rows, std::int64_t columns)
      : values_(std::move(values)), rows_(rows), columns_(columns) {}

  [[nodiscard]] std::int64_t rows() const { return rows_; }
  [[nodiscard]] std::int64_t columns() const { return columns_; }
  [[nodiscard]] std::int64_t size() const { return rows_ * columns_; }
  [[nodiscard]] bool empty() const { return values_ == nullptr; }
  [[nodiscard]] T* data() const { return values_.get(); }
  [[nodiscard]] std::span<T> span() const { return {data(), static_cast<std::size_t>(size())}; }

  /// Whether this is the only reference to the values, so that a result may overwrite them in
  /// place.
  [[nodiscard]] bool unshared() const { return values_.use_count() == 1; }

  /// A view of the values from element `first` on, in another shape.
  [[nodiscard]] BasicMatrix view(std::int64_t first, std::int64_t rows,
                                 std::int64_t columns) const {
    return {{values_, data() + first}, rows, columns};
  }

  /// The same memory as values of another type of the same size.
  template <typename Other>
  [[nodiscard]] BasicMatrix<Other> as() const {
    static_assert(sizeof(Other) == sizeof(T));
    return {std::reinterpret_pointer_cast<Other>(values_), rows_, columns_};
  }

 private:
  std::shared_ptr<T> values_;
  std::int64_t rows_ = 0;
  std::int64_t columns_ = 0;
};

using Matrix = BasicMatrix<float>;
using Indices = BasicMatrix<std::int32_t>;

}  // namespace pith::nets
