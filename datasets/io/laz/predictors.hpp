/// How LAZ predicts the parts of a point that its pointwise and layered kinds share. Each code()
/// works in both directions, as models.hpp explains: `next` is the value to encode, and means
/// nothing to a decoder.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>

#include <pith/datasets/core/bytes.hpp>
#include <pith/datasets/io/laz/models.hpp>

namespace pith::laz {

using formats::load;
using formats::store;

inline std::uint64_t sign_extended(std::uint32_t difference) {
  return static_cast<std::int32_t>(difference);
}

inline bool fits_32_bits(std::uint64_t difference) {
  return sign_extended(difference) == difference;
}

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
    const std::int32_t lower = std::min(d, value);
    sorted_[3] = std::max(c, lower);
    sorted_[4] = d ^ value ^ lower;  // The other of the two. GCC would make a branch of std::max.
  }

 private:
  std::array<std::int32_t, 5> sorted_{};
  std::int32_t evict_smallest_ = 0;
};

struct Position {
  std::uint32_t x, y, z;
};

/// x and y move on by the median of their recent steps; z is close to that of the last point as far
/// from the end of its pulse. Each takes the sizes of the errors before it as its context.
class PositionPredictor {
 public:
  explicit PositionPredictor(std::uint32_t first_z) { last_z_.fill(first_z); }

  /// Moves x and y of `position` on. `kind`, below 16, says whose steps to take the median of.
  template <class Coder>
  [[gnu::always_inline]] void code_xy(Coder& coder, Position& position, const Position& next,
                                      std::size_t kind, bool single_return) {
    const std::uint32_t single = single_return ? 1 : 0;
    position.x += code_step(coder, x_, x_steps_[kind], next.x - position.x, single);
    position.y += code_step(coder, y_, y_steps_[kind], next.y - position.y,
                            single + std::min(x_.magnitude() & ~1U, 20U));
  }

  template <class Coder>
  [[gnu::always_inline]] std::uint32_t code_z(Coder& coder, std::uint32_t next, int return_number,
                                              int returns) {
    const std::uint32_t magnitude = (x_.magnitude() + y_.magnitude()) / 2;
    const std::uint32_t context = (returns == 1 ? 1 : 0) + std::min(magnitude & ~1U, 18U);
    std::uint32_t& last = last_z_[std::min(std::abs(returns - return_number), 7)];
    return last += z_.code(coder, next - last, context);
  }

 private:
  template <class Coder, class Model>
  [[gnu::always_inline]] static std::uint32_t code_step(Coder& coder, Model& model,
                                                        RunningMedian& steps, std::uint32_t next,
                                                        std::size_t context) {
    const std::uint32_t median = steps.get();
    const std::uint32_t step = median + model.code(coder, next - median, context);
    steps.add(static_cast<std::int32_t>(step));
    return step;
  }

  std::array<RunningMedian, 16> x_steps_;
  std::array<RunningMedian, 16> y_steps_;
  std::array<std::uint32_t, 8> last_z_;
  IntegerModel<32, 2> x_;
  IntegerModel<32, 22> y_;
  IntegerModel<32, 20> z_;
};

/// GPS times, taken as 64-bit integers in up to four interleaved sequences, each of which advances
/// by a multiple of its own step.
///
/// A time starts with a symbol. The first symbols advance the current sequence: one if it has no
/// step yet, and otherwise one for each multiple. Then come four jumps: to a new sequence, or to
/// one of the other three.
class TimePredictor {
 public:
  /// The pointwise kind has a symbol for an unchanged time; the layered kind says so elsewhere.
  TimePredictor(std::uint64_t first, bool codes_unchanged)
      : unchanged_symbols_(codes_unchanged ? 1 : 0) {
    sequences_[0].time = first;
    without_step_.set_symbols(static_cast<int>(unchanged_symbols_ + 5));
    with_step_.set_symbols(static_cast<int>(unchanged_symbols_ + kMultiples + 4));
  }

  template <class Coder>
  [[gnu::noinline]] std::uint64_t code(Coder& coder, std::uint64_t next) {
    // An encoder switches sequence at most once for a point.
    for (int attempt = 0; attempt < 4; ++attempt) {
      Sequence& sequence = sequences_[current_];
      const std::uint64_t difference = next - sequence.time;
      const std::uint32_t first_jump = unchanged_symbols_ + (sequence.step == 0 ? 1 : kMultiples);
      std::uint32_t symbol = 0;
      if constexpr (Coder::kEncodes) {
        symbol = fits_32_bits(difference) ? symbol_for(difference) : first_jump + jump_to(next);
      }
      if (sequence.step == 0) {
        symbol = without_step_.code(coder, symbol);
        if (symbol == unchanged_symbols_) {
          sequence.step = differences_.code_rare(coder, difference, 0);
          sequence.time += sign_extended(sequence.step);
          sequence.outliers = 0;
        }
      } else {
        symbol = with_step_.code(coder, symbol);
        if (symbol < kMultiples) advance(coder, symbol, difference);
      }
      if (symbol < first_jump) return sequence.time;
      if (symbol == first_jump) return start_sequence(coder, next);
      current_ = (current_ + symbol - first_jump) % 4;
    }
    corrupt_stream();
  }

