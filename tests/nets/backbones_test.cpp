// backbones.safetensors, which peers/write_backbones.py wrote, has the names and shapes of
// torchvision's state dicts, and its features for the values that are drawn here.
#include <pith/nets/layers/backbones.hpp>

#include <cmath>
#include <sstream>

#include <gmock/gmock.h>

#include <pith/nets/files/safetensors.hpp>
#include <pith/ops/error.hpp>
#include <pith/tests/nets/parity.hpp>
#include <pith/tests/nets/seeded.hpp>
#include <pith/tests/nets/trees.hpp>

namespace pith::nets {
namespace {

using Kind = Backbone::Kind;
using Frozen = Backbone::Frozen;
using testing::HasSubstr;

const Safetensors& stored() {
  static const Safetensors file =
      read_safetensors(PITH_NETWORKS_FOLDER "/../backbones.safetensors");
  return file;
}

Arrays torchvision_state(const std::string& network) {
  const std::vector<float> pool = test::uniform(1, 100'003);
  Arrays state;
  std::istringstream lines(stored().value(network));
  std::size_t index = 0;
  for (std::string line, name; std::getline(lines, line); ++index) {
    std::istringstream words(line);
    words >> name;
    Shape shape;
    for (std::int64_t extent = 0; words >> extent;) shape.push_back(extent);
    if (shape.empty()) {
      state.set(name, {ScalarType::i64, {}, std::vector<std::byte>(8)});
      continue;
    }
    const std::int64_t count = element_count(shape);
    const bool positive =
        shape.size() == 1 && (name.ends_with("weight") || name.ends_with("running_var"));
    const double scale = shape.size() > 1 ? std::sqrt(3.2 * shape[0] / count)
                         : positive       ? 0.5
                                          : 0.25;
    std::vector<float> values(std::min<std::size_t>(count, pool.size()));
    for (std::size_t i = 0; i < values.size(); ++i) {
      values[i] = static_cast<float>(pool[(7919 * index + i) % pool.size()] * scale + positive);
    }
    while (std::ssize(values) < count) {
      const std::vector<float> again = values;
      values.insert(values.end(), again.begin(), again.end());
    }
    values.resize(count);
    state.set(name, values, shape);
  }
  return state;
}

const Arrays& resnet_state() {
  static const Arrays state = torchvision_state("resnet50");
  return state;
}

void expect_torchvisions_features(Kind kind, const Arrays& state, const std::string& network) {
  Context context({.backend = Backend::cpu, .threads = 1});
  Engine engine(context);
  Weights weights;
  const Backbone trunk(weights, kind, Backbone::setting_specs(kind).defaults(),
                       Frozen::all_but_last_block);
  weights.load(engine,
               Backbone::from_torchvision(kind, Backbone::setting_specs(kind).defaults(), state));
  std::vector<float> pixels = test::uniform(0, std::int64_t{2} * 224 * 224 * 3, 2);
  for (std::size_t i = pixels.size() / 2; i < pixels.size(); ++i) pixels[i] /= 4;
  Pass pass(engine);
  test::expect_match(engine.download(trunk(pass, {engine.upload(pixels, 3)}, 2).value),
                     stored().arrays.get<float>(network), network, 1e-4);
}

TEST(ImageWeights, GiveResNet50TorchvisionsFeatures) {
  expect_torchvisions_features(Kind::resnet50, resnet_state(), "resnet50");
}

TEST(ImageWeights, GiveEfficientNetV2STorchvisionsFeaturesFromInsideAWrapper) {
  Arrays state;
  state.insert("module.", torchvision_state("efficientnet_v2_s"));
  expect_torchvisions_features(Kind::efficientnetv2_s, state, "efficientnet_v2_s");
}

TEST(ImageWeights, MayBeOfHalfPrecision) {
  const Arrays::Map& arrays = stored().arrays.all();
  EXPECT_EQ(arrays.at("f16"), arrays.at("f32"));
  EXPECT_EQ(arrays.at("bf16"), arrays.at("f32"));
}

std::string refusal(Kind kind, const Arrays& state, const Settings& changes = {}) {
  try {
    Backbone::from_torchvision(kind, Backbone::setting_specs(kind).defaults().with(changes), state);
  } catch (const Error& error) {
    EXPECT_EQ(error.code(), ErrorCode::bad_data);
    return error.what();
  }
  return "accepted";
}

TEST(ImageWeights, OfAnotherNetworkAreRefusedWithTheCause) {
  EXPECT_THAT(refusal(Kind::efficientnetv2_s, resnet_state()),
              HasSubstr("efficientnet_v2_s, but there is no \"features.0.0.weight\""));
  EXPECT_THAT(refusal(Kind::resnet50, resnet_state(), {{"image_width", "0.5"}}),
              testing::AllOf(HasSubstr("image_width=0.5"),
                             HasSubstr("\"conv1.weight\" has the shape [64, 3, 7, 7]")));
  // As ResNet-101 is to ResNet-50.
  EXPECT_THAT(refusal(Kind::resnet50, resnet_state(), {{"image_depth", "0.1"}}),
              HasSubstr("no place for \"layer1.1."));
  Arrays quantised;
  quantised.set("conv1.weight", std::vector<std::int8_t>(9408), {64, 3, 7, 7});
  EXPECT_THAT(refusal(Kind::resnet50, quantised), HasSubstr("holds integers"));
}

TEST(Freezing, LeavesTheLastBlockAndTheTopToTrain) {
  for (const auto& [kind, count] :
       {std::pair(Kind::resnet50, 4'462'592), std::pair(Kind::efficientnetv2_s, 1'335'360)}) {
    Weights weights;
    const Backbone trunk(weights, kind, Backbone::setting_specs(kind).defaults(),
                         Frozen::all_but_last_block);
    EXPECT_EQ(weights.parameter_count(), count);
  }
}

TEST(Freezing, KeepsNothingForTheBackwardPass) {
  for (const Kind kind : {Kind::resnet50, Kind::efficientnetv2_s}) {
    const auto bytes_of_a_pass = [&](Frozen frozen, bool training) {
      Context context({.backend = Backend::cpu, .threads = 1});
      Engine engine(context);
      Weights weights;
      const Backbone trunk(
          weights, kind, Backbone::setting_specs(kind).defaults().with({{"image_width", "0.125"}}),
          frozen);
      weights.initialise(engine, 1);
      weights.enable_gradients(engine);
      const Tensor pixels{engine.upload(test::uniform(0, std::int64_t{2} * 96 * 96 * 3), 3)};
      const std::size_t before = engine.pool().reserved_bytes();
      Pass pass(engine, {.training = training, .gradients = training});
      const Tensor features = trunk(pass, pixels, 2);
      if (training) pass.backward(features);
      return static_cast<double>(engine.pool().reserved_bytes() - before);
    };
    const double inference = bytes_of_a_pass(Frozen::nothing, false);
    EXPECT_LT(bytes_of_a_pass(Frozen::all_but_last_block, true), 1.1 * inference);
    EXPECT_GT(bytes_of_a_pass(Frozen::nothing, true), 2 * inference);
  }
}

/// The tensors that a step of training changes, from the given start.
std::vector<std::string> changed_by_a_step(bool pretrained) {
  Context context({.backend = Backend::cpu, .threads = 1});
  test::SmallModel small(
      context, 4, {{"image_width", "1"}, {"image_depth", "0.1"}, {"averaging", "5"}}, "resnet50");
  Arrays state;
  for (const auto& [name, array] : resnet_state().all()) {
    if (!name.starts_with("layer") || name[7] == '0') state.set(name, array);
  }
  if (pretrained) small.model->start_from({.image = state});
  const auto trainer = small.model->start_training(small.some(0, 4), 1);
  const Arrays before = small.model->save();
  trainer->run_epoch(0, [](double) {});
  const Arrays after = small.model->save();
  std::vector<std::string> names;
  for (const auto& [name, array] : after.all()) {
    if (array != before.all().at(name)) names.push_back(name);
  }
  return names;
}

TEST(Freezing, HoldsWeightsAndStatisticsStillButNeverRandomOnes) {
  using testing::Contains;
  const std::vector<std::string> changed = changed_by_a_step(true);
  EXPECT_THAT(changed, testing::Each(testing::ContainsRegex("layer4|head")));
  EXPECT_THAT(changed, Contains("network.image.layer4.0.conv1.weight"));
  EXPECT_THAT(changed, Contains("network.image.layer4.0.bn3.running_mean"));
  EXPECT_THAT(changed_by_a_step(false), Contains("network.image.conv1.weight"));
}

}  // namespace
}  // namespace pith::nets
