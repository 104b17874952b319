#include <pith/datasets/io/laz/range_encoder.hpp>

namespace pith::laz {

void RangeEncoder::grow(std::string& buffer) { buffer.resize(2 * buffer.size() + 256); }

void RangeEncoder::carry_before(char* byte) {
  // The interval never leaves the range, so the carry ends within the stream.
  auto* digit = reinterpret_cast<unsigned char*>(byte);
  while (++*--digit == 0) continue;
}

std::string_view RangeEncoder::finish() {
  // Any number in the interval would do. Like LASzip, take one that ends in two or three zero
  // bytes, and write all four bytes, which a decoder reads ahead.
  const bool wide = length_ > 1 << 25;
  const std::uint32_t step = wide ? 1 << 24 : 1 << 23;
  const std::uint32_t zeros = wide ? 0xFFFFFF : 0xFFFF;
  narrow(step - (window_ & zeros), 0xFFFFFFFF);
  return std::string_view(*buffer_).substr(4, position_ + 4);
}

}  // namespace pith::laz