 private:
  // Symbols up to 500 are that multiple of the step, and the next ten the multiples -1 to -10.
  static constexpr int kLargestMultiple = 500;
  static constexpr int kSmallestMultiple = -10;
  static constexpr std::uint32_t kMultiples = kLargestMultiple - kSmallestMultiple + 1;

  // The context of what is left after each multiple.
  static constexpr auto kContexts = [] {
    std::array<std::uint8_t, kMultiples> contexts{};
    for (std::size_t s = 0; s < kMultiples; ++s) {
      contexts[s] = s < 10 ? 2 : s < kLargestMultiple ? 3 : 5;
    }
    contexts[0] = 7;
    contexts[1] = 1;
    contexts[kLargestMultiple] = 4;
    contexts[kMultiples - 1] = 6;
    return contexts;
  }();

  struct Sequence {
    std::uint64_t time = 0;
    std::uint32_t step = 0;
    int outliers = 0;
  };

  // The symbol that advances the current sequence by about `difference`.
  [[nodiscard]] std::uint32_t symbol_for(std::uint32_t difference) const {
    const auto step = static_cast<std::int32_t>(sequences_[current_].step);
    if (step == 0) return difference == 0 ? 0 : unchanged_symbols_;
    if (difference == 0 && unchanged_symbols_ != 0) return kMultiples;
    const float ratio = std::clamp<float>(
        static_cast<float>(static_cast<std::int32_t>(difference)) / static_cast<float>(step),
        kSmallestMultiple, kLargestMultiple);
    const auto multiple = static_cast<int>(ratio + std::copysign(0.5F, ratio));
    return multiple >= 0 ? multiple : kLargestMultiple - multiple;
  }

  // How many sequences further on there is one near `time`; 0 if there is none.
  [[nodiscard]] std::uint32_t jump_to(std::uint64_t time) const {
    for (std::uint32_t jump = 1; jump < 4; ++jump) {
      if (fits_32_bits(time - sequences_[(current_ + jump) % 4].time)) return jump;
    }
    return 0;
  }

  template <class Coder>
  [[gnu::always_inline]] void advance(Coder& coder, std::uint32_t symbol, std::uint32_t next) {
    Sequence& sequence = sequences_[current_];
    const std::uint32_t multiple = symbol <= kLargestMultiple ? symbol : kLargestMultiple - symbol;
    const std::uint32_t predicted = multiple * sequence.step;
    const std::uint32_t difference =
        predicted + differences_.code(coder, next - predicted, kContexts[symbol]);
    sequence.time += sign_extended(difference);

    // Four differences off the scale of multiples mean that the step itself has changed.
    const bool outlier = symbol == 0 || symbol == kLargestMultiple || symbol == kMultiples - 1;
    sequence.outliers = symbol == 1 ? 0 : sequence.outliers + (outlier ? 1 : 0);
    if (sequence.outliers > 3) sequence = {sequence.time, difference};
  }

  template <class Coder>
  std::uint64_t start_sequence(Coder& coder, std::uint64_t next) {
    std::uint64_t high = sequences_[current_].time >> 32;
    high += differences_.code_rare(coder, (next >> 32) - high, 8);
    current_ = newest_ = (newest_ + 1) % 4;
    sequences_[current_] = {high << 32 | raw_bits(coder, 32, next)};
    return sequences_[current_].time;
  }

  std::array<Sequence, 4> sequences_;
  std::uint32_t current_ = 0;
  std::uint32_t newest_ = 0;
  std::uint32_t unchanged_symbols_;
  SymbolModel<6> without_step_;
  SymbolModel<516> with_step_;
  IntegerModel<32, 9> differences_;
};

// The predictors below turn the `kSize` bytes of the last point's value into the next's, in place.

/// A bit for each of `kSize` bytes, set where they differ.
template <std::size_t kSize>
[[gnu::always_inline]] inline std::uint32_t changed_bytes(const std::uint8_t* last,
                                                          const std::uint8_t* next) {
  std::uint32_t changed = 0;
#pragma GCC unroll 8
  for (std::size_t i = 0; i < kSize; ++i) changed |= (last[i] != next[i] ? 1U : 0U) << i;
  return changed;
}

/// Green and blue follow the change in red, the low and the high bytes apart.
class ColourPredictor {
 public:
  static constexpr std::size_t kSize = 6;

