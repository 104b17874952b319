/// The range encoder under every LAZ stream: the counterpart of RangeDecoder.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <string>
#include <string_view>

namespace pith::laz {

/// The start and length of an interval of the range, whose settled bytes go into a buffer. All that
/// a symbol needs is inline, so that a local copy stays in registers.
class RangeEncoder {
 public:
  static constexpr bool kEncodes = true;
  using Records = const char*;

  RangeEncoder() = default;
  /// `buffer` grows as needed, and must outlive the encoder and its copies.
  explicit RangeEncoder(std::string& buffer) : buffer_(&buffer) {}

  [[nodiscard]] std::uint32_t length() const { return length_; }

  /// Keeps the part of the interval that starts at `low`. How many bytes that settles cannot be
  /// predicted, so eight are always stored, and later stores overwrite those that were not final.
  /// Only raw bits can make a part tiny, which is under 256 long.
  template <bool kTiny = false>
  [[gnu::always_inline]] void narrow(std::uint32_t low, std::uint32_t length) {
    if (position_ + sizeof(window_) > buffer_->size()) [[unlikely]] {
      grow(*buffer_);
    }
    char* const to = buffer_->data() + position_;
    window_ += low;
    if (window_ < low) [[unlikely]] {
      carry_before(to);
    }
    const std::uint64_t big_endian = __builtin_bswap64(window_);
    std::memcpy(to, &big_endian, sizeof(big_endian));

    // Comparing is quicker than counting leading zeros, on processors that do that in microcode.
    const unsigned bytes = (length < 1 << 24) + (length < 1 << 16) + (kTiny && length < 1 << 8);
    window_ <<= 8 * bytes;
    length_ = length << 8 * bytes;
    position_ += bytes;
  }

  /// Up to 19 bits, with no model.
  [[gnu::always_inline]] std::uint32_t few_bits(int count, std::uint32_t bits) {
    const std::uint32_t unit = length_ >> count;
    narrow<true>(bits * unit, unit);
    return bits;
  }

  /// Ends the stream and returns it. It lies in the buffer.
  std::string_view finish();

 private:
  [[gnu::cold]] static void grow(std::string& buffer);
  [[gnu::cold]] static void carry_before(char* byte);

  // The last four bytes written, and below them the interval's start. So a carry reaches those
  // bytes by plain addition. The buffer starts with four zeros that are no part of the stream.
  std::uint64_t window_ = 0;
  std::uint32_t length_ = 0xFFFFFFFF;
  std::size_t position_ = 0;  // Of the window in the buffer.
  std::string* buffer_ = nullptr;
};

}  // namespace pith::laz
