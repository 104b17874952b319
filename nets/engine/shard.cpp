// Sums matrices over the ranks: in place on the CPU, and through pinned memory on a GPU.
#include <pith/nets/engine/shard.hpp>

#include <span>

#include <pith/datasets/core/ranks.hpp>
#include <pith/kernels/problem.hpp>
#include <pith/nets/engine/engine.hpp>

namespace pith::nets {
namespace {

template <typename T>
void weighted_sum_over_ranks(Engine& engine, const BasicMatrix<T>& matrix, T weight) {
  const Shard& shard = engine.shard();
  const bool on_device = engine.context().backend() == Backend::cuda;
  std::span<T> values = matrix.span();
  if (on_device) {
    values = {reinterpret_cast<T*>(engine.pinned_bytes(values.size_bytes())), values.size()};
    detail::download(engine.context(), values.data(), matrix.data(), values.size_bytes());
  }
  if (shard.size == 0) {
    std::ranges::fill(values, T{0});
  } else if (weight != 1) {
    for (T& value : values) value *= weight;
  }
  shard.ranks->sum(values);
  if (on_device) engine.upload<T>(values, matrix);
}

template <typename T>
void average(Engine& engine, const BasicMatrix<T>& means) {
  const Shard& shard = engine.shard();
  if (!shard.is_whole()) weighted_sum_over_ranks(engine, means, T(shard.size) / T(shard.total));
}

}  // namespace

Shard Shard::of(Ranks& ranks, std::int64_t total) {
  const auto start_of = [&](int rank) {
    return kernels::ceil_div<std::int64_t>(total * rank, ranks.count());
  };
  const std::int64_t first = start_of(ranks.rank());
  return {ranks.count() > 1 ? &ranks : nullptr, first, start_of(ranks.rank() + 1) - first, total};
}

void sum_over_ranks(Engine& engine, const Matrix& values) {
  if (!engine.shard().is_whole()) weighted_sum_over_ranks(engine, values, 1.0F);
}

void mean_over_ranks(Engine& engine, const Matrix& means) { average(engine, means); }

void mean_over_ranks(Engine& engine, const BasicMatrix<double>& means) { average(engine, means); }

Matrix gather_over_ranks(Engine& engine, const Matrix& rows) {
  const Shard& shard = engine.shard();
  if (shard.is_whole()) return rows;
  Matrix all = engine.filled(shard.in_whole_batch(rows.rows()), rows.columns(), 0);
  if (shard.size > 0) {
    engine.copy(rows, all.view(shard.before(rows.size()), rows.rows(), rows.columns()));
  }
  sum_over_ranks(engine, all);
  return all;
}

}  // namespace pith::nets
