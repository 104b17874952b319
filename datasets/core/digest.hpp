#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <span>
#include <string_view>

namespace pith {

/// A 64-bit hash, for checksums and to recognise a tree. It is not cryptographic. Model files store
/// its values, so the function must never change.
class Digest {
 public:
  Digest& add(std::uint64_t word) {
    state_ = (state_ ^ word) * 0x9E3779B97F4A7C15;
    state_ ^= state_ >> 32;
    return *this;
  }

  /// Hashes the length, and then the bytes as little-endian words, the last padded with zeros.
  Digest& add(std::span<const std::byte> bytes) {
    add(bytes.size());
    std::uint64_t word = 0;
    for (; bytes.size() >= sizeof word; bytes = bytes.subspan(sizeof word)) {
      std::memcpy(&word, bytes.data(), sizeof word);
      add(word);
    }
    if (bytes.empty()) return *this;
    word = 0;
    std::memcpy(&word, bytes.data(), bytes.size());
    return add(word);
  }

  Digest& add(std::string_view text) { return add(std::as_bytes(std::span(text))); }

  [[nodiscard]] std::uint64_t value() const { return state_; }

 private:
  std::uint64_t state_ = 1;
};

}  // namespace pith
