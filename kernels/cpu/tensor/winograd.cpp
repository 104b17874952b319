// The products here are too small for oneDNN, whose packing would cost as much as they do. Their
// operands need none: the transforms have just laid them out.
#include <pith/kernels/cpu/tensor/winograd.hpp>

#include <omp.h>

#include <algorithm>
#include <array>

#include <pith/kernels/cpu/tensor/winograd_plan.hpp>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "pith/kernels/cpu/tensor/winograd.cpp"
#include <hwy/foreach_target.h>

#include <pith/kernels/cpu/tensor/columns-inl.hpp>

HWY_BEFORE_NAMESPACE();
namespace pith::kernels::cpu::HWY_NAMESPACE {
namespace {

using namespace winograd;  // NOLINT(google-build-using-namespace)

/// One row of kMatrix times a vector. Unrolled, its zeros and ones cost nothing.
template <const auto& kMatrix>
HWY_INLINE Floats combine(int row, const Floats* values) {
  Floats sum = hn::Zero(kFloats);
  bool started = false;
#pragma GCC unroll 6
  for (int k = static_cast<int>(kMatrix[0].size()) - 1; k >= 0; --k) {
    const Floats factor = hn::Set(kFloats, kMatrix[row][k]);
    if (kMatrix[row][k] == 0) continue;
    sum = started ? hn::MulAdd(factor, values[k], sum) : hn::Mul(factor, values[k]);
    started = true;
  }
  return sum;
}

/// Stores M X M' for the square X that load(i, j) gives, a vector of channels at a time.
template <const auto& kMatrix, typename Load, typename Store>
HWY_INLINE void transform(const Load& load, const Store& store) {
  constexpr int kOut = kMatrix.size();
  constexpr int kIn = kMatrix[0].size();
  Floats half[kOut][kIn];
  for (int i = 0; i < kIn; ++i) {
    Floats row[kIn];
#pragma GCC unroll 6
    for (int j = 0; j < kIn; ++j) row[j] = load(i, j);
#pragma GCC unroll 6
    for (int j = 0; j < kOut; ++j) half[j][i] = combine<kMatrix>(j, row);
  }
  for (int j = 0; j < kOut; ++j) {
#pragma GCC unroll 6
    for (int i = 0; i < kOut; ++i) store(i, j, combine<kMatrix>(i, half[j]));
  }
}

/// Where a square of pixels lies in a batch of images; null for those outside theirs.
template <int kSide>
class Square {
 public:
  HWY_INLINE Square(const tensor::Window& window, const Plan& plan, int tile, float* images,
                    std::int64_t channels) {
    constexpr int kMargin = (kSide - kTile) / 2;
    const std::int64_t image = tile / plan.across / plan.down;
    const int top = tile / plan.across % plan.down * kTile - kMargin;
    const int left = tile % plan.across * kTile - kMargin;
    for (int i = 0; i < kSide; ++i) {
      const bool row_inside = top + i >= 0 && top + i < window.height;
      const std::int64_t first = (image * window.height + top + i) * window.width + left;
      for (int j = 0; j < kSide; ++j) {
        const bool inside = row_inside && left + j >= 0 && left + j < window.width;
        pixels_[i][j] = inside ? images + (first + j) * channels : nullptr;
      }
    }
  }

  HWY_INLINE float* operator()(int i, int j) const { return pixels_[i][j]; }

