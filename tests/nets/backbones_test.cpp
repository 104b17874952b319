// backbones.safetensors, which peers/write_backbones.py wrote, has the names and shapes of
// torchvision's state dicts, and its features for the values that are drawn here.
// timm.safetensors, from peers/write_timm.py, has the same for timm, and for its real weights.
#include <pith/nets/layers/backbones.hpp>

#include <cmath>
#include <cstdlib>
#include <filesystem>
#include <sstream>

#include <gmock/gmock.h>

#include <pith/nets/files/hub.hpp>
#include <pith/nets/files/safetensors.hpp>
#include <pith/nets/layers/pixel_format.hpp>
#include <pith/nets/layers/state_dict.hpp>
#include <pith/nets/training/augmentation.hpp>
#include <pith/ops/error.hpp>
#include <pith/tests/nets/parity.hpp>
#include <pith/tests/nets/seeded.hpp>
#include <pith/tests/nets/trees.hpp>
#include <pith/tests/ops/run.hpp>

namespace pith::nets {
namespace {

using Kind = Backbone::Kind;
using testing::HasSubstr;

const Safetensors& stored() {
  static const Safetensors file =
      read_safetensors(PITH_NETWORKS_FOLDER "/../backbones.safetensors");
  return file;
}

const Safetensors& stored_timm() {
  static const Safetensors file = read_safetensors(PITH_NETWORKS_FOLDER "/../timm.safetensors");
  return file;
}

Arrays seeded_state(const std::string& network, const Safetensors& layouts = stored()) {
  const std::vector<float> pool = test::uniform(1, 100'003);
  Arrays state;
  std::istringstream lines(layouts.value(network));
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
  static const Arrays state = seeded_state("resnet50");
  return state;
}

void expect_torchvisions_features(Kind kind, const Arrays& state, const std::string& network) {
  Context context({.backend = Backend::cpu, .threads = 1});
  Engine engine(context);
  Weights weights;
  const Backbone trunk(weights, kind, Backbone::setting_specs(kind).defaults(),
                       Frozen::all_but_last_block);
  weights.load(engine, from_state_dict(kind, Backbone::setting_specs(kind).defaults(), state));
  std::vector<float> pixels = test::uniform(0, std::int64_t{2} * 224 * 224 * 3, 2);
  for (std::size_t i = pixels.size() / 2; i < pixels.size(); ++i) pixels[i] /= 4;
  Pass pass(engine);
  test::expect_match(engine.download(trunk(pass, {engine.upload(pixels, 3)}, 2).value),
                     stored().arrays.get<float>(network), network, 1e-4);
}

TEST(ImageWeights, GiveResNet50TorchvisionsFeatures) {
  expect_torchvisions_features(Kind::resnet, resnet_state(), "resnet50");
}

TEST(ImageWeights, GiveEfficientNetV2STorchvisionsFeaturesFromInsideAWrapper) {
  Arrays state;
  state.insert("module.", seeded_state("efficientnet_v2_s"));
  expect_torchvisions_features(Kind::efficientnetv2_s, state, "efficientnet_v2_s");
}

/// The backbone starts narrow and short, and gets its size from the state dict.
void expect_timms_features(Kind kind, const Arrays& state, const std::string& wanted, int side,
                           int pooled_stages = 0) {
  const Settings small = Backbone::setting_specs(kind).defaults().with(
      {{"image_width", "0.25"}, {"image_depth", "0.25"}});
  const Settings settings = sized_for(kind, small, state);
  Context context({.backend = Backend::cpu, .threads = 1});
  Engine engine(context);
  Weights weights;
  const Backbone trunk(weights, kind, settings, Frozen::everything, pooled_stages);
  weights.load(engine, trunk.part("", "").convert(state));
  const std::size_t each = std::size_t{3} * side * side;
  std::vector<float> pixels = test::uniform(0, 2 * each);
  for (std::size_t i = 0; i < 2 * each; ++i) pixels[i] = (pixels[i] + 1) / (i < each ? 2 : 8);
  for (const std::size_t first : {std::size_t{0}, each}) {
    convert_pixels(std::span(pixels).subspan(first, each), pixel_format_of(settings));
  }
  Pass pass(engine);
  test::expect_match(engine.download(trunk(pass, {engine.upload(pixels, 3)}, 2).value),
                     stored_timm().arrays.get<float>(wanted), wanted, 1e-4);
}

TEST(ImageWeights, GiveTheSmallerResNetsTimmsFeatures) {
  expect_timms_features(Kind::resnet, seeded_state("resnet18", stored_timm()), "resnet18 64", 64);
  expect_timms_features(Kind::resnet, seeded_state("resnet34", stored_timm()), "resnet34 75", 75);
}

TEST(ImageWeights, GiveEfficientNetV2STensorFlowsPaddingAndScaling) {
  const Arrays state = seeded_state("tf_efficientnetv2_s", stored_timm());
  expect_timms_features(Kind::efficientnetv2_s, state, "tf_efficientnetv2_s 64", 64);
  expect_timms_features(Kind::efficientnetv2_s, state, "tf_efficientnetv2_s 75", 75);
}

void expect_real_features(const std::string& name) {
  setenv("HF_HUB_OFFLINE", "1", 1);
  std::filesystem::path file;
  try {
    file = find_weights("hf:timm/" + name);
  } catch (const Error&) {
    GTEST_SKIP() << "timm/" << name << " is not in the Hugging Face cache";
  }
  const Arrays state = read_safetensors(file).arrays;
  expect_timms_features(Kind::resnet, state, name, 224);
  expect_timms_features(Kind::resnet, state, name + " stages", 224, 3);
}

TEST(RealImageWeights, GiveResNet18TimmsFeatures) { expect_real_features("resnet18.a1_in1k"); }
TEST(RealImageWeights, GiveResNet50TimmsFeatures) { expect_real_features("resnet50.a1_in1k"); }

TEST(ImageWeights, MayBeOfHalfPrecision) {
  const Arrays::Map& arrays = stored().arrays.all();
  EXPECT_EQ(arrays.at("f16"), arrays.at("f32"));
  EXPECT_EQ(arrays.at("bf16"), arrays.at("f32"));
}

std::string refusal(Kind kind, const Arrays& state, const Settings& changes = {}) {
  try {
    from_state_dict(kind, Backbone::setting_specs(kind).defaults().with(changes), state);
  } catch (const Error& error) {
    EXPECT_EQ(error.code(), ErrorCode::bad_data);
    return error.what();
  }
  return "accepted";
}

TEST(ImageWeights, OfAnotherNetworkAreRefusedWithTheCause) {
  EXPECT_THAT(refusal(Kind::efficientnetv2_s, resnet_state()),
              HasSubstr("efficientnet_v2_s, but there is no \"features.0.0.weight\""));
  EXPECT_THAT(refusal(Kind::resnet, resnet_state(), {{"image_width", "0.5"}}),
              testing::AllOf(HasSubstr("image_width=0.5"),
                             HasSubstr("\"conv1.weight\" has the shape [64, 3, 7, 7]")));
  // As ResNet-101 is to ResNet-50.
  EXPECT_THAT(refusal(Kind::resnet, resnet_state(), {{"image_depth", "0.1"}}),
              HasSubstr("no place for \"layer1.1."));
  Arrays quantised;
  quantised.set("conv1.weight", std::vector<std::int8_t>(9408), {64, 3, 7, 7});
  EXPECT_THAT(refusal(Kind::resnet, quantised), HasSubstr("holds integers"));
}

TEST(Freezing, LeavesTheLastBlockAndTheTopToTrain) {
  for (const auto& [kind, count] :
       {std::pair(Kind::resnet, 4'462'592), std::pair(Kind::efficientnetv2_s, 1'335'360)}) {
    Weights weights;
    const Backbone trunk(weights, kind, Backbone::setting_specs(kind).defaults(),
                         Frozen::all_but_last_block);
    EXPECT_EQ(weights.parameter_count(), count);
  }
}

TEST(Freezing, KeepsNothingForTheBackwardPass) {
  for (const Kind kind : {Kind::resnet, Kind::efficientnetv2_s}) {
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

/// Seeded weights for the backbone that `settings` describe.
Arrays state_for(const Settings& settings) {
  Context context({.backend = Backend::cpu, .threads = 1});
  Engine engine(context);
  Weights weights;
  const Backbone trunk(weights, *backbone_kind(settings), settings);
  weights.initialise(engine, 5);
  const Arrays saved = weights.save(engine);
  Arrays state;
  for (auto [name, array] : saved.all()) {
    if (array.shape.size() == 2) array.shape.resize(4, 1);
    state.set(name, array);
  }
  return state;
}

/// Trains twice from the same weights. Trees that were prepared before the weights were given hold
/// only what their images are drawn from, and those that are prepared afterwards are stripped of
/// it.
void expect_stored_features_to_replace_images(Context& context, const std::string& name,
                                              const Settings& changes, const char* source) {
  SCOPED_TRACE(name + " " + changes.text("image_frozen"));
  test::SmallModel small(context, 4, changes.with({{"optimiser", "sgd"}, {"averaging", "0"}}),
                         name);
  Model& model = *small.model;
  const std::string key = model.cache_key();
  model.start_from({.image = state_for(small.settings)});
  EXPECT_NE(model.cache_key(), key);
  const auto trained = [&] {
    const auto trainer = model.start_training(small.some(0, 4), 1);
    std::vector<float> results{static_cast<float>(trainer->run_epoch(0, [](double) {}).loss)};
    for (const float p : model.predict(small.examples[0].inputs, Effort::full))
      results.push_back(p);
    return results;
  };
  const std::vector<float> from_images = trained();
  for (int i = 0; i < 4; ++i) {
    const bool has_photo = model.needs().image;
    const Tree tree = has_photo ? test::photographed_tree(i % 2, i) : test::small_tree(i % 2, i);
    small.examples[i].inputs = model.prepare(context, tree);
    ASSERT_FALSE(small.examples[i].inputs.extract(source).all().empty());
    if (has_photo) std::filesystem::remove(tree.image);
  }
  test::expect_match(trained(), from_images, name, 1e-4);
}

TEST(Freezing, ComputesFeaturesOnceAndTrainsAsFromImages) {
  Context context({.backend = Backend::cpu, .threads = 1});
  for (const char* frozen : {"yes", "all"}) {
    const Settings photo{{"image_frozen", frozen}, {"image_crops", "no"}};
    for (const char* name : {"resnet18", "efficientnetv2-s", "tscmdl"}) {
      expect_stored_features_to_replace_images(context, name, photo, "photo");
    }
    expect_stored_features_to_replace_images(
        context, "multiview", {{"image_frozen", frozen}, {"fixed_turns", "3"}}, "views.points");
  }
}

TEST(Freezing, GivesMmtscnetsCopiesFeaturesInPlaceOfImages) {
  Context context({.backend = Backend::cpu, .threads = 1});
  test::SmallModel small(context, 4, {{"branches", "top"}, {"copies", "1"}}, "mmtscnet");
  auto& model = dynamic_cast<AugmentingModel&>(*small.model);
  model.start_from({.image = state_for(small.settings)});
  EXPECT_GT(model.start_training(small.some(0, 4), 1)->run_epoch(0, [](double) {}).loss, 0);
  EXPECT_TRUE(model.copies().at(0).inputs.all().contains("top.frozen"));
  EXPECT_FALSE(model.copies().at(0).inputs.all().contains("voxel_images.shades"));
}

using FrozenFeatures = test::EveryBackend;
PITH_ON_EVERY_BACKEND(FrozenFeatures);

TEST_P(FrozenFeatures, AreTheSameAsTheCpus) {
  const Settings settings = test::small_settings(
      "multiview", {{"image_frozen", "yes"}, {"fixed_turns", "1"}, {"image_size", "8"}});
  const auto features = [&](Context& context) {
    const auto model = architecture_named("multiview").make(context, settings, 2);
    model->start_from({.image = state_for(settings)});
    return model->prepare(context, test::small_tree(0, 1));
  };
  Context cpu({.backend = Backend::cpu, .threads = 1});
  const Arrays ours = features(run().context());
  const auto values = ours.get<float>("views.frozen");
  test::expect_match({values.begin(), values.end()}, features(cpu).get<float>("views.frozen"),
                     "features", 1e-4);
}

TEST(Freezing, KeysPreparedTreesByTheWeightsOnlyWhereViewsAreFixed) {
  Context context({.backend = Backend::cpu, .threads = 1});
  const auto key = [&](const char* crops, float first_gain) {
    const Settings settings = test::small_settings("resnet18", {{"image_crops", crops}});
    const auto model = architecture_named("resnet18").make(context, settings, 2);
    Arrays state = state_for(settings);
    state.set("bn1.weight", std::vector<float>{first_gain, 1, 1, 1});
    model->start_from({.image = state});
    return model->cache_key();
  };
  EXPECT_NE(key("no", 1), key("no", 2));
  EXPECT_EQ(key("yes", 1), key("yes", 2));
}

}  // namespace
}  // namespace pith::nets
