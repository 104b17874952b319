/// How LAZ predicts the parts of a point that both of its kinds share. Each predictor turns the
/// previous point's value into the next one's, in place.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>

#include <pith/datasets/io/laz/range_decoder.hpp>

namespace pith::laz {

/// LAZ's running "median" of five: a new value evicts the largest or the smallest, not the oldest.
class RunningMedian {
 public:
  [[nodiscard]] std::int32_t get() const { return sorted_[2]; }

  void add(std::int32_t value) {
    const std::int32_t* kept = sorted_.data() + evict_smallest_;
    evict_smallest_ = value > get() - std::int64_t{1 - evict_smallest_} ? 1 : 0;
    const std::int32_t a = kept[0], b = kept[1], c = kept[2], d = kept[3];
    sorted_[0] = std::min(a, value);
    sorted_[1] = std::max(a, std::min(b, value));
    sorted_[2] = std::max(b, std::min(c, value));
    sorted_[3] = std::max(c, std::min(d, value));
    sorted_[4] = std::max(d, value);
  }

 private:
  std::array<std::int32_t, 5> sorted_{};
  std::int32_t evict_smallest_ = 0;
};

/// x and y move on by the median of their recent steps; z is close to that of the last point as far
/// from the end of its pulse. Each takes the sizes of the errors before it as its context.
class PositionPredictor {
 public:
  explicit PositionPredictor(std::uint32_t first_z) { last_z_.fill(first_z); }

  /// `kind`, below 16, says whose steps to take the median of.
  [[gnu::always_inline]] void step(RangeDecoder& decoder, std::size_t kind, bool single_return,
                                   std::uint32_t& x, std::uint32_t& y) {
    const std::uint32_t single = single_return ? 1 : 0;
    const std::uint32_t dx = x_steps_[kind].get() + x_.decode(decoder, single);
    x_steps_[kind].add(static_cast<std::int32_t>(dx));
    x += dx;
    const std::uint32_t dy =
        y_steps_[kind].get() + y_.decode(decoder, single + std::min(x_.magnitude() & ~1U, 20U));
    y_steps_[kind].add(static_cast<std::int32_t>(dy));
    y += dy;
  }

  [[gnu::always_inline]] std::uint32_t height(RangeDecoder& decoder, int return_number,
                                              int returns) {
    const std::uint32_t magnitude = (x_.magnitude() + y_.magnitude()) / 2;
    const std::uint32_t context = (returns == 1 ? 1 : 0) + std::min(magnitude & ~1U, 18U);
    return last_z_[std::min(std::abs(returns - return_number), 7)] += z_.decode(decoder, context);
  }

 private:
  std::array<RunningMedian, 16> x_steps_;
  std::array<RunningMedian, 16> y_steps_;
  std::array<std::uint32_t, 8> last_z_;
  IntegerModel<32, 2> x_;
  IntegerModel<32, 22> y_;
  IntegerModel<32, 20> z_;
};

/// GPS times, taken as 64-bit integers in up to four interleaved sequences, each of which advances
/// by a multiple of its own step.
class TimePredictor {
 public:
  /// The pointwise kind has a symbol for an unchanged time; the layered kind says so elsewhere.
  TimePredictor(std::uint64_t first, bool codes_unchanged);

  std::uint64_t next(RangeDecoder& decoder);

 private:
  struct Sequence {
    std::uint64_t time = 0;
    std::uint32_t step = 0;
    int outliers = 0;
  };

  void advance(RangeDecoder& decoder, std::uint32_t symbol);

  std::array<Sequence, 4> sequences_;
  std::uint32_t current_ = 0;
  std::uint32_t newest_ = 0;
  std::uint32_t unchanged_symbols_;
  SymbolModel<6> without_step_;
  SymbolModel<516> with_step_;
  IntegerModel<32, 9> differences_;
};

/// Green and blue follow the change in red, the low and the high bytes apart.
class ColourPredictor {
 public:
  static constexpr std::size_t kSize = 6;
  void next(RangeDecoder& decoder, std::uint8_t* rgb);

 private:
  SymbolModel<128> changed_;
  std::array<SymbolModel<256>, kSize> differences_;
};

class InfraredPredictor {
 public:
  static constexpr std::size_t kSize = 2;
  void next(RangeDecoder& decoder, std::uint8_t* nir);

 private:
  SymbolModel<4> changed_;
  std::array<SymbolModel<256>, kSize> differences_;
};

class WavePacketPredictor {
 public:
  static constexpr std::size_t kSize = 29;
  void next(RangeDecoder& decoder, std::uint8_t* packet);

 private:
  std::uint32_t offset_kind_ = 0;
  std::uint32_t offset_step_ = 0;
  SymbolModel<256> index_;
  std::array<SymbolModel<4>, 4> offset_kinds_;
  IntegerModel<32> offset_steps_;
  IntegerModel<32> sizes_;
  IntegerModel<32> locations_;
  IntegerModel<32, 3> directions_;
};

/// One extra byte.
class BytePredictor {
 public:
  static constexpr std::size_t kSize = 1;
  [[gnu::always_inline]] void next(RangeDecoder& decoder, std::uint8_t* byte) {
    *byte += differences_.decode(decoder);
  }

 private:
  SymbolModel<256> differences_;
};

}  // namespace pith::laz