 private:
  std::array<std::array<float*, kSide>, kSide> pixels_;
};

/// Transforms `count` channels of the square that pixel(i, j) gives into a row of each plane.
template <const auto& kMatrix, typename Pixel>
HWY_INLINE void spread(const Pixel& pixel, int count, const Planes& planes, int row) {
  float* to = planes.at(0, row);
  const std::int64_t step = planes.plane_step;
  for (ColumnStep channels(count); channels; ++channels, to += kLanes) {
    transform<kMatrix>([&](int i, int j) HWY_ATTR { return channels.load_or(pixel(i, j), 0); },
                       [&](int i, int j, Floats value)
                           HWY_ATTR { hn::Store(value, kFloats, to + (i * kSpan + j) * step); });
  }
}

/// The other way about.
template <const auto& kMatrix, typename Pixel>
HWY_INLINE void collect(const Planes& planes, int row, int count, const Pixel& pixel) {
  const float* from = planes.at(0, row);
  const std::int64_t step = planes.plane_step;
  for (ColumnStep channels(count); channels; ++channels, from += kLanes) {
    transform<kMatrix>([&](int i, int j)
                           HWY_ATTR { return hn::Load(kFloats, from + (i * kSpan + j) * step); },
                       [&](int i, int j, Floats value) HWY_ATTR {
                         if (float* to = pixel(i, j)) channels.store(value, to);
                       });
  }
}

/// c = a b or c += a b, where b and c have rows `step` apart, and c has whole groups of them.
struct SmallProduct {
  const float* a;
  std::int64_t a_row_step;
  std::int64_t a_depth_step;
  const float* b;
  float* c;
  std::int64_t step;
  int rows;
  int depth;
  bool accumulate;
};

template <int kVectors>
HWY_NOINLINE void multiply_strip(const SmallProduct p, int column) {
  for (int first = 0; first < p.rows; first += kRowsAtOnce) {
    const float* a[kRowsAtOnce];
    Floats sums[kRowsAtOnce][kVectors];
    float* c = p.c + first * p.step + column;
#pragma GCC unroll 6
    for (int i = 0; i < kRowsAtOnce; ++i) {
      a[i] = p.a + std::min(first + i, p.rows - 1) * p.a_row_step;
#pragma GCC unroll 4
      for (int v = 0; v < kVectors; ++v) {
        sums[i][v] =
            p.accumulate ? hn::Load(kFloats, c + i * p.step + v * kLanes) : hn::Zero(kFloats);
      }
    }
    const float* b = p.b + column;
    for (std::int64_t k = 0; k != p.depth * p.a_depth_step; k += p.a_depth_step, b += p.step) {
      Floats row[kVectors];
#pragma GCC unroll 4
      for (int v = 0; v < kVectors; ++v) row[v] = hn::Load(kFloats, b + v * kLanes);
#pragma GCC unroll 6
      for (int i = 0; i < kRowsAtOnce; ++i) {
        const Floats factor = hn::Set(kFloats, a[i][k]);
#pragma GCC unroll 4
        for (int v = 0; v < kVectors; ++v) sums[i][v] = hn::MulAdd(factor, row[v], sums[i][v]);
      }
    }
#pragma GCC unroll 6
    for (int i = 0; i < kRowsAtOnce; ++i) {
#pragma GCC unroll 4
      for (int v = 0; v < kVectors; ++v)
        hn::Store(sums[i][v], kFloats, c + i * p.step + v * kLanes);
    }
  }
}

/// Only AVX-512 has the registers for strips of more than two vectors.
void multiply(const SmallProduct& p, int columns) {
  const int vectors = ceil_div(columns, kLanes);
  if constexpr (kLanes == kLine) {
    if (vectors == 4) return multiply_strip<4>(p, 0);
    if (vectors == 3) return multiply_strip<3>(p, 0);
  }
  for (int v = 0; v + 1 < vectors; v += 2) multiply_strip<2>(p, v * kLanes);
  if (vectors % 2 == 1) multiply_strip<1>(p, (vectors - 1) * kLanes);
}

/// @param filters  [taps, depth, panel]: the task's weights, or where their gradient goes.
void run_task(const tensor::Convolution& p, const Plan& plan, int task, float* filters,
              const Workspace& room) {
  const int column = task % plan.panels * plan.panel;
  const int columns = std::min(plan.panel, plan.breadth - column);
  const std::int64_t run = task / plan.panels;
  const auto begin = static_cast<int>(plan.tiles * run / plan.runs);
  const auto end = static_cast<int>(plan.tiles * (run + 1) / plan.runs);
  float* inputs = plan.backward ? p.y : p.x;
  float* outputs = (plan.backward ? p.x : p.y) + column;
  const auto taps_of = [&](int channel) {
    return [=, &plan](int i, int j) {
      return filters + (std::int64_t{i * kFilter + j} * plan.depth + channel) * plan.panel;
    };
  };

  for (int c = 0; c < plan.depth && !plan.learning; ++c) {
    spread<kOfFilters>(taps_of(c), columns, room.filters, c);
  }
  for (int first = begin; first < end; first += plan.block) {
    const int count = std::min(plan.block, end - first);
    const auto outputs_of = [&](int i) HWY_ATTR {
      return Square<kTile>(p.window, plan, first + i, outputs, plan.breadth);
    };
    for (int i = 0; i < count; ++i) {
      spread<kOfInputs>(Square<kSpan>(p.window, plan, first + i, inputs, plan.depth), plan.depth,
                        room.inputs, i);
      if (plan.learning) spread<kOfOutputs>(outputs_of(i), columns, room.outputs, i);
    }
    const std::int64_t tile_step = room.inputs.row_step;
    for (int plane = 0; plane < kPlanes; ++plane) {
      const float* x = room.inputs.at(plane);
      float* w = room.filters.at(plane);
      float* y = room.outputs.at(plane);
      multiply(
          plan.learning
              ? SmallProduct{x, 1, tile_step, y, w, plan.panel, plan.depth, count, first > begin}
              : SmallProduct{x, tile_step, 1, w, y, plan.panel, count, plan.depth, false},
          columns);
    }
    for (int i = 0; i < count && !plan.learning; ++i) {
      collect<kToOutputs>(room.outputs, i, columns, outputs_of(i));
    }
  }
  for (int c = 0; c < plan.depth && plan.learning; ++c) {
    collect<kToFilters>(room.filters, c, columns, taps_of(c));
  }
}

}  // namespace
}  // namespace pith::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace pith::kernels::cpu {
namespace {

HWY_EXPORT(run_task);

using namespace winograd;  // NOLINT(google-build-using-namespace)

struct Layout {
  Layout(ScratchCutter& cutter, const Plan& plan, int wanted_threads)
      : threads(std::min(wanted_threads, plan.tasks())),
        room_bytes(static_cast<std::int64_t>(measure<Workspace>(plan))),
        rooms(cutter.take<std::byte>(threads * room_bytes)),
        filters(
            cutter.take<float>((plan.learning ? plan.tasks() : threads) * plan.filter_floats())) {}

