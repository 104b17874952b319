#include <pith/datasets/io/laz/range_decoder.hpp>

#include <pith/datasets/core/failure.hpp>

namespace pith::laz {
namespace {

// Encoders differ in how many of the decoder's four bytes of look-ahead they write.
constexpr std::ptrdiff_t kEndSlack = 4;

}  // namespace

void corrupt_stream() { formats::bad_data("the compressed data is corrupt"); }

RangeDecoder::RangeDecoder(std::string_view stream)
    : position_(-static_cast<std::ptrdiff_t>(stream.size())), end_(stream.data() + stream.size()) {
  value_ = peek();
  position_ += 4;
  if (value_ >= length_) corrupt_stream();
}

std::uint32_t RangeDecoder::peek_near_end(const char* end, std::ptrdiff_t position) {
  if (position > kEndSlack) corrupt_stream();
  std::uint32_t bytes = 0;
  for (std::ptrdiff_t i = position; i < position + 4; ++i) {
    bytes = bytes << 8 | (i < 0 ? static_cast<std::uint8_t>(end[i]) : 0);
  }
  return bytes;
}

void RangeDecoder::expect_end() const {
  if (position_ < -kEndSlack || position_ > kEndSlack) corrupt_stream();
}

}  // namespace pith::laz
