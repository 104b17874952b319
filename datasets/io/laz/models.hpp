/// LAZ's adaptive probability models, for bits, symbols and integers.
///
/// The format is written once for both directions. Every model and predictor has a function
/// `code(coder, value)` that returns the value. With a RangeEncoder it writes the value that it is
/// given. With a RangeDecoder it ignores that argument and reads the value, and the compiler drops
/// whatever was computed only for the argument.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <memory>
#include <type_traits>

#include <pith/datasets/io/laz/range_decoder.hpp>
#include <pith/datasets/io/laz/range_encoder.hpp>

namespace pith::laz {

/// The adaptive probability of one bit.
class BitModel {
 public:
  template <class Coder>
  [[gnu::always_inline]] std::uint32_t code(Coder& coder, std::uint32_t bit) {
    const std::uint32_t split = zero_share_ * (coder.length() >> kPrecision);
    if constexpr (!Coder::kEncodes) bit = coder.value() >= split ? 1 : 0;
    coder.narrow(split & -bit, split + ((coder.length() - 2 * split) & -bit));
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
  /// model that is never used costs nothing. Encoding needs no guesses, and passes a `void*`.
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
  /// Before the first code() only.
  void set_symbols(int symbols) { symbols_ = static_cast<std::uint16_t>(symbols); }

  [[gnu::always_inline]] std::uint32_t code(RangeEncoder& encoder, std::uint32_t symbol) {
    if (until_update_ == 0) [[unlikely]] {
      update<void>(counts_.data(), starts_.data(), nullptr, kGuessBits);
    }
    --until_update_;
    ++counts_[symbol];

    const std::uint64_t unit = encoder.length() >> kPrecision;
    const std::uint64_t low = starts_[symbol] * unit;
    const std::uint64_t high = starts_[symbol + 1] * unit;
    encoder.narrow(low, std::min<std::uint64_t>(high, encoder.length()) - low);
    return symbol;
  }

  [[gnu::always_inline]] std::uint32_t code(RangeDecoder& decoder, std::uint32_t /*unknown*/) {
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
  template <class Coder>
  [[gnu::always_inline]] std::uint32_t code(Coder& coder, std::uint32_t symbol,
                                            std::size_t context) {
    auto& model = models_[context];
    if (!model) [[unlikely]] {
      model = std::make_unique<SymbolModel<kSymbols>>();
    }
    return model->code(coder, symbol);
  }

 private:
  std::array<std::unique_ptr<SymbolModel<kSymbols>>, kContexts> models_;
};

/// Up to 32 bits that are coded with no model.
template <class Coder>
[[gnu::always_inline]] inline std::uint32_t raw_bits(Coder& coder, int count, std::uint32_t bits) {
  if (count < 20) return coder.few_bits(count, bits);
  const std::uint32_t low = coder.few_bits(16, bits & 0xFFFF);
  return coder.few_bits(count - 16, bits >> 16) << 16 | low;
}

/// The part of an integer's code that follows its magnitude class.
class Remainders {
 public:
  Remainders();

  /// Class 0 holds 0 and 1; class k the other numbers from -(2^k - 1) to 2^k.
  static std::uint32_t magnitude_of(std::int32_t number) {
    // The bit width of number - 1 or of -number, with no branch on the sign or on zero.
    const std::int64_t below = std::int64_t{number} - 1;
    return 63 ^ __builtin_clzll(2 * (below ^ below >> 63) + 1);
  }

  template <class Coder>
  [[gnu::always_inline]] std::uint32_t code(Coder& coder, std::uint32_t number,
                                            std::uint32_t magnitude) {
    if (magnitude - 1 >= 31) return magnitude == 0 ? zero_or_one_.code(coder, number) : 0x80000000;
    // The lower half of the ranks are the negative numbers. Only the top eight bits have a model.
    const std::uint32_t whole = number - 1 + (number >> 31 << magnitude);
    const int raw = std::max(static_cast<int>(magnitude) - 8, 0);
    std::uint32_t rank = ranks_[magnitude - 1].code(coder, whole >> raw);
    if (raw > 0) rank = rank << raw | raw_bits(coder, raw, whole & ((1U << raw) - 1));
    if constexpr (Coder::kEncodes) return number;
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
  template <class Coder>
  [[gnu::always_inline]] std::uint32_t code(Coder& coder, std::uint32_t difference,
                                            std::size_t context = 0) {
    const auto wrapped = static_cast<std::int32_t>(difference << (32 - kBits)) >> (32 - kBits);
    magnitude_ = magnitudes_[context].code(coder, Remainders::magnitude_of(wrapped));
    return remainders_.code(coder, wrapped, magnitude_);
  }

  /// code() as a call, for fields too rare to be worth a copy of its instructions.
  template <class Coder>
  [[gnu::noinline]] std::uint32_t code_rare(Coder& coder, std::uint32_t difference,
                                            std::size_t context = 0) {
    return code(coder, difference, context);
  }

  /// About how many bits the last difference had.
  [[nodiscard]] std::uint32_t magnitude() const { return magnitude_; }

 private:
  std::uint32_t magnitude_ = 0;
  std::array<SymbolModel<kBits + 1>, kContexts> magnitudes_;
  Remainders remainders_;
};

/// The chunk table holds each chunk's point count (context 0) and size in bytes (context 1), as
/// differences from the chunk before. Counts are left out if all chunks but the last have the same.
using ChunkTableModel = IntegerModel<32, 2>;

}  // namespace pith::laz
