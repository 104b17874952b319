#include <cmath>
#include <numeric>
#include <vector>

#include <gmock/gmock.h>

#include <pith/datasets/core/draws.hpp>
#include <pith/datasets/features/table.hpp>
#include <pith/datasets/synthetic/synthetic_tree.hpp>
#include <pith/ops/error.hpp>
#include <pith/tests/datasets/features/measured.hpp>

namespace pith {
namespace {

using test::Measured;
using testing::Contains;
using testing::HasSubstr;
using testing::ThrowsMessage;

const FeatureOptions kEverySet{.sets = {FeatureSet::crown, FeatureSet::ge, FeatureSet::ci,
                                        FeatureSet::mmtscnet, FeatureSet::multispectral,
                                        FeatureSet::dstcn}};

/// In whole centimetres, as files often are, so that many distances tie.
PointCloud scanned_tree(std::array<double, 3> position = {}) {
  const SyntheticTree tree = synthetic_tree({.points = 1500, .three_channels = true});
  std::vector<double> xyz;
  xyz.reserve(tree.points.size());
  for (const float value : tree.points) {
    xyz.push_back(position[xyz.size() % 3] + std::round(100 * value) / 100.0);
  }
  PointCloud cloud = PointCloud::from_coordinates(xyz);
  cloud.set({"intensity", tree.intensity});
  cloud.set({"return_number", tree.return_number});
  cloud.set({"number_of_returns", tree.number_of_returns});
  cloud.set({"scanner_channel", tree.channel});
  cloud.set({"echo_width", tree.intensity});
  return cloud;
}

TEST(TreeFeatures, DependOnNeitherMapPositionNorPointOrder) {
  const PointCloud moved = scanned_tree({476'123.457, 5'429'876.543, 1234.567});
  std::vector<std::int32_t> order(moved.size());
  std::iota(order.begin(), order.end(), 0);
  Draws(3, 0).shuffle(order);
  const Measured here(scanned_tree(), kEverySet);
  const Measured there(select(moved, order), kEverySet);
  EXPECT_EQ(here.by_name.size(), here.all.values.size()) << "a name repeats";
  EXPECT_TRUE(here.by_name == there.by_name);
}

TEST(TreeFeatures, AreAsManyAsThePapersCount) {
  const Measured tree(scanned_tree(), FeatureSet::multispectral);
  for (const std::string channel : {"c0_", "c1_", "c2_"}) {
    EXPECT_EQ(tree.count(channel + "geometric_"), 26);
    EXPECT_EQ(tree.count(channel + "radiometric_"), 23);
    EXPECT_EQ(tree.count(channel + "bow_"), 3304);
  }
  EXPECT_EQ(Measured(scanned_tree(), FeatureSet::dstcn).all.values.size(), 20 * 5 * 128 + 2 * 20);
}

TEST(TreeFeatures, TakeChannelsFromANamedAttribute) {
  PointCloud cloud = scanned_tree();
  const Measured usual(cloud, FeatureSet::multispectral);
  for (Attribute& attribute : cloud.attributes) {
    if (attribute.name == "scanner_channel") attribute.name = "laser";
  }
  FeatureOptions options{.sets = {FeatureSet::multispectral}, .channel = "laser"};
  EXPECT_TRUE(Measured(cloud, options).by_name == usual.by_name);
  EXPECT_EQ(Measured(cloud, FeatureSet::multispectral).count("_bow_"), 3304);
  options.channel = "intensity";
  EXPECT_THAT([&] { Measured(cloud, options); }, ThrowsMessage<Error>(HasSubstr("is no channel")));
}

TEST(TreeFeatures, LeaveOutWhatWasNeverMeasured) {
  PointCloud cloud = scanned_tree();
  cloud.attributes.clear();
  cloud.set({"intensity", std::vector<std::uint16_t>(cloud.size(), 0)});
  const Measured bare(cloud, kEverySet);
  for (const char* part : {"intensity", "brightness", "single", "pulse", "fwhm", "echo"}) {
    EXPECT_EQ(bare.count(part), 0) << part;
  }
  for (const char* lack : {"no intensity", "no second returns", "no waveform", "no pulse widths"}) {
    EXPECT_THAT(bare.all.notices, Contains(HasSubstr(lack)));
  }
}

TEST(TreeFeatures, LeaveOutReturnTypesOnRequest) {
  FeatureOptions options = kEverySet;
  options.returns = false;
  const Measured tree(scanned_tree(), options);
  EXPECT_EQ(tree.count("single") + tree.count("first") + tree.count("middle_share"), 0);
}

TEST(TreeFeatures, AreFiniteForAPointALineAndAPlane) {
  for (const std::vector<double>& xyz :
       {std::vector<double>(15, 2.0), std::vector<double>{0, 0, 0, 1, 1, 1, 2, 2, 2, 3, 3, 3},
        std::vector<double>{0, 0, 0, 1, 0, 0, 0, 1, 0, 1, 1, 0, NAN, 0, 0}}) {
    PointCloud cloud = PointCloud::from_coordinates(xyz);
    cloud.keep_all_points = true;  // Or the five copies of one point would count as one.
    const Measured flat(cloud, kEverySet);
    EXPECT_EQ(flat["crown_volume"], 0);
    EXPECT_TRUE(std::ranges::all_of(flat.all.values, [](float v) { return std::isfinite(v); }));
  }
}

TEST(TreeFeatures, RefuseWhatIsNoTree) {
  const auto measuring = [](const std::vector<double>& xyz) {
    return [xyz] { Measured(PointCloud::from_coordinates(xyz), FeatureSet::ge); };
  };
  EXPECT_THAT(measuring({0, 0, 0}), ThrowsMessage<Error>(HasSubstr("too few points")));
  EXPECT_THAT(measuring({0, 0, 0, 1, 0, 0, 0, 1, 0, 5e6, 0, 1}),
              ThrowsMessage<Error>(HasSubstr("across")));
}

TEST(FeatureNames, LineUpAcrossTrees) {
  const std::vector<std::string_view> lists = {"a,b,c,d,", "d,a,c,", "a,c,d,e,"};
  EXPECT_EQ(SharedNames(lists).names, "a,c,d,");
  EXPECT_THAT(SharedNames(lists).notice, HasSubstr("b and 1 more"));
  EXPECT_EQ(places_of("a,c,d,", lists[1]), (std::vector<std::size_t>{1, 2, 0}));
  EXPECT_THAT([&] { places_of("b,", lists[1]); }, ThrowsMessage<Error>(HasSubstr("feature b")));
}

}  // namespace
}  // namespace pith
