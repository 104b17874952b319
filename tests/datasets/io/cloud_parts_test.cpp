#include <pith/datasets/io/cloud_parts.hpp>

#include <iterator>
#include <numeric>
#include <vector>

#include <gmock/gmock.h>

#include <pith/tests/datasets/scratch.hpp>

namespace pith {
namespace {

namespace fs = std::filesystem;
using testing::ElementsAre;
using testing::HasSubstr;

constexpr int kPoints = 410'000;

std::string content_of(const fs::path& path) {
  std::ifstream file(path, std::ios::binary);
  return {std::istreambuf_iterator<char>(file), {}};
}

// Point i has the attribute `number` i.
PointCloud numbered_cloud(int size, double step) {
  std::vector<double> xyz;
  for (int i = 0; i < size; ++i) xyz.insert(xyz.end(), {i * step, i % 977 * step, i % 13 * step});
  PointCloud cloud = PointCloud::from_coordinates(xyz);
  std::vector<std::int32_t> numbers(size);
  std::iota(numbers.begin(), numbers.end(), 0);
  cloud.set({"number", numbers});
  return cloud;
}

class CloudPartsOf : public testing::TestWithParam<std::string> {};

TEST_P(CloudPartsOf, ReadsAnyRangeAndRewritesTheSameFile) {
  const test::Scratch scratch;
  const fs::path path = scratch.path() / ("in." + GetParam());
  write_cloud(path, numbered_cloud(kPoints, 0.25));
  const CloudParts parts(path);
  EXPECT_EQ(parts.size(), kPoints);
  EXPECT_EQ(parts.count(), 3);
  EXPECT_TRUE(parts.head().empty());
  EXPECT_EQ(parts.declared_bounds().max[1], 976 * 0.25);

  const PointCloud across_chunks = parts.read(49'998, 3);
  EXPECT_THAT(across_chunks.attribute("number").to_doubles(), ElementsAre(49'998, 49'999, 50'000));
  EXPECT_EQ(across_chunks.position(2)[0], 12'500);
  EXPECT_THAT(test::error_of([&] { return parts.read(kPoints, 1); }), HasSubstr("outside"));

  const fs::path copy = scratch.path() / ("out." + GetParam());
  write_cloud_parts(copy, parts, [&](std::size_t i) { return parts.read_part(i); }, {.threads = 2});
  EXPECT_TRUE(content_of(copy) == content_of(path));
}

INSTANTIATE_TEST_SUITE_P(Formats, CloudPartsOf, testing::Values("las", "laz"));

TEST(CloudParts, KeepsWaveformsThroughARewrite) {
  const test::Scratch scratch;
  PointCloud cloud = numbered_cloud(210'000, 0.25);
  std::vector<std::uint16_t> samples(cloud.size());
  std::iota(samples.begin(), samples.end(), 0);
  cloud.set_waveforms({.sample_count = 1}, samples);
  write_cloud(scratch.path() / "in.las", cloud);
  const CloudParts parts(scratch.path() / "in.las");
  write_cloud_parts(scratch.path() / "out.laz", parts,
                    [&](std::size_t i) { return parts.read_part(i); });
  EXPECT_THAT(read_cloud(scratch.path() / "out.laz").waveform(209'999),
              ElementsAre(209'999 % 65'536));
}

TEST(Concatenate, KeepsExactValuesAndTheSharedAttributes) {
  std::vector<PointCloud> clouds = {numbered_cloud(2, 0.5), numbered_cloud(2, 3)};
  clouds[0].set({"only_here", std::vector<float>{1, 2}});
  clouds[1].set({"number", std::vector<float>{0.5, 7}});
  const PointCloud joined = concatenate(clouds);
  EXPECT_THAT(joined.coordinates[0].to_doubles(), ElementsAre(0, 0.5, 0, 3));
  EXPECT_THAT(joined.attribute("number").to_doubles(), ElementsAre(0, 1, 0.5, 7));
  EXPECT_EQ(joined.find("only_here"), nullptr);
  EXPECT_EQ(joined.size(), 4);
}

}  // namespace
}  // namespace pith