  template <class Coder>
  [[gnu::noinline]] void code(Coder& stream, std::uint8_t* rgb, const std::uint8_t* next) {
    constexpr std::uint32_t kNotGrey = 64;
    Coder coder = stream;
    // Red and green are the same bytes as green and blue.
    const bool grey = load<std::uint32_t>(next) == load<std::uint32_t>(next + 2);
    const std::uint32_t changed =
        changed_.code(coder, changed_bytes<kSize>(rgb, next) | (grey ? 0 : kNotGrey));
    // Updates a byte that is predicted to move by `drift`, and returns how far it did.
    const auto update = [&](int byte, int drift) __attribute__((always_inline)) {
      if ((changed >> byte & 1) == 0) return 0;
      const int last = rgb[byte];
      const int predicted = std::clamp(last + drift, 0, 255);
      rgb[byte] = predicted + differences_[byte].code(coder, (next[byte] - predicted) & 255);
      return rgb[byte] - last;
    };
    const std::array<int, 2> red = {update(0, 0), update(1, 0)};
    for (int half = 0; half < 2; ++half) {
      if ((changed & kNotGrey) == 0) {
        rgb[2 + half] = rgb[4 + half] = rgb[half];
      } else {
        const int green = update(2 + half, red[half]);
        update(4 + half, (red[half] + green) / 2);
      }
    }
    stream = coder;
  }

 private:
  SymbolModel<128> changed_;
  std::array<SymbolModel<256>, kSize> differences_;
};

/// One extra byte.
class BytePredictor {
 public:
  static constexpr std::size_t kSize = 1;

  template <class Coder>
  [[gnu::always_inline]] void code(Coder& coder, std::uint8_t* byte, const std::uint8_t* next) {
    *byte += differences_.code(coder, (*next - *byte) & 255);
  }

 private:
  SymbolModel<256> differences_;
};

/// The near-infrared channel.
class InfraredPredictor {
 public:
  static constexpr std::size_t kSize = 2;

  template <class Coder>
  [[gnu::noinline]] void code(Coder& coder, std::uint8_t* nir, const std::uint8_t* next) {
    const std::uint32_t changed = changed_.code(coder, changed_bytes<kSize>(nir, next));
    for (std::size_t i = 0; i < kSize; ++i) {
      if ((changed >> i & 1) != 0) bytes_[i].code(coder, nir + i, next + i);
    }
  }

 private:
  SymbolModel<4> changed_;
  std::array<BytePredictor, kSize> bytes_;
};

/// Where a point's waveform lies among the samples, and its line in space.
class WavePacketPredictor {
 public:
  static constexpr std::size_t kSize = 29;

  template <class Coder>
  [[gnu::noinline]] void code(Coder& coder, std::uint8_t* packet, const std::uint8_t* next) {
    constexpr std::size_t kOffsetAt = 1, kSizeAt = 9, kLocationAt = 13, kDirectionAt = 17;
    const auto update = [&](auto& model, std::size_t at, std::size_t context) {
      const auto last = load<std::uint32_t>(packet + at);
      store(packet + at,
            last + model.code_rare(coder, load<std::uint32_t>(next + at) - last, context));
    };
    packet[0] = index_.code(coder, next[0]);
    store(packet + kOffsetAt, code_offset(coder, load<std::uint64_t>(packet + kOffsetAt),
                                          load<std::uint64_t>(next + kOffsetAt),
                                          load<std::uint32_t>(packet + kSizeAt)));
    update(sizes_, kSizeAt, 0);
    update(locations_, kLocationAt, 0);
    for (std::size_t axis = 0; axis < 3; ++axis) update(directions_, kDirectionAt + 4 * axis, axis);
  }

 private:
  template <class Coder>
  std::uint64_t code_offset(Coder& coder, std::uint64_t last, std::uint64_t next,
                            std::uint32_t last_size) {
    enum OffsetKind : std::uint8_t { kSame, kAfterLast, kStep, kRaw };
    const std::uint64_t step = next - last;
    const OffsetKind kind = !fits_32_bits(step) ? kRaw
                            : step == 0         ? kSame
                            : step == last_size ? kAfterLast
                                                : kStep;
    offset_kind_ = offset_kinds_[offset_kind_].code(coder, kind);
    if (offset_kind_ == kSame) return last;
    if (offset_kind_ == kAfterLast) return last + last_size;
    if (offset_kind_ == kStep) {
      offset_step_ += offset_steps_.code_rare(coder, step - offset_step_);
      return last + sign_extended(offset_step_);
    }
    const std::uint64_t low = raw_bits(coder, 32, next);
    return std::uint64_t{raw_bits(coder, 32, next >> 32)} << 32 | low;
  }

  std::uint32_t offset_kind_ = 0;
  std::uint32_t offset_step_ = 0;
  SymbolModel<256> index_;
  std::array<SymbolModel<4>, 4> offset_kinds_;
  IntegerModel<32> offset_steps_;
  IntegerModel<32> sizes_;
  IntegerModel<32> locations_;
  IntegerModel<32, 3> directions_;
};

}  // namespace pith::laz