  int threads;
  std::int64_t room_bytes;
  std::byte* rooms;
  float* filters;
};

/// Calls visit(weight, its place in a panel's filters) for the panel's part of a line's worth of
/// the taps and channels: a block that both layouts hold in the first cache.
template <typename Visit>
void for_each_weight(const tensor::Convolution& p, const Plan& plan, int panel, std::int64_t first,
                     const Visit& visit) {
  const int column = panel * plan.panel;
  const int columns = std::min(plan.panel, plan.breadth - column);
  const std::int64_t end = std::min(first + kLine, std::int64_t{kTaps} * plan.depth);
  if (plan.backward) {
    for (std::int64_t k = first; k < end; ++k) {
      float* row = p.weight + k % plan.depth * p.patch() +
                   (kTaps - 1 - k / plan.depth) * plan.breadth + column;
      for (int i = 0; i < columns; ++i) visit(row[i], k * plan.panel + i);
    }
    return;
  }
  for (int i = 0; i < columns; ++i) {
    float* row = p.weight + (column + i) * p.patch();
    for (std::int64_t k = first; k < end; ++k) visit(row[k], k * plan.panel + i);
  }
}

}  // namespace

bool suits_winograd(const tensor::Convolution& p) {
  return p.window.size == kFilter && p.window.stride == 1 &&
         Plan(p, 1).tiles >= (p.window.channels > 256 ? 32 : 16);
}

std::size_t winograd_scratch_bytes(const tensor::Convolution& problem, const Cpu& backend) {
  return measure<Layout>(Plan(problem, backend.threads), backend.threads);
}

void run_winograd(const tensor::Convolution& p, const Cpu& backend) {
  const Plan plan(p, backend.threads);
  ScratchCutter cutter(backend.scratch);
  const Layout layout(cutter, plan, backend.threads);
  const std::int64_t rows = std::int64_t{kTaps} * plan.depth;
#pragma omp parallel num_threads(layout.threads)
  {
    const int thread = omp_get_thread_num();
    ScratchCutter own(layout.rooms + thread * layout.room_bytes);
    const Workspace room(own, plan);
#pragma omp for schedule(dynamic)
    for (int task = 0; task < plan.tasks(); ++task) {
      float* filters = layout.filters + (plan.learning ? task : thread) * plan.filter_floats();
      for (std::int64_t first = 0; first < rows && !plan.learning; first += kLine) {
        for_each_weight(p, plan, task % plan.panels, first,
                        [=](float weight, std::int64_t at) { filters[at] = weight; });
      }
      PITH_DISPATCH(run_task)(p, plan, task, filters, room);
    }
#pragma omp for nowait
    for (std::int64_t first = 0; first < (plan.learning ? rows : 0); first += kLine) {
      for (int task = 0; task < plan.tasks(); ++task) {
        const float* sums = layout.filters + task * plan.filter_floats();
        for_each_weight(p, plan, task % plan.panels, first,
                        [=](float& weight, std::int64_t at) { weight += sums[at]; });
      }
    }
  }
}

}  // namespace pith::kernels::cpu
#endif
