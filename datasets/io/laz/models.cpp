#include <pith/datasets/io/laz/models.hpp>

namespace pith::laz {

void BitModel::update() {
  total_ += cycle_;
  if (total_ > 1 << kPrecision) {
    zeros_ = (zeros_ + 1) / 2;
    total_ = std::max((total_ + 1) / 2, zeros_ + 1);
  }
  zero_share_ = (zeros_ * (0x80000000 / total_)) >> (31 - kPrecision);
  until_update_ = cycle_ = std::min<std::uint32_t>(5 * cycle_ / 4, 64);
}

template <class Guess>
void SymbolStatistics::update(std::uint16_t* counts, std::uint16_t* starts, Guess* guesses,
                              int guess_bits) {
  constexpr bool kDecodes = !std::is_void_v<Guess>;
  const std::size_t symbols = symbols_;
  std::uint32_t total = total_ + cycle_;
  if (total == 0) {
    std::fill_n(counts, symbols, 1);
    total = symbols;
    cycle_ = (symbols + 6) / 2;
  } else {
    cycle_ = std::min<std::size_t>(5 * cycle_ / 4, 8 * (symbols + 6));
  }
  if (total > kCodes) {
    total = 0;
    for (std::size_t s = 0; s < symbols; ++s) total += counts[s] = (counts[s] + 1) / 2;
  }
  total_ = total;
  until_update_ = cycle_;

  const std::uint32_t scale = 0x80000000 / total;
  const int shift = kPrecision - guess_bits;
  std::uint32_t sum = 0;
  std::size_t filled = 0;
  starts[0] = 0;
  for (std::size_t s = 0; s < symbols; ++s) {
    sum += counts[s] * scale;
    const std::uint32_t end = sum >> (31 - kPrecision);
    starts[s + 1] = end;
    if constexpr (kDecodes) {
      // Wide stores that overshoot, and are overwritten, spare a branch on each symbol's width.
      const std::size_t next = (end + (1 << shift) - 1) >> shift;
      do {
        for (std::size_t i = 0; i < kFillWidth; ++i) guesses[filled + i] = s;
      } while ((filled += kFillWidth) < next);
      filled = next;
    }
  }
  starts[symbols] = starts[symbols + 1] = kBeyond;

  if constexpr (kDecodes) {
    // A symbol with most of the codes has the middle one. The last one's width is not in units.
    usual_ = guesses[kCodes / 2 >> shift];
    usual_start_ = starts[usual_];
    const std::uint32_t width = starts[usual_ + 1] - usual_start_;
    usual_width_ = usual_ + 1U < symbols && width > kCodes * 3 / 4 ? width : 0;
  }
}

template void SymbolStatistics::update(std::uint16_t*, std::uint16_t*, void*, int);
template void SymbolStatistics::update(std::uint16_t*, std::uint16_t*, std::uint8_t*, int);
template void SymbolStatistics::update(std::uint16_t*, std::uint16_t*, std::uint16_t*, int);

std::uint32_t SymbolStatistics::find(const std::uint16_t* starts, std::uint32_t guess,
                                     std::uint32_t code) const {
  constexpr std::uint32_t kStride = 8;
  while (guess + kStride < symbols_ && starts[guess + kStride] <= code) guess += kStride;
  while (starts[guess + 1] <= code) ++guess;
  return guess;
}

Remainders::Remainders() {
  for (int i = 0; i < 7; ++i) ranks_[i].set_symbols(2 << i);
}

}  // namespace pith::laz
