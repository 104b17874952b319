#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

#include <gmock/gmock.h>

#include <pith/nets/inputs/stored_cloud.hpp>
#include <pith/nets/inputs/voxel_images.hpp>
#include <pith/nets/models/architecture.hpp>
#include <pith/nets/training/augmentation.hpp>
#include <pith/nets/workflows/training_run.hpp>
#include <pith/tests/nets/parity.hpp>
#include <pith/tests/nets/trees.hpp>
#include <pith/tests/ops/run.hpp>

namespace pith::nets {
namespace {

using testing::ElementsAre;
using testing::FloatNear;
using testing::Pair;
using testing::Pointwise;

class Mmtscnet : public testing::Test {
 protected:
  test::SmallModel small(int trees, const Settings& changes) {
    return {context_, trees, changes, "mmtscnet"};
  }

  static Example cloud_of(const std::vector<double>& xyz, int label = 0) {
    Example example{.inputs = {}, .label = label};
    store_cloud(PointCloud::from_coordinates(xyz), example.inputs);
    return example;
  }

  static Examples pointers_to(const std::vector<Example>& examples) {
    Examples all;
    for (const Example& example : examples) all.push_back(&example);
    return all;
  }

  static std::vector<float> seen(NetworkModel& model, const Arrays& tree, const char* name) {
    const std::vector<View> views{{.tree = &tree, .seed = 5, .augmented = true}};
    return model.engine().download(model.make_batch(views).at(name).value);
  }

