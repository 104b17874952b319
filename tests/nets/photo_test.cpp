// What a network is shown of a crown's picture, and of its points under the paper's augmentation.
#include <pith/nets/inputs/photo.hpp>

#include <cmath>
#include <set>

#include <gmock/gmock.h>

#include <pith/datasets/io/images/image_file.hpp>
#include <pith/nets/inputs/points.hpp>
#include <pith/tests/datasets/scratch.hpp>
#include <pith/tests/nets/trees.hpp>

namespace pith::nets {
namespace {

using testing::HasSubstr;

class Photo : public testing::Test {
 protected:
  /// 64 m square from (1000, 2000), in metre pixels. Red is the column and green the row, and the
  /// last 8 rows have no data.
  Photo() {
    Image image({64, 64, 3, ScalarType::f32, Georeference{{1000, 2064}}});
    for (int y = 0; y < 64; ++y) {
      for (int x = 0; x < 64; ++x) {
        image.at(x, y, 0) = y < 56 ? x : NAN;
        image.at(x, y, 1) = y < 56 ? y : NAN;
        image.at(x, y, 2) = y < 56 ? 255 : NAN;
      }
    }
    write_image(folder.path() / "map.tif", image);
  }

  [[nodiscard]] Tree tree_at(double x, double y, double side, bool orthophoto = true) const {
    return {PointCloud::from_coordinates(std::vector{x, y, 0.0, x + side, y + side, 9.0}),
            folder.path() / "map.tif", orthophoto};
  }

  std::vector<float> seen(const Input& input, const Tree& tree, View view, const char* name) {
    Arrays prepared;
    input.prepare(context, tree, prepared);
    view.tree = &prepared;
    Batch batch{1};
    input.add_to(batch, engine, std::span(&view, 1));
    return engine.download(batch.at(name).value);
  }

  test::Scratch folder;
  Context context{{.backend = Backend::cpu, .threads = 1}};
  Engine engine{context};
};

TEST_F(Photo, IsTheMiddleOfTheTreesExtentOnImageNetsScale) {
  const PhotoInput input(PhotoInput::setting_specs().defaults().with({{"image_size", "14"}}));
  for (const int index : {0, 1}) {
    const auto pixels = seen(input, tree_at(1010, 2028, 16), {.index = index, .count = 2}, "image");
    ASSERT_EQ(pixels.size(), 14U * 14 * 3);
    for (std::size_t i = 0; i < pixels.size() / 3; ++i) {
      const std::size_t row = 21 + i / 14;
      const std::size_t column = index == 0 ? 11 + i % 14 : 24 - i % 14;
      ASSERT_NEAR(pixels[3 * i], (column / 255.0 - 0.485) / 0.229, 1e-5);
      ASSERT_NEAR(pixels[3 * i + 1], (row / 255.0 - 0.456) / 0.224, 1e-5);
      ASSERT_NEAR(pixels[3 * i + 2], (1 - 0.406) / 0.225, 1e-5);
    }
  }
}

TEST_F(Photo, IsShrunkToTheMeanOfEachBlock) {
  const PhotoInput input(PhotoInput::setting_specs().defaults().with({{"image_size", "14"}}));
  // Three pixels become one, so the view's first is centred on column 3 + 1.
  const auto pixels = seen(input, tree_at(1000, 2016, 48), {}, "image");
  for (std::size_t x = 0; x < 14; ++x) {
    EXPECT_NEAR(pixels[3 * x], ((4 + 3 * x) / 255.0 - 0.485) / 0.229, 1e-5);
  }
}

TEST_F(Photo, HasEveryCropAndFlipInTraining) {
  for (const auto& [turns, symmetries] : {std::pair{"no", 2U}, {"yes", 8U}}) {
    const PhotoInput input({{"image_size", "8"}, {"image_crops", "yes"}, {"image_turns", turns}});
    std::set<std::vector<float>> views;
    for (std::uint64_t seed = 0; seed < 300; ++seed) {
      views.insert(seen(input, tree_at(1010, 2028, 9), {.seed = seed, .augmented = true}, "image"));
    }
    EXPECT_EQ(views.size(), 4 * symmetries);
  }
}

TEST_F(Photo, MustShowTheTree) {
  const auto refusal = [](const Tree& tree) { return test::error_of([&] { crown_photo(tree); }); };
  EXPECT_EQ(crown_photo(tree_at(1058, 2030, 8)).width, 6);
  EXPECT_THAT(refusal(tree_at(1062, 2030, 8)), HasSubstr("is mostly outside"));
  EXPECT_THAT(refusal(tree_at(1010, 2001, 6)), HasSubstr("no data where the tree is"));
  EXPECT_THAT(refusal(tree_at(1010, 2002, 8)), HasSubstr("no data where the tree is: 75%"));
  EXPECT_EQ(refusal(tree_at(1010, 2006, 8)), "");
  EXPECT_THAT(refusal(tree_at(0, 0, 30)), HasSubstr("is outside"));
  // A tree's own picture may lie elsewhere, unless it is far too large to be one.
  EXPECT_EQ(crown_photo(tree_at(0, 0, 30, false)).width, 64);
  EXPECT_THAT(refusal(tree_at(0, 0, 8, false)), HasSubstr("is outside"));
}

TEST_F(Photo, ComesWithPointsThatAreDroppedAndShiftedOnlyInTraining) {
  const Tree tree = test::small_tree(0, 1);
  const auto positions = [&](const Settings& changes, View view) {
    PointInput input(PointInput::setting_specs()
                         .defaults()
                         .with({{"points", "64"}, {"turns", "no"}, {"scale_jitter", "0"}})
                         .with(changes));
    Example example;
    input.prepare(context, tree, example.inputs);
    input.load(input.fit({&example}));
    return seen(input, tree, view, "positions");
  };
  const Settings all{{"point_dropout", "0.875"}, {"point_shift", "0.2"}, {"point_noise", "0.02"}};
  const std::vector<float> plain = positions({}, {});
  EXPECT_EQ(positions(all, {}), plain);

  std::set<std::size_t> left;
  for (std::uint64_t seed = 0; seed < 20; ++seed) {
    const auto xyz = positions({{"point_dropout", "0.875"}}, {.seed = seed, .augmented = true});
    left.insert(std::set<float>(xyz.begin(), xyz.end()).size() / 3);
  }
  EXPECT_THAT(*left.begin(), testing::AllOf(testing::Ge(7U), testing::Le(24U)));
  EXPECT_GT(*left.rbegin(), 48U);

  const View training{.augmented = true};
  const std::vector<float> still = positions({}, training);
  const std::vector<float> shifted = positions({{"point_shift", "0.2"}}, training);
  const std::vector<float> noisy = positions({{"point_noise", "0.02"}}, training);
  double squares = 0;
  for (std::size_t i = 0; i < still.size(); ++i) {
    ASSERT_NEAR(shifted[i] - still[i], shifted[i % 3] - still[i % 3], 1e-6);
    squares += std::pow(noisy[i] - still[i], 2);
  }
  EXPECT_THAT(std::abs(shifted[0] - still[0]), testing::AllOf(testing::Gt(0), testing::Le(0.2)));
  EXPECT_NEAR(std::sqrt(squares / still.size()), 0.02, 0.004);
}

}  // namespace
}  // namespace pith::nets
