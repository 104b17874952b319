// What the multi-view classifier is shown of a tree. The expected pixels are worked out by hand.
#include <pith/nets/inputs/depth_views.hpp>

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <set>
#include <span>
#include <utility>
#include <vector>

#include <gmock/gmock.h>

#include <pith/tests/nets/trees.hpp>

namespace pith::nets {
namespace {

using testing::ElementsAre;
using testing::FloatNear;
using testing::Key;
using testing::Pair;
using Pixel = std::pair<int, int>;  ///< The row and the column.

constexpr int kSize = 9;

auto has_colour(float red, float green) {
  return ElementsAre(FloatNear(red, 1e-3), FloatNear(green, 1e-3), FloatNear(1, 1e-3));
}

class DepthViews : public testing::Test {
 protected:
  Batch batch_of(const Tree& tree, View view, const Settings& changes = {}) {
    const DepthViewInput input(DepthViewInput::setting_specs()
                                   .defaults()
                                   .with({{"image_size", "9"}, {"sides", "2"}})
                                   .with(changes));
    Arrays prepared;
    input.prepare(context, tree, prepared);
    view.tree = &prepared;
    Batch batch{1};
    input.add_to(batch, engine, std::span(&view, 1));
    return batch;
  }

  /// The pixels of an image that are not black, from 0 to 1.
  std::map<Pixel, std::array<float, 3>> lit(const Batch& batch, int image) const {
    const std::vector<float> all = engine.download(batch.at("views").value);
    std::map<Pixel, std::array<float, 3>> pixels;
    for (int i = 0; i < kSize * kSize; ++i) {
      const float* p = &all.at(3 * (image * kSize * kSize + i));
      const std::array rgb{p[0] * 0.229F + 0.485F, p[1] * 0.224F + 0.456F, p[2] * 0.225F + 0.406F};
      if (std::ranges::max(rgb) > 1e-4) pixels[{i / kSize, i % kSize}] = rgb;
    }
    return pixels;
  }

  Context context{{.backend = Backend::cpu, .threads = 1}};
  Engine engine{context};
};

TEST_F(DepthViews, ShowTheSidesTheTopAndTheStemSlice) {
  // A stem of 9 m, with a branch tip in front of its middle, one behind, and one on each side.
  const std::vector<double> xyz{0,  0, 0,   0, 0, 4.5, 0, 0,  9,   2,   0, 4.5,
                                -2, 0, 4.5, 0, 2, 7.5, 0, -2, 2.5, NAN, 0, 0};
  const Batch batch = batch_of({PointCloud::from_coordinates(xyz)}, {});
  const float one_of_three = std::log(2.0F) / std::log(4.0F);
  EXPECT_THAT(lit(batch, 0),
              ElementsAre(Pair(Pixel{0, 4}, has_colour(0.25, one_of_three)),
                          Pair(Pixel{1, 6}, has_colour(0.25, one_of_three)),
                          Pair(Pixel{4, 4}, has_colour(1, 1)), Key(Pixel{6, 2}), Key(Pixel{8, 4})));
  EXPECT_THAT(lit(batch, 1), ElementsAre(Key(Pixel{0, 4}), Key(Pixel{1, 2}), Key(Pixel{4, 4}),
                                         Key(Pixel{6, 6}), Key(Pixel{8, 4})));
  // From above the crown fills the image, and the heights run from 2.5 m to 9 m.
  EXPECT_THAT(lit(batch, 2),
              ElementsAre(Pair(Pixel{0, 4}, has_colour(1 - 0.75 * 1.5 / 6.5, one_of_three)),
                          Key(Pixel{4, 0}), Pair(Pixel{4, 4}, has_colour(1, 1)), Key(Pixel{4, 8}),
                          Pair(Pixel{8, 4}, has_colour(0.25, one_of_three))));
  // The slice leaves out the tips in front of the stem and behind it.
  EXPECT_THAT(lit(batch, 3), testing::AllOf(testing::SizeIs(5),
                                            testing::Each(Pair(testing::_, has_colour(1, 1)))));
  EXPECT_THAT(engine.download(batch.at("height").value),
              ElementsAre(FloatNear(std::log(9.0F / 15), 1e-6)));
}

TEST_F(DepthViews, TurnAtRandomInTrainingAndByFixedAnglesOtherwise) {
  const Tree tree = test::small_tree(0, 1);
  const auto distinct = [&](const Settings& changes, bool training) {
    std::set<std::vector<float>> seen;
    for (int i = 0; i < 24; ++i) {
      const View view{.seed = std::uint64_t(i), .augmented = training, .index = i % 3};
      seen.insert(engine.download(batch_of(tree, view, changes).at("views").value));
    }
    return seen;
  };
  EXPECT_EQ(distinct({}, true).size(), 24U);
  EXPECT_EQ(distinct({}, false).size(), 3U);
  EXPECT_EQ(distinct({{"fixed_turns", "3"}}, true), distinct({}, false));
}

TEST_F(DepthViews, TakeASinglePointAndThinALargeTree) {
  const Batch point = batch_of({PointCloud::from_coordinates(std::vector{5.0, 6.0, 7.0})}, {});
  for (int image = 0; image < 4; ++image) EXPECT_EQ(lit(point, image).size(), 1U);
  EXPECT_TRUE(std::isfinite(engine.download(point.at("height").value)[0]));

  const Tree tree = test::small_tree(0, 1);
  const Batch thinned = batch_of(tree, {}, {{"kept_points", "3"}});
  EXPECT_LE(lit(thinned, 0).size(), 3U);
  EXPECT_EQ(engine.download(thinned.at("height").value),
            engine.download(batch_of(tree, {}).at("height").value));
}

}  // namespace
}  // namespace pith::nets
