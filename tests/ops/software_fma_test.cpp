#include <pith/kernels/cpu/software_fma.hpp>

#include <bit>
#include <cfloat>
#include <cmath>
#include <random>

#include <gmock/gmock.h>

namespace pith::test {
namespace {

using kernels::cpu::software_fma;

bool agrees(float a, float b, float c) {
  const float ours = software_fma(a, b, c);
  const float expected = std::fma(a, b, c);
  return std::isnan(expected) ? std::isnan(ours)
                              : std::bit_cast<int>(ours) == std::bit_cast<int>(expected);
}

TEST(SoftwareFma, DoesNotRoundTwice) {
  // The product is 1 + 2^-11 + 2^-24, halfway between two floats, and c is too small for a double.
  const float a = 1 + 0x1p-12F;
  EXPECT_EQ(software_fma(a, a, 0x1p-80F), 1 + 0x1p-11F + 0x1p-23F);
  EXPECT_EQ(software_fma(a, a, -0x1p-80F), 1 + 0x1p-11F);
  EXPECT_EQ(software_fma(-a, a, -0x1p-80F), -(1 + 0x1p-11F + 0x1p-23F));
}

TEST(SoftwareFma, AgreesWithTheStandardLibraryAtTheEdges) {
  const auto values = {0.0F,     -0.0F,     1.0F,     -3.0F,     FLT_MAX, -FLT_MAX,    FLT_MIN,
                       0x1p-75F, 0x1p-149F, INFINITY, -INFINITY, NAN,     1 + 0x1p-12F};
  for (const float a : values) {
    for (const float b : values) {
      for (const float c : values) EXPECT_TRUE(agrees(a, b, c)) << a << " " << b << " " << c;
    }
  }
}

TEST(SoftwareFma, AgreesWithTheStandardLibraryNearHalfwayPoints) {
  std::mt19937 random(1);  // NOLINT(bugprone-random-generator-seed)
  // With 13 significant bits, about one product in four lies halfway between two floats.
  const auto draw = [&](int exponent) {
    return std::ldexp(static_cast<float>(static_cast<int>(random() % 16384) - 8192), exponent);
  };
  for (int i = 0; i < 100'000; ++i) {
    const int scale = static_cast<int>(random() % 160) - 90;
    const float a = draw(scale);
    const float b = draw(scale);
    const float c = draw(2 * scale + 20 - static_cast<int>(random() % 90));
    ASSERT_TRUE(agrees(a, b, c)) << std::hexfloat << a << " " << b << " " << c;
  }
}

}  // namespace
}  // namespace pith::test
