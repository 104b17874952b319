/// The adaptive range coder under every LAZ stream (Isenburg 2013, doi:10.14358/PERS.79.2.209).
///
/// Each symbol waits for the one before, and none can be predicted. So the decoder is built for a
/// short chain of dependent instructions with no branch on the symbol.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <cstring>
#include <memory>
#include <string_view>
#include <type_traits>

namespace pith::laz {

/// An interval of the range and the position of the code within it. All that a symbol needs is
/// inline, so that a local copy stays in registers.
class RangeDecoder {
 public:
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
  [[gnu::always_inline]] std::uint32_t few_bits(int count) {
    const std::uint32_t unit = length_ >> count;
    const std::uint32_t bits = value_ / unit;
    narrow(bits * unit, unit);
    return bits;
  }

  /// From 20 to 32 such bits.
  [[gnu::always_inline]] std::uint32_t many_bits(int count) {
    const std::uint32_t low = few_bits(16);
    return few_bits(count - 16) << 16 | low;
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

class BitModel {
 public:
  [[gnu::always_inline]] std::uint32_t decode(RangeDecoder& decoder) {
    const std::uint32_t split = zero_share_ * (decoder.length() >> kPrecision);
    const std::uint32_t bit = decoder.value() >= split ? 1 : 0;
    decoder.narrow(split & -bit, split + ((decoder.length() - 2 * split) & -bit));
    zeros_ += 1 - bit;
    if (--until_update_ == 0) update();
    return bit;
  }

 private:
  static constexpr int kPrecision = 13;
  void update();

  std::uint32_t zero_share_ = 1 << (kPrecision - 1);
  std::uint32_t zeros_ = 1;
  std::uint32_t total_ = 2;
  std::uint32_t cycle_ = 4;
  std::uint32_t until_update_ = 4;
};

/// The part of a symbol model that does not depend on its size.
class SymbolStatistics {
 protected:
  static constexpr int kPrecision = 15;
  static constexpr std::uint32_t kCodes = 1 << kPrecision;
  /// The last symbol ends here, so that it takes what the division into units leaves over.
  static constexpr std::uint16_t kBeyond = 0xFFFF;
  static constexpr std::size_t kFillWidth = 16;

  explicit SymbolStatistics(int symbols) : symbols_(static_cast<std::uint16_t>(symbols)) {}

  /// Shares the codes out anew by the counts so far. The first call fills the tables, so that a
  /// model that is never used costs nothing.
  template <class Guess>
  void update(std::uint16_t* counts, std::uint16_t* starts, Guess* guesses, int guess_bits);

  /// The slow and sure way to a symbol at or after `guess`.
  [[nodiscard]] std::uint32_t find(const std::uint16_t* starts, std::uint32_t guess,
                                   std::uint32_t code) const;

  std::uint16_t until_update_ = 0;
  std::uint16_t cycle_ = 0;
  std::uint16_t total_ = 0;
  std::uint16_t symbols_;
  // A symbol that nearly always comes, with its codes. The width is 0 if there is none.
  std::uint16_t usual_ = 0;
  std::uint16_t usual_start_ = 0;
  std::uint16_t usual_width_ = 0;
};

/// Adaptive frequencies of up to `kSymbols` symbols.
template <std::size_t kSymbols>
class SymbolModel : SymbolStatistics {
 public:
  SymbolModel() : SymbolStatistics(kSymbols) {}
  /// Before the first decode() only.
  void set_symbols(int symbols) { symbols_ = static_cast<std::uint16_t>(symbols); }

  [[gnu::always_inline]] std::uint32_t decode(RangeDecoder& decoder) {
    if (until_update_ == 0) [[unlikely]] {
      update(counts_.data(), starts_.data(), guesses_.data(), kGuessBits);
    }
    --until_update_;

    const std::uint32_t unit = decoder.length() >> kPrecision;
    // Fields that seldom change are the many, and this test is all that they cost.
    if (usual_width_ != 0 && decoder.value() - usual_start_ * unit < usual_width_ * unit) {
      const std::uint32_t usual = usual_;
      decoder.narrow_slightly(usual_start_ * unit, usual_width_ * unit);
      ++counts_[usual];
      return usual;
    }

    // The guess is never too high, and seldom more than one too low.
    std::size_t symbol = guesses_[decoder.rough_position() >> (10 - kGuessBits)];
    const auto start = [&](std::size_t s) { return starts_[s] * std::uint64_t{unit}; };
    const std::uint64_t first = start(symbol), second = start(symbol + 1),
                        third = start(symbol + 2);
    const std::uint64_t is_second = -std::uint64_t{decoder.value() >= second};
    std::uint64_t low = first + ((second - first) & is_second);
    std::uint64_t high = second + ((third - second) & is_second);
    symbol -= is_second;
    if (decoder.value() >= third) [[unlikely]] {
      symbol = find(starts_.data(), symbol, decoder.value() / unit);
      low = start(symbol);
      high = start(symbol + 1);
    }
    decoder.narrow(low, std::min<std::uint64_t>(high, decoder.length()) - low);
    ++counts_[symbol];
    return symbol;
  }

 private:
  static constexpr int kGuessBits = kSymbols <= 33 ? 7 : 8;

  using Guess = std::conditional_t<(kSymbols <= 256), std::uint8_t, std::uint16_t>;

  std::array<std::uint16_t, kSymbols + 2> starts_;  // Each symbol's first code, then kBeyond twice.
  std::array<Guess, (1 << kGuessBits) + kFillWidth> guesses_;  // By the code's top bits.
  std::array<std::uint16_t, kSymbols> counts_;
};

/// One model for each value of a context, of which a file uses few.
template <std::size_t kContexts, std::size_t kSymbols>
class ContextModels {
 public:
  [[gnu::always_inline]] std::uint32_t decode(RangeDecoder& decoder, std::size_t context) {
    auto& model = models_[context];
    if (!model) [[unlikely]] {
      model = std::make_unique<SymbolModel<kSymbols>>();
    }
    return model->decode(decoder);
  }

 private:
  std::array<std::unique_ptr<SymbolModel<kSymbols>>, kContexts> models_;
};

/// The part of an integer's code that follows its magnitude class.
class Remainders {
 public:
  Remainders();

  /// Class 0 holds 0 and 1; class k the other numbers from -(2^k - 1) to 2^k.
  [[gnu::always_inline]] std::uint32_t decode(RangeDecoder& decoder, std::uint32_t magnitude) {
    if (magnitude - 1 >= 31) return magnitude == 0 ? zero_or_one_.decode(decoder) : 0x80000000;
    std::uint32_t rank = ranks_[magnitude - 1].decode(decoder);
    // Only the top eight bits have a model.
    if (const int plain = static_cast<int>(magnitude) - 8; plain > 0) {
      rank = rank << plain | (plain < 20 ? decoder.few_bits(plain) : decoder.many_bits(plain));
    }
    // The lower half of the ranks are the negative numbers.
    const std::uint32_t negative = ~rank >> (magnitude - 1) & 1;
    return rank + 1 - (negative << magnitude);
  }

 private:
  BitModel zero_or_one_;
  std::array<SymbolModel<256>, 31> ranks_;  // From class 1.
};

/// The differences between `kBits`-bit integers and their predictions. They are meant to wrap.
template <std::size_t kBits, std::size_t kContexts = 1>
class IntegerModel {
 public:
  [[gnu::always_inline]] std::uint32_t decode(RangeDecoder& decoder, std::size_t context = 0) {
    magnitude_ = magnitudes_[context].decode(decoder);
    return remainders_.decode(decoder, magnitude_);
  }

  /// decode() as a call, for fields too rare to be worth a copy of its code.
  [[gnu::noinline]] std::uint32_t decode_rare(RangeDecoder& decoder, std::size_t context = 0) {
    return decode(decoder, context);
  }

  /// About how many bits the last difference had.
  [[nodiscard]] std::uint32_t magnitude() const { return magnitude_; }

 private:
  std::uint32_t magnitude_ = 0;
  std::array<SymbolModel<kBits + 1>, kContexts> magnitudes_;
  Remainders remainders_;
};

}  // namespace pith::laz
