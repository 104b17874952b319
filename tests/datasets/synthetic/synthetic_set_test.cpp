#include <pith/datasets/synthetic/set/synthetic_set.hpp>

#include <algorithm>
#include <set>

#include <gmock/gmock.h>

#include <pith/datasets/io/cloud_file.hpp>
#include <pith/datasets/io/images/image_file.hpp>
#include <pith/datasets/sets/dataset.hpp>
#include <pith/tests/datasets/scratch.hpp>

namespace pith {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

TEST(SyntheticSet, ReadsBackWithImagesChannelsAndWaveforms) {
  const test::Scratch scratch;
  write_synthetic_set(scratch.path(), {.species = 2,
                                       .trees = 2,
                                       .points = 600,
                                       .images = true,
                                       .three_channels = true,
                                       .waveforms = true});
  const Dataset dataset = open_dataset(scratch.path());
  EXPECT_THAT(dataset.classes, ElementsAre("oak", "spruce"));
  EXPECT_THAT(dataset.trees_per_class(), ElementsAre(2, 2));
  for (const Scan& scan : dataset.scans) {
    const PointCloud cloud = read_cloud(scan.path);
    ASSERT_EQ(cloud.size(), 600);
    const std::vector<float> channels = cloud.attribute("scanner_channel").to_floats();
    EXPECT_THAT(std::set(channels.begin(), channels.end()), ElementsAre(0, 1, 2));
    EXPECT_EQ(cloud.waveform(599).size(), 48);

    const Image photo = read_image(scan.image);
    const MapExtent covered = photo.extent().value_or(MapExtent{});
    const Bounds bounds = cloud.bounds();
    EXPECT_NEAR(covered.min_x, bounds.min[0], 1.5);
    EXPECT_NEAR(covered.max_y, bounds.max[1], 1.5);
    std::array<double, 3> sums{};
    for (std::size_t i = 0; i < photo.samples.size(); ++i) sums.at(i % 3) += photo.samples[i];
    EXPECT_GT(sums[1], std::max(sums[0], sums[2]));
  }
}

TEST(SyntheticSet, AnEchoIsAsWideAsItsPulseWidthSays) {
  const PointCloud cloud = synthetic_cloud({.points = 200}, {}, true);
  for (std::size_t i = 0; i < cloud.size(); ++i) {
    if (cloud.attribute("number_of_returns").value(i) > 1) continue;
    const std::vector<float> wave = cloud.waveform(i);
    const float half = (wave[0] + *std::max_element(wave.begin(), wave.end())) / 2;
    EXPECT_NEAR(std::count_if(wave.begin(), wave.end(), [&](float v) { return v > half; }),
                cloud.attribute("pulse_width").value(i), 1.2);
  }
}

TEST(SyntheticSet, DoesNotDependOnTheThreads) {
  const test::Scratch scratch;
  const auto last_tree = [&](int threads, std::uint64_t seed) {
    write_synthetic_set(scratch.path(),
                        {.species = 1, .trees = 3, .points = 50, .seed = seed, .threads = threads});
    return read_cloud(scratch.path() / "oak/synthetic_oak_0003.las").points;
  };
  EXPECT_EQ(last_tree(1, 5), last_tree(3, 5));
  EXPECT_NE(last_tree(1, 5), last_tree(1, 6));
}

TEST(SyntheticSet, ReplacesAnEarlierSetButNoOtherFile) {
  const test::Scratch scratch;
  const auto model = scratch.write("model.bin", "kept");
  write_synthetic_set(scratch.path(), {.species = 3, .trees = 3, .points = 10});
  write_synthetic_set(scratch.path(), {.species = 2, .trees = 1, .points = 10});
  EXPECT_THAT(open_dataset(scratch.path()).trees_per_class(), ElementsAre(1, 1));

  const auto real = scratch.write("oak/survey.las", "kept");
  EXPECT_THAT(test::error_of([&] { write_synthetic_set(scratch.path(), {}); }),
              HasSubstr("more than synthetic trees"));
  EXPECT_TRUE(exists(model) && exists(real));
  EXPECT_THAT(test::error_of([&] { write_synthetic_set(model, {}); }), HasSubstr("model.bin: "));
  EXPECT_THAT(test::error_of([&] { write_synthetic_set(model, {.species = 99}); }),
              HasSubstr("from 1 to 12"));
}

}  // namespace
}  // namespace pith
