#include <unistd.h>

#include <cmath>
#include <filesystem>
#include <fstream>
#include <sstream>

#include <gmock/gmock.h>

#include <pith/datasets/io/output_file.hpp>
#include <pith/nets/scores.hpp>
#include <pith/nets/workflows/training_run.hpp>
#include <pith/tests/nets/trees.hpp>
#include <pith/tests/ops/run.hpp>

namespace pith::nets {
namespace {

namespace fs = std::filesystem;
using test::error_of;
using test::SmallModel;
using testing::HasSubstr;

const auto kUnwatched = [](double /*share*/) {};

std::string bytes_of(const fs::path& path) {
  return (std::ostringstream() << std::ifstream(path, std::ios::binary).rdbuf()).str();
}

class Training : public testing::Test {
 protected:
  Training() { fs::create_directories(folder_); }
  ~Training() override { fs::remove_all(folder_); }

  [[nodiscard]] RunFiles files(const std::string& name) const {
    return {folder_ / name, folder_ / (name + ".checkpoint"), folder_ / (name + ".csv")};
  }

  /// On eight trees, with four to validate.
  [[nodiscard]] TrainingRun start(SmallModel& small, const std::string& name,
                                  std::uint64_t seed = 0) const {
    return {*small.model,
            {small.architecture, small.settings, {"a", "b"}, seed},
            small.some(0, 8),
            small.some(8, 4),
            files(name)};
  }

  /// The model file's bytes.
  std::string train(const std::string& name, std::uint64_t seed = 0, int threads = 1) {
    Context context({.backend = Backend::cpu, .threads = threads});
    SmallModel small(context, 12, changes_);
    TrainingRun run = start(small, name, seed);
    while (!run.record().finished) run.run_epoch(kUnwatched);
    return bytes_of(folder_ / name);
  }

  const fs::path folder_ = fs::path(testing::TempDir()) / ("pith-" + std::to_string(getpid()));
  Settings changes_;
  Context context_{{.backend = Backend::cpu, .threads = 1}};
};

TEST_F(Training, TheSeedAloneDecidesTheModelFile) {
  const std::string first = train("first");
  EXPECT_EQ(train("threads", 0, 3), first);
  train("seed", 1);
  EXPECT_NE(read_model_file(folder_ / "seed").state, read_model_file(folder_ / "first").state);
}

TEST_F(Training, ResumesToTheModelOfAnUnbrokenRun) {
  const auto stop_half_way = [](double share) {
    if (share > 0) throw std::runtime_error("stop");
  };
  for (const char* averaging : {"0", "2"}) {
    changes_ = {{"averaging", averaging}};
    for (int epoch = 0; epoch < 4; ++epoch) {
      SmallModel small(context_, 12, changes_);
      TrainingRun run = start(small, averaging);
      EXPECT_EQ(run.resume(), epoch > 0);
      run.run_epoch(kUnwatched);
      if (run.record().finished) break;
      EXPECT_THROW(run.run_epoch(stop_half_way), std::runtime_error);
    }
    EXPECT_EQ(bytes_of(folder_ / averaging), train("unbroken"));
    EXPECT_FALSE(fs::exists(files(averaging).checkpoint));
  }
}

TEST_F(Training, DstcnResumesAcrossItsChangeOfOptimiser) {
  const auto fresh = [&] {
    return SmallModel(context_, 12, {{"finish_from", "0.5"}, {"finish_rate", "0.01"}}, "dstcn");
  };
  for (int epoch = 0; epoch < 4; ++epoch) {
    SmallModel small = fresh();
    TrainingRun run = start(small, "broken");
    run.resume();
    run.run_epoch(kUnwatched);
    EXPECT_EQ(run.record().history.back().rate,
              epoch < 2 ? std::stod(small.settings.text("rate")) : 0.01);
  }
  SmallModel small = fresh();
  TrainingRun run = start(small, "unbroken");
  while (!run.record().finished) run.run_epoch(kUnwatched);
  EXPECT_EQ(bytes_of(folder_ / "broken"), bytes_of(folder_ / "unbroken"));
}

TEST_F(Training, RefusesToResumeAnotherRun) {
  SmallModel small(context_, 12);
  start(small, "run").run_epoch(kUnwatched);
  const auto complaint = [&](SmallModel& other, std::uint64_t seed) {
    return error_of(ErrorCode::invalid_argument, [&] { start(other, "run", seed).resume(); });
  };
  EXPECT_THAT(complaint(small, 5), HasSubstr("the seed 0"));
  SmallModel longer(context_, 12, {{"epochs", "9"}});
  EXPECT_THAT(complaint(longer, 0), HasSubstr("epochs=4, not 9"));
  std::swap(small.examples[0], small.examples[10]);
  EXPECT_THAT(complaint(small, 0), HasSubstr("other trees"));
}

TEST_F(Training, ANaNLossStopsItAndLeavesTheFilesAsTheyWere) {
  SmallModel small(context_, 12);
  TrainingRun run = start(small, "run");
  run.run_epoch(kUnwatched);
  const std::string model = bytes_of(files("run").model);
  const std::string checkpoint = bytes_of(files("run").checkpoint);

  Arrays& inputs = small.examples[0].inputs;
  const Shape shape = inputs.all().at("points").shape;
  const std::span<const float> kept = inputs.get<float>("points");
  std::vector<float> poisoned(kept.begin(), kept.end());
  for (std::size_t at = 3; at < poisoned.size(); at += shape[1]) poisoned[at] = NAN;
  inputs.set("points", poisoned, shape);
  EXPECT_THAT(error_of(ErrorCode::bad_data, [&] { run.run_epoch(kUnwatched); }),
              testing::AllOf(HasSubstr("diverged in epoch 2"), HasSubstr("holds epoch 1")));
  EXPECT_EQ(bytes_of(files("run").model), model);
  EXPECT_EQ(bytes_of(files("run").checkpoint), checkpoint);
}

/// No network: each epoch it gives the true class the next probability of a list.
class ScriptedModel : public Model {
 public:
  [[nodiscard]] Needs needs() const override { return {}; }
  Arrays prepare(Context& /*context*/, const Tree& /*tree*/) const override { return {}; }
  [[nodiscard]] std::string cache_key() const override { return ""; }
  std::unique_ptr<Trainer> start_training(const Examples& /*examples*/,
                                          std::uint64_t /*seed*/) override {
    return std::make_unique<Script>(probability_);
  }
  std::vector<float> predict(const Arrays& /*inputs*/, Effort /*effort*/) override {
    return {probability_, 1 - probability_};
  }
  Arrays save() override {
    Arrays state;
    state.set("p", std::vector{probability_});
    return state;
  }
  void load(Arrays state) override { probability_ = state.get<float>("p")[0]; }

