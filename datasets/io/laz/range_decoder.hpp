/// The range decoder under every LAZ stream (Isenburg 2013, doi:10.14358/PERS.79.2.209).
///
/// Each symbol waits for the one before, and none can be predicted. So the decoder is built for a
/// short chain of dependent instructions with no branch on the symbol.
#pragma once

#include <array>
#include <cstdint>
#include <cstring>
#include <string_view>

namespace pith::laz {

/// An interval of the range and the position of the code within it. All that a symbol needs is
/// inline, so that a local copy stays in registers.
class RangeDecoder {
 public:
  static constexpr bool kEncodes = false;
  using Records = char*;

  RangeDecoder() = default;
  explicit RangeDecoder(std::string_view stream);

  [[nodiscard]] std::uint32_t value() const { return value_; }
  [[nodiscard]] std::uint32_t length() const { return length_; }

  /// value / length in 1024ths, up to 3 too low. A table of reciprocals gives it in half the time
  /// of a division.
  [[gnu::always_inline]] std::uint32_t rough_position() const {
    const int shift = __builtin_clz(length_);
    const std::uint32_t reciprocal = kReciprocals[((length_ << shift) >> 22) - 512];
    return (((value_ << shift) >> 16) * reciprocal) >> 21;
  }

  /// Keeps the part of the interval that starts at `low` and holds the value.
  [[gnu::always_inline]] void narrow(std::uint32_t low, std::uint32_t length) {
    const unsigned shift = __builtin_clz(length) & 24;
    const std::uint64_t window = std::uint64_t{value_ - low} << 32 | peek();
    value_ = static_cast<std::uint32_t>((window << shift) >> 32);
    length_ = length << shift;
    position_ += shift / 8;
  }

  /// The same for a part so large that a new byte is seldom due, and a branch is the quicker.
  [[gnu::always_inline]] void narrow_slightly(std::uint32_t low, std::uint32_t length) {
    value_ -= low;
    length_ = length;
    if (length < 1 << 24) [[unlikely]] {
      narrow(0, length);
    }
  }

  /// Up to 19 bits that were coded with no model.
  [[gnu::always_inline]] std::uint32_t few_bits(int count, std::uint32_t /*unknown*/) {
    const std::uint32_t unit = length_ >> count;
    const std::uint32_t bits = value_ / unit;
    narrow(bits * unit, unit);
    return bits;
  }

  /// An encoder ends its stream where the decoder stops reading. LAZ has no checksum, but damage
  /// nearly always throws the two out of step.
  void expect_end() const;

 private:
  static constexpr auto kReciprocals = [] {
    std::array<std::uint16_t, 512> table{};
    for (std::uint32_t i = 0; i < table.size(); ++i) table[i] = (1 << 25) / (513 + i);
    return table;
  }();

  [[gnu::always_inline]] std::uint32_t peek() const {
    if (position_ > -4) [[unlikely]] {
      return peek_near_end(end_, position_);
    }
    std::uint32_t bytes = 0;
    std::memcpy(&bytes, end_ + position_, 4);
    return __builtin_bswap32(bytes);
  }
  [[gnu::cold]] static std::uint32_t peek_near_end(const char* end, std::ptrdiff_t position);

  std::uint32_t value_ = 0;
  std::uint32_t length_ = 0xFFFFFFFF;
  std::ptrdiff_t position_ = 0;  // Counted from the end, so negative.
  const char* end_ = nullptr;
};

[[noreturn]] void corrupt_stream();

}  // namespace pith::laz