  Context context_{{.backend = Backend::cpu, .threads = 1}};
};

// The images, metrics and head are the released code's. The rest is arithmetic on the paper's text.
TEST_F(Mmtscnet, HasTheParametersOfEachPart) {
  const Architecture& architecture = architecture_named("mmtscnet");
  const auto owner = architecture.make(context_, architecture.preset("paper"), 7);
  std::map<std::string, std::int64_t> counts;
  for (const auto& entry : dynamic_cast<NetworkModel&>(*owner).network().weights.entries()) {
    if (entry.role != Weights::Role::parameter) continue;
    counts[entry.name.substr(0, entry.name.find('.'))] += element_count(entry.shape);
  }
  constexpr int kJoined = 1024 + 2 * 1280 + 64;
  EXPECT_THAT(counts, ElementsAre(Pair("front", 20'177'488 + 2'560), Pair("head", 350'080),
                                  Pair("logits", 231), Pair("metrics", 390'848),
                                  Pair("points", 5 * 4 * 256 + 2 * 1281 * 256 + 257 * 512 +
                                                     513 * 512 + 2 * (256 + 512 + 512)),
                                  Pair("projections", (kJoined + 4) * 128),
                                  Pair("scaling", (kJoined + 1) * 128 + (kJoined + 129) * 4),
                                  Pair("top", 20'177'488 + 2'560)));
}

TEST_F(Mmtscnet, FollowsThePapersSchedule) {
  Schedule schedule = Recipe(architecture_named("mmtscnet").preset("paper")).schedule;
  EXPECT_DOUBLE_EQ(schedule.rate_at(0.9), 1e-5);
  EXPECT_NEAR(schedule.rate_at(5.5), 1.0510100501e-5, 1e-15);
  EXPECT_NEAR(schedule.rate_at(7.5), 1.0510100501e-5 * 0.9604, 1e-15);
  EXPECT_DOUBLE_EQ(schedule.rate_at(1000), 5e-7);
  schedule.peak = 1e-3;
  EXPECT_NEAR(schedule.rate_at(2.5), 1.004004e-3, 1e-15);
}

TEST_F(Mmtscnet, PenalisesABlocksWeightsAndNoShortcut) {
  const auto gradients = [&](const char* penalty, const std::string& name) {
    auto one = small(4, {{"branches", "metrics"}, {"metrics_penalty", penalty}});
    const auto trainer = one.model->start_training(one.some(0, 4), 0);
    auto& model = dynamic_cast<NetworkModel&>(*one.model);
    model.network().weights.enable_gradients(model.engine());
    Pass pass(model.engine(), {.gradients = true});
    const std::vector<View> views{{.tree = &one.examples[0].inputs}};
    const Indices label = model.engine().upload<std::int32_t>({1}, 1);
    pass.backward(model.network().losses(pass, model.make_batch(views), label, {}));
    const auto& entries = model.network().weights.entries();
    const Tensor& weight = std::ranges::find(entries, name, &Weights::Entry::name)->tensor;
    return std::pair(model.engine().download(weight.gradient->take(model.engine())),
                     model.engine().download(weight.value));
  };
  auto [wanted, weights] = gradients("0", "metrics.2.linear.weight");
  for (std::size_t i = 0; i < wanted.size(); ++i) {
    wanted[i] += (weights[i] > 0 ? 0.1F : -0.1F) + 2 * 0.2F * weights[i];  // A quarter, and a half.
  }
  EXPECT_THAT(gradients("0.4", "metrics.2.linear.weight").first,
              Pointwise(FloatNear(1e-6), wanted));
  EXPECT_EQ(gradients("0.4", "metrics.2.shortcut.weight"),
            gradients("0", "metrics.2.shortcut.weight"));
}

TEST_F(Mmtscnet, DrawsEveryTreeAtTheScaleOfTheLargestInTraining) {
  VoxelImageInput input({{"image_size", "8"}, {"voxel", "1"}}, 1);
  const Example largest = cloud_of({0, 0, 0, 0, 0, 15.5});  // So a pixel is two voxels wide.
  input.load(input.fit({&largest}));
  // Four voxels in the lowest pixel, and one in the pixel two above it.
  const Example tree = cloud_of({0, 0, 0, 1.5, 0, 0, 0, 0, 1.5, 1.5, 0, 1.5, 0, 0, 4.5});
  Engine engine(context_);
  Batch batch{1};
  input.add_to(batch, engine, std::vector<View>{{.tree = &tree.inputs}});
  const auto lit = [&](const char* name) {
    const std::vector<float> pixels = engine.download(batch.at(name).value);
    std::vector<std::array<long, 4>> found;  // The row, and the colour in percent.
    for (long i = 0; i < 64; ++i) {
      const std::array pixel{i / 8, std::lround(22.9 * pixels[3 * i] + 48.5),
                             std::lround(22.4 * pixels[3 * i + 1] + 45.6),
                             std::lround(22.5 * pixels[3 * i + 2] + 40.6)};
      if (pixel[1] + pixel[2] + pixel[3] > 0) found.push_back(pixel);
    }
    return found;
  };
  EXPECT_THAT(lit("front"), ElementsAre(ElementsAre(5, 0, 99, 100), ElementsAre(7, 100, 0, 0)));
  // Centred, the columns of three and of two voxels fall on either side of a pixel's edge.
  EXPECT_THAT(lit("top"), ElementsAre(ElementsAre(4, 100, 0, 0), ElementsAre(4, 66, 100, 0)));
  EXPECT_EQ(input.out_of_range_warning(tree.inputs), "");
  EXPECT_THAT(input.out_of_range_warning(cloud_of({0, 0, 0, 0, 0, 20}).inputs),
              testing::HasSubstr("15.5 m"));
}

// The paper's Table 3 has 29 clouds for each of 23 trees, and 5 for each of the commonest 158.
TEST_F(Mmtscnet, CopiesRareSpeciesMoreOften) {
  std::vector<Example> examples(158 + 23);
  for (int i = 0; i < 23; ++i) examples[i].label = 1;
  const std::vector<std::int64_t> counts = copy_counts(pointers_to(examples), 4);
  EXPECT_EQ(counts.front(), 28);
  EXPECT_EQ(counts.back(), 4);
}

TEST_F(Mmtscnet, ACopyIsOneTreeInEveryModality) {
  const Settings changes{{"copies", "3"},     {"points", "300"},          {"frame", "metres"},
                         {"limit", "1e6"},    {"only", "canopy_width_x"}, {"scale_jitter", "0.4"},
                         {"image_size", "64"}};
  auto one = small(2, changes);
  auto& model = dynamic_cast<AugmentingModel&>(*one.model);
  const auto trainer = model.start_training(one.some(0, 2), 0);
  const Arrays state = model.save();
  const float pixel =
      0.04F * std::ceil(state.get<float>("input.voxel_images.extent")[0] / 0.04F / 64);
  ASSERT_EQ(model.copies().size(), 6);
  std::vector<float> widths;
  for (const Example& copy : model.copies()) {
    const std::vector<float> xyz = seen(model, copy.inputs, "positions");
    std::vector<float> x;
    for (std::size_t at = 0; at < xyz.size(); at += 3) x.push_back(xyz[at]);
    widths.push_back(std::ranges::max(x) - std::ranges::min(x));

    EXPECT_NEAR(
        seen(model, copy.inputs, "metrics").at(0) * state.get<float>("input.feature_spreads")[0] +
            state.get<float>("input.feature_centres")[0],
        widths.back(), 1e-3);
    const std::vector<float> top = seen(model, copy.inputs, "top");
    std::vector<int> columns;
    for (int i = 0; i < 64 * 64; ++i) {
      if (!std::equal(top.begin(), top.begin() + 3, &top[3L * i])) columns.push_back(i % 64);
    }
    EXPECT_NEAR(pixel * (std::ranges::max(columns) - std::ranges::min(columns)), widths.back(),
                1.1 * pixel);
  }
  EXPECT_GT(std::abs(widths[0] - widths[1]), 0.01);
}

TEST_F(Mmtscnet, ACopyInheritsTheWaveformFeatures) {
  auto one = small(0, {{"branches", "metrics"}, {"only", "fwhm"}, {"copies", "1"}});
  auto& model = dynamic_cast<AugmentingModel&>(*one.model);
  for (int species = 0; species < 2; ++species) {
    const Tree tree{synthetic_cloud({species, 300, 1}, {}, true)};
    one.examples.push_back({model.prepare(context_, tree), 0, species});
  }
  const auto trainer = model.start_training(one.some(0, 2), 0);
  EXPECT_TRUE(model.needs().waveforms);
  for (int i = 0; i < 2; ++i) {
    EXPECT_EQ(seen(model, model.copies()[i].inputs, "metrics"),
              seen(model, one.examples[i].inputs, "metrics"));
    EXPECT_NEAR(std::abs(seen(model, model.copies()[i].inputs, "metrics").at(0)), 1, 1e-3);
  }
}

TEST_F(Mmtscnet, TheHeightFilterGoesBySpeciesAndEmptiesNone) {
  std::vector<Example> examples;  // The first species has a mean of 20 and a deviation of 6.45.
  for (const double height : {10, 18, 20, 22, 30})
    examples.push_back(cloud_of({0, 0, 0, 0, 0, height}));
  for (const double height : {30, 50}) examples.push_back(cloud_of({0, 0, 0, 0, 0, height}, 1));
  const Examples all = pointers_to(examples);
  EXPECT_THAT(without_height_outliers(all, 0.85),
              ElementsAre(all[1], all[2], all[3], all[5], all[6]));
  EXPECT_THAT(without_height_outliers(all, 0.3), ElementsAre(all[2], all[5], all[6]));
  EXPECT_EQ(without_height_outliers(all, 1.6), all);
}

/// Its validation accuracy is 1 from the second epoch on, while its loss falls, rises and falls.
class Scripted : public Model {
 public:
  [[nodiscard]] Needs needs() const override { return {}; }
  [[nodiscard]] Arrays prepare(Context& /*context*/, const Tree& /*tree*/) const override {
    return {};
  }
  [[nodiscard]] std::string cache_key() const override { return {}; }
  std::unique_ptr<Trainer> start_training(const Examples& /*all*/,
                                          std::uint64_t /*seed*/) override {
    return std::make_unique<Idle>();
  }
  std::vector<float> predict(const Arrays& /*inputs*/, Effort /*effort*/) override {
    const float right = std::array{0.4F, 0.6F, 0.9F, 0.7F, 0.95F, 0.99F}.at(calls_++);
    return {right, 1 - right};
  }
  Arrays save() override { return {}; }
  void load(Arrays /*state*/) override {}

 private:
  struct Idle : Trainer {
    [[nodiscard]] int epochs() const override { return 6; }
    [[nodiscard]] int patience() const override { return 2; }
    [[nodiscard]] Criterion criterion() const override { return Criterion::accuracy; }
    Result run_epoch(int /*epoch*/, const std::function<void(double)>& /*report*/) override {
      return {};
    }
  };

  int calls_ = 0;
};

TEST_F(Mmtscnet, StopsWhenAccuracyNoLongerRises) {
  Scripted model;
  const Example first{.inputs = {}, .label = 0};
  const Example second{.inputs = {}, .label = 1};
  TrainingRun run(model, {}, {&first, &second}, {&first}, {});
  while (!run.record().finished) run.run_epoch([](double /*share*/) {});
  EXPECT_EQ(run.record().history.size(), 4);
  EXPECT_EQ(run.record().kept_epoch, 3);
}

}  // namespace
}  // namespace pith::nets