 private:
  struct Script : Trainer {
    explicit Script(float& to) : probability(to) {}
    [[nodiscard]] int epochs() const override { return 6; }
    [[nodiscard]] int patience() const override { return 2; }
    Result run_epoch(int epoch, const std::function<void(double)>& /*report*/) override {
      probability = std::array{0.6F, 0.4F, 0.8F, 0.7F, 0.5F, 0.9F}[epoch];
      return {};
    }
    float& probability;
  };

  float probability_ = 0;
};

TEST_F(Training, KeepsTheBestEpochOfAnyKindOfModelAndStopsWhenPatienceEnds) {
  ScriptedModel model;
  const Example a{.inputs = {}, .label = 0};
  const Example b{.inputs = {}, .label = 1};
  TrainingRun run(model, {"treecont", {}, {"a", "b"}}, {&a, &b}, {&a}, files("run"));
  while (!run.record().finished) run.run_epoch(kUnwatched);
  const ModelFile file = read_model_file(files("run").model);
  EXPECT_EQ(file.record.kept_epoch, 3);
  EXPECT_EQ(file.record.history.size(), 5);
  EXPECT_EQ(file.state.get<float>("p")[0], 0.8F);
  EXPECT_EQ(model.predict({}, Effort::full)[0], 0.8F);
  EXPECT_THAT(bytes_of(files("run").log), HasSubstr("\n2,0,0,0.91629,0,"));  // -ln 0.4
}

TEST_F(Training, LearnsSyntheticSpeciesAndTheFileAlonePredictsThem) {
  SmallModel small(context_, 44, {{"epochs", "15"}, {"batch", "8"}, {"rate", "0.01"}});
  TrainingRun run(*small.model, {"treecont", small.settings, {"a", "b"}}, small.some(0, 24), {},
                  files("run"));
  while (!run.record().finished) run.run_epoch(kUnwatched);
  const LoadedModel loaded = load_model(context_, files("run").model);
  int right = 0;
  for (const Example* example : small.some(24, 20)) {
    const std::vector<float> probabilities = loaded.model->predict(example->inputs, Effort::full);
    EXPECT_EQ(probabilities, small.model->predict(example->inputs, Effort::full));
    EXPECT_FALSE(loaded.record.has_seen(*example));
    right += most_probable(probabilities) == example->label ? 1 : 0;
  }
  EXPECT_GE(right, 17);
  EXPECT_TRUE(loaded.record.has_seen(small.examples[5]));
}

using ModelFiles = Training;

TEST_F(ModelFiles, DamageAnywhereIsAnErrorThatNamesTheFile) {
  const std::string good = train("good");
  const fs::path path = folder_ / "bad";
  const auto expect_refusal = [&](const std::string& bytes) {
    write_file(path, bytes);
    EXPECT_THAT(error_of(ErrorCode::bad_data, [&] { load_model(context_, path); }),
                testing::StartsWith(path.string() + ": "));
  };
  for (std::size_t at = 0; at < good.size(); at += 1 + at / 12) {
    SCOPED_TRACE(at);
    expect_refusal(good.substr(0, at));
    std::string flipped = good;
    flipped[at] ^= 0x10;
    expect_refusal(flipped);
  }
  expect_refusal(good + "more");
}

TEST_F(ModelFiles, SayWhenTheyAreNewerOrForeign) {
  train("good");
  const auto complaint = [&](const std::string& key, const std::string& value) {
    Safetensors content = read_safetensors(folder_ / "good");
    content.metadata[key] = value;
    content.add_checksum();
    write_safetensors(folder_ / "changed", content);
    return error_of(ErrorCode::bad_data, [&] { load_model(context_, folder_ / "changed"); });
  };
  EXPECT_THAT(complaint("format_version", "2"), HasSubstr("newer pith: its format version is 2"));
  EXPECT_THAT(complaint("architecture", "larchnet"),
              HasSubstr("newer pith: no model \"larchnet\""));
  EXPECT_THAT(complaint("setting.depth", "3"), HasSubstr("newer pith: no setting \"depth\""));
  EXPECT_THAT(complaint("format", "pt"), HasSubstr("not a pith model"));
  EXPECT_THAT(complaint("setting.width", "512"), HasSubstr("is [8, "));
}

TEST_F(ModelFiles, FromBeforeASettingExistedTakeItsPaperValue) {
  train("good");
  Safetensors content = read_safetensors(folder_ / "good");
  content.metadata.erase("setting.views");
  content.add_checksum();
  write_safetensors(folder_ / "older", content);
  EXPECT_EQ(load_model(context_, folder_ / "older").record.settings.text("views"), "1");
}

using Preparing = Training;

TEST_F(Preparing, GivesTheReasonForEachTreeThatItRefuses) {
  const SmallModel small(context_, 0);
  Preparer prepare(context_, *small.model, 1);
  const auto reason = [&](const Tree& tree) {
    return error_of(ErrorCode::bad_data, [&] { prepare(tree); });
  };
  EXPECT_EQ(reason(test::small_tree(0, 0, 31)),
            "too few points: it has 31, and the model needs 32");
  EXPECT_THAT(reason(test::small_tree(0, 0, 300, 1000)),
              HasSubstr("too much for one tree in metres"));
  EXPECT_THAT(reason(test::small_tree(0, 0, 300, 0)), HasSubstr("in one place"));
  Tree tree = test::small_tree(0, 0);
  tree.cloud.set({"intensity", std::vector<float>(300)});
  EXPECT_THAT(reason(tree), HasSubstr("the same at every point"));
  tree.cloud.attributes.clear();
  EXPECT_THAT(reason(tree), testing::StartsWith("no intensity, which the model needs"));
}

TEST_F(Preparing, PassesOverPointsThatAreNotFiniteAndRepeatsTooFew) {
  SmallModel small(context_, 4);
  (void)small.model->start_training(small.some(0, 4), 0);
  Tree tree = test::small_tree(0, 9, 40);
  tree.cloud.points[4] = NAN;
  tree.cloud.points[9] = INFINITY;
  const Example example = Preparer(context_, *small.model, 1)(tree);
  EXPECT_EQ(example.inputs.all().at("points").shape[0], 38);
  const std::vector<float> p = small.model->predict(example.inputs, Effort::full);
  EXPECT_NEAR(p[0] + p[1], 1, 1e-6);
}

// Two rows of points 0.1 m apart. In metres a 0.3 m ball holds one row, a line; in the unit ball it
// would hold both.
TEST_F(Preparing, ComputesDescriptorsInMetresBeforeScaling) {
  std::vector<double> xyz;
  for (int i = 0; i < 400; ++i) xyz.insert(xyz.end(), {i % 2 * 1.0, 0, (i - i % 2) * 0.05});
  const SmallModel small(
      context_, 0, {{"channels", "xyz,descriptors"}, {"frame", "unit-ball"}, {"radius", "0.3"}});
  const Arrays prepared = small.model->prepare(context_, {PointCloud::from_coordinates(xyz)});
  const std::span<const float> rows = prepared.get<float>("points", {128, 6});
  for (std::size_t at = 0; at < rows.size(); at += 6) {
    EXPECT_LE(std::hypot(rows[at], rows[at + 1], rows[at + 2]), 1.0001);
    EXPECT_THAT(std::vector(&rows[at + 3], &rows[at] + 6),
                testing::Pointwise(testing::FloatNear(1e-4), {1.0F, 1.0F, 0.0F}));
  }
}

TEST_F(Preparing, NotesATreeUnlikeAllInTraining) {
  SmallModel small(context_, 8);
  (void)small.model->start_training(small.some(0, 8), 0);
  Preparer prepare(context_, *small.model, 1);
  EXPECT_EQ(small.model->out_of_range_warning(prepare(test::small_tree(1, 99)).inputs), "");
  EXPECT_THAT(small.model->out_of_range_warning(prepare(test::small_tree(1, 99, 300, 10)).inputs),
              testing::StartsWith("its height is "));
  EXPECT_THAT(small.model->out_of_range_warning(prepare(test::small_tree(1, 99, 20000)).inputs),
              testing::StartsWith("its typical neighbour count is "));
}

TEST_F(Preparing, CachesByContentAndSettingsAndRemakesADamagedEntry) {
  const fs::path cache = folder_ / "cache";
  const auto entries = [&] { return std::distance(fs::directory_iterator(cache), {}); };
  const SmallModel small(context_, 0);
  Preparer prepare(context_, *small.model, 1, cache);
  Tree tree = test::small_tree(0, 0);
  const Arrays fresh = prepare(tree).inputs;
  const fs::path entry = *fs::directory_iterator(cache);

  Safetensors planted;
  planted.arrays.set("planted", std::vector{1.0F});
  planted.add_checksum();
  write_safetensors(entry, planted);
  EXPECT_EQ(prepare(tree).inputs, planted.arrays);
  fs::resize_file(entry, 20);
  EXPECT_EQ(prepare(tree).inputs, fresh);
  EXPECT_EQ(entries(), 1);

  const SmallModel wider(context_, 0, {{"radius", "2"}});
  EXPECT_NE(Preparer(context_, *wider.model, 1, cache)(tree).inputs, fresh);
  tree.cloud.attributes[0].scale = 2;
  EXPECT_NE(prepare(tree).inputs, fresh);
  EXPECT_EQ(entries(), 3);
}

TEST(Settings, ThatCannotWorkAreRefusedBeforeAnyTreeIsRead) {
  Context context({.backend = Backend::cpu});
  const auto complaint = [&](const char* name, const char* value) {
    return error_of(ErrorCode::invalid_argument, [&] { SmallModel(context, 0, {{name, value}}); });
  };
  EXPECT_THAT(complaint("points", "100"),
              HasSubstr("points is 100; 2 stages need 16 times a power"));
  EXPECT_THAT(complaint("heads", "3"), HasSubstr("3 heads cannot share a width of 8"));
  EXPECT_THAT(complaint("rate", "nan"),
              HasSubstr("the setting rate is \"nan\"; it must be a number"));
  EXPECT_THAT(complaint("channels", "xyz,rgb"), HasSubstr("\"rgb\", which is not one of: xyz, "));
  EXPECT_THAT(complaint("channels", "intensity"), HasSubstr("must include xyz"));
}

}  // namespace
}  // namespace pith::nets
