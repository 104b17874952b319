#include <pith/datasets/io/laz/predictors.hpp>

#include <pith/datasets/core/bytes.hpp>

namespace pith::laz {
namespace {

using formats::load;
using formats::store;

// Symbols up to 500 are that multiple of the step, and the next ten the multiples -1 to -10.
constexpr int kLargestMultiple = 500;
constexpr int kSmallestMultiple = -10;
constexpr std::uint32_t kMultiples = kLargestMultiple - kSmallestMultiple + 1;

std::int64_t sign_extended(std::uint32_t difference) {
  return static_cast<std::int32_t>(difference);
}

}  // namespace

TimePredictor::TimePredictor(std::uint64_t first, bool codes_unchanged)
    : unchanged_symbols_(codes_unchanged ? 1 : 0) {
  sequences_[0].time = first;
  without_step_.set_symbols(static_cast<int>(unchanged_symbols_ + 5));
  with_step_.set_symbols(static_cast<int>(unchanged_symbols_ + kMultiples + 4));
}

std::uint64_t TimePredictor::next(RangeDecoder& decoder) {
  // An encoder switches sequence at most once for a point.
  for (int attempt = 0; attempt < 4; ++attempt) {
    Sequence& sequence = sequences_[current_];
    std::uint32_t jump = 0;  // 0 starts a new sequence, and 1 to 3 switch to another.
    if (sequence.step == 0) {
      const std::uint32_t symbol = without_step_.decode(decoder);
      if (symbol == unchanged_symbols_) {
        sequence.step = differences_.decode_rare(decoder, 0);
        sequence.time += sign_extended(sequence.step);
        sequence.outliers = 0;
      }
      if (symbol <= unchanged_symbols_) return sequence.time;
      jump = symbol - unchanged_symbols_ - 1;
    } else {
      const std::uint32_t symbol = with_step_.decode(decoder);
      if (symbol < kMultiples) advance(decoder, symbol);
      if (symbol < kMultiples + unchanged_symbols_) return sequence.time;
      jump = symbol - kMultiples - unchanged_symbols_;
    }
    if (jump == 0) {
      const std::uint64_t high = (sequence.time >> 32) + differences_.decode_rare(decoder, 8);
      current_ = newest_ = (newest_ + 1) % 4;
      sequences_[current_] = {high << 32 | decoder.many_bits(32)};
      return sequences_[current_].time;
    }
    current_ = (current_ + jump) % 4;
  }
  corrupt_stream();
}

void TimePredictor::advance(RangeDecoder& decoder, std::uint32_t symbol) {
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

  Sequence& sequence = sequences_[current_];
  const std::uint32_t multiple = symbol <= kLargestMultiple ? symbol : kLargestMultiple - symbol;
  const std::uint32_t difference =
      multiple * sequence.step + differences_.decode(decoder, kContexts[symbol]);
  sequence.time += sign_extended(difference);

  // Four differences off the scale of multiples mean that the step itself has changed.
  const bool outlier = symbol == 0 || symbol == kLargestMultiple || symbol == kMultiples - 1;
  sequence.outliers = symbol == 1 ? 0 : sequence.outliers + (outlier ? 1 : 0);
  if (sequence.outliers > 3) sequence = {sequence.time, difference};
}

void ColourPredictor::next(RangeDecoder& decoder, std::uint8_t* rgb) {
  constexpr std::uint32_t kNotGrey = 64;
  const std::uint32_t changed = changed_.decode(decoder);
  // Updates a byte that is predicted to move by `drift`, and returns how far it did.
  const auto update = [&](int byte, int drift) {
    if ((changed >> byte & 1) == 0) return 0;
    const int last = rgb[byte];
    rgb[byte] = std::clamp(last + drift, 0, 255) + differences_[byte].decode(decoder);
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
}

void InfraredPredictor::next(RangeDecoder& decoder, std::uint8_t* nir) {
  const std::uint32_t changed = changed_.decode(decoder);
  for (std::size_t byte = 0; byte < kSize; ++byte) {
    if ((changed >> byte & 1) != 0) nir[byte] += differences_[byte].decode(decoder);
  }
}

void WavePacketPredictor::next(RangeDecoder& decoder, std::uint8_t* packet) {
  enum OffsetKind { kSame, kAfterLast, kStep, kPlain };
  std::uint8_t* const size = packet + 9;
  const auto add = [](std::uint8_t* to, std::uint32_t difference) {
    store(to, load<std::uint32_t>(to) + difference);
  };

  packet[0] = index_.decode(decoder);
  auto offset = load<std::uint64_t>(packet + 1);
  offset_kind_ = offset_kinds_[offset_kind_].decode(decoder);
  if (offset_kind_ == kAfterLast) offset += load<std::uint32_t>(size);
  if (offset_kind_ == kStep)
    offset += sign_extended(offset_step_ += offset_steps_.decode_rare(decoder));
  if (offset_kind_ == kPlain) {
    offset = decoder.many_bits(32);
    offset |= std::uint64_t{decoder.many_bits(32)} << 32;
  }
  store(packet + 1, offset);
  add(size, sizes_.decode_rare(decoder));
  add(packet + 13, locations_.decode_rare(decoder));
  for (std::size_t axis = 0; axis < 3; ++axis) {
    add(packet + 17 + 4 * axis, directions_.decode(decoder, axis));
  }
}

}  // namespace pith::laz
