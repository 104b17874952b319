#include <pith/nets/layers/patches.hpp>

#include <cmath>
#include <set>

#include <gmock/gmock.h>

#include <pith/nets/inputs/points.hpp>
#include <pith/tests/nets/trees.hpp>
#include <pith/tests/ops/run.hpp>

namespace pith::nets {
namespace {

using testing::ElementsAre;

const std::vector<const char*> kSamplers = {
    "fps", "tree-fps", "random", "ngfps", "nonuniform-grid", "grid", "kmeans"};

Settings with_sampler(const char* name, const Settings& others = {}) {
  return PointInput::setting_specs()
      .defaults()
      .with({{"input_sampler", name}, {"sampler", name}})
      .with(others);
}

std::vector<float> kept_rows(const Tree& tree, const Settings& settings) {
  Context context({.backend = Backend::cpu, .threads = 1});
  Arrays prepared;
  PointInput(settings).prepare(context, tree, prepared);
  const std::span<const float> rows = prepared.get<float>("points");
  return {rows.begin(), rows.end()};
}

TEST(PointInput, KeepsOtherPointsWithEachSampler) {
  const Tree tree = test::small_tree(0, 1, 2000);
  std::set<std::vector<float>> samples;
  for (const char* name : kSamplers) {
    const std::vector<float> rows = kept_rows(tree, with_sampler(name, {{"points", "50"}}));
    EXPECT_EQ(rows.size(), 150) << name;
    samples.insert(rows);
  }
  EXPECT_EQ(samples.size(), kSamplers.size());
}

TEST(PointInput, GivesAMeanTheChannelsOfItsNearestPoint) {
  const std::vector<double> xyz{0, 0, 0, 0, 0, 1, 0, 0, 5, 0, 0, 100, 0, 0, 104, 0, 0, 105};
  Tree tree{PointCloud::from_coordinates(xyz)};
  tree.cloud.set({"intensity", std::vector<float>{10, 20, 30, 40, 50, 60}});
  const Settings two{{"points", "2"}, {"frame", "metres"}, {"channels", "xyz,intensity"}};
  for (const char* name : {"grid", "kmeans"}) {
    const std::vector<float> rows = kept_rows(tree, with_sampler(name, two));
    const std::size_t low = rows[2] < rows[6] ? 0 : 4;
    EXPECT_NEAR(rows[low + 2], 2, 1e-4) << name;
    EXPECT_NEAR(rows[6 - low], 103, 1e-4) << name;
    EXPECT_THAT((std::vector{rows[low + 3], rows[7 - low]}), ElementsAre(20, 50)) << name;
  }
}

// A small tree repeats its points, so a stage may want more centres than there are places.
TEST(Downsample, FindsCentresAmongCoincidentPointsWithEachSampler) {
  Context context({.backend = Backend::cpu, .threads = 1});
  Engine engine(context);
  std::vector<float> xyz;
  for (int i = 0; i < 64; ++i) xyz.insert(xyz.end(), {0, 0, static_cast<float>(i % 3)});
  for (const char* name : kSamplers) {
    Positions positions{2, engine.upload(xyz, 3)};
    const Sampler sampler(with_sampler(name), kStageSampler);
    const Patches patches = downsample(engine, positions, sampler, 16, 4);
    EXPECT_THAT(engine.download(patches.centres.indices),
                testing::Each(testing::AllOf(testing::Ge(0), testing::Lt(32))))
        << name;
  }
}

TEST(Downsample, GivesAPatchForEachBall) {
  Context context({.backend = Backend::cpu, .threads = 1});
  Engine engine(context);
  const Sampler fps(with_sampler("fps"), kStageSampler);
  const auto patches_of = [&](BallSelection selection) {
    Positions line{1, engine.upload<float>({0, 0, 0, 0, 0, 1, 0, 0, 2, 0, 0, 3}, 3)};
    std::vector<std::vector<std::int32_t>> found;
    for (const Patches& ball : downsample(engine, line, fps, 2, {{1.5F, 3}, {9, 2}}, selection)) {
      found.push_back(engine.download(ball.neighbours.indices));
    }
    return found;
  };
  EXPECT_THAT(patches_of(BallSelection::first),
              ElementsAre(ElementsAre(0, 1, 0, 2, 3, 2), ElementsAre(0, 1, 0, 1)));
  EXPECT_THAT(patches_of(BallSelection::nearest),
              ElementsAre(ElementsAre(0, 1, 0, 3, 2, 3), ElementsAre(0, 1, 3, 2)));
}

using NearestRows = test::EveryBackend;
PITH_ON_EVERY_BACKEND(NearestRows);

TEST_P(NearestRows, StayInTheCloudWhenTheRowsAreNotFinite) {
  Engine engine(run().context());
  const Matrix rows = engine.upload<float>({NAN, 0, 5, 0, 1, 0, 2, 0}, 2);
  EXPECT_THAT(engine.download(nearest_rows(engine, rows, 1, 2).indices),
              ElementsAre(0, 0, 1, 3, 2, 3, 3, 2));
}

}  // namespace
}  // namespace pith::nets
