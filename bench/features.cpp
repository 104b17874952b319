// bench_features: DSTCN's features and its training step, stepwise selection, and the forest.
#include <algorithm>
#include <cmath>
#include <filesystem>
#include <memory>
#include <numeric>

#include <fmt/core.h>

#include <pith/bench/harness.hpp>
#include <pith/bench/inputs.hpp>
#include <pith/datasets/core/draws.hpp>
#include <pith/datasets/features/dstcn.hpp>
#include <pith/nets/files/safetensors.hpp>
#include <pith/nets/learners/forest.hpp>
#include <pith/nets/learners/stepwise.hpp>
#include <pith/nets/models/architecture.hpp>
#include <pith/nets/training/network_model.hpp>

namespace pith::bench {
namespace {

constexpr int kClasses = 4;
constexpr int kFolds = 5;
constexpr int kPicks = 4;

/// Like features of trees, the columns mix a few causes, on which the classes overlap.
nets::Table synthetic_table(std::size_t rows, std::size_t columns, std::uint64_t seed) {
  constexpr std::size_t kCauses = 8;
  Draws draws(seed, 0);
  const auto bells = [&](std::size_t count) {
    std::vector<float> values(count);
    std::ranges::generate(values, [&] { return draws.bell(); });
    return values;
  };
  const std::vector<float> centres = bells(kClasses * kCauses);
  const std::vector<float> mix = bells(columns * kCauses);
  nets::Table table{kClasses, {}, bells(rows * columns)};
  for (std::size_t i = 0; i < rows; ++i) {
    table.labels.push_back(static_cast<std::int32_t>(i % kClasses));
    for (std::size_t c = 0; c < kCauses; ++c) {
      const float cause = centres[i % kClasses * kCauses + c] + draws.bell();
      for (std::size_t j = 0; j < columns; ++j) {
        table.values[j * rows + i] += cause * mix[j * kCauses + c];
      }
    }
  }
  for (float& value : table.values) value /= 4;
  return table;
}

nets::Arrays arrays_of(const nets::Table& table) {
  nets::Arrays arrays;
  arrays.set("labels", table.labels);
  arrays.set("columns", table.values,
             {static_cast<std::int64_t>(table.columns()), std::ssize(table.labels)});
  return arrays;
}

/// DSTCN at its first step, with one batch of trees.
struct Step {
  Step(Context& context, const nets::Settings& settings, const PointCloud& cloud)
      : model(nets::architecture_named("dstcn").make(context, settings, 7)) {
    const nets::Arrays inputs = model->prepare(context, {cloud});
    const auto shares = inputs.get<float>("slice_histograms");
    // One tree's histograms, each time turned further round, cost what any trees' would.
    for (int i = 0; i < std::stoi(settings.text("batch")); ++i) {
      std::vector<float> own(shares.size());
      std::ranges::rotate_copy(shares, shares.begin() + 131 * i % std::ssize(shares), own.begin());
      examples.push_back({inputs, 0, i % 7});
      examples.back().inputs.set("slice_histograms", own,
                                 inputs.all().at("slice_histograms").shape);
    }
    nets::Examples all;
    for (const nets::Example& example : examples) all.push_back(&example);
    trainer = model->start_training(all, 0);
  }

  void take() {
    loss = trainer->run_epoch(0, [](double) {}).loss;
  }

  std::unique_ptr<nets::Model> model;
  std::vector<nets::Example> examples;
  std::unique_ptr<nets::Trainer> trainer;
  double loss = 0;
};

class FeaturesHarness final : public Harness {
 public:
  FeaturesHarness() : Harness("bench_features", "Times the feature-based classifiers' parts") {}

  [[nodiscard]] bool multiplies_matrices() const override { return true; }

  std::vector<tools::Argument> own_arguments() override {
    return inputs_.arguments(
        {{.name = "--batch", .destination = &batch_, .help = "Of DSTCN's step", .positive = true},
         {"--save-work", &save_folder_, "A folder for each row's inputs and results, for a peer"}});
  }

 private:
  std::vector<Row> rows(const std::vector<Context*>& contexts, std::uint64_t seed) override {
    const Tree tree = inputs_.load(1, seed).front();
    cloud_ =
        PointCloud::from_coordinates(std::vector<double>(tree.points.begin(), tree.points.end()));
    std::vector<float> intensity(cloud_.size());
    Draws draws(seed, 1);
    std::ranges::generate(intensity, [&] { return draws.below(1000); });
    cloud_.set({"intensity", intensity});

    std::vector<Row> all;
    for (Context* context : contexts) {
      if (context->backend() != Backend::cpu) continue;
      const auto add = [&](const char* op, std::string workload, std::function<Trial()> prepare) {
        all.push_back({op, "cpu", std::move(workload), context, std::move(prepare)});
      };
      add("dstcn_features", tree.name, [=, this] { return histograms(*context); });
      add("dstcn_step", fmt::format("batch={}", batch_), [=, this] { return step(*context); });
      add("stepwise", "586x40",
          [=, this] { return stepwise(*context, synthetic_table(586, 40, seed)); });
      for (const int rows : {586, 10'000}) {
        add("forest", fmt::format("{}x60", rows),
            [=, this] { return forest(*context, synthetic_table(rows, 60, seed)); });
      }
    }
    return all;
  }

  void save(const std::string& name, nets::Arrays arrays) const {
    if (save_folder_.empty()) return;
    nets::write_safetensors(std::filesystem::path(save_folder_) / (name + ".safetensors"),
                            {std::move(arrays)});
  }

  Trial histograms(Context& context) const {
    const auto result = std::make_shared<SliceHistograms>();
    const auto check = [=, this] {
      const double total =
          std::accumulate(result->histograms.begin(), result->histograms.end(), 0.0);
      require(std::abs(total - result->kinds) < 1e-3, "the histograms do not hold every point");
      nets::Arrays arrays;
      arrays.set("points", cloud_.points, {std::ssize(cloud_), 3});
      arrays.set("intensity", cloud_.attribute("intensity").to_floats());
      arrays.set("histograms", result->histograms);
      save("dstcn_features", std::move(arrays));
      return Figures();
    };
    return {[=, this, &context] { *result = slice_histograms(context, cloud_, {}); }, check};
  }

  Trial step(Context& context) const {
    const nets::Settings settings = nets::architecture_named("dstcn").preset("paper").with(
        {{"batch", std::to_string(batch_).c_str()}});
    const auto work = std::make_shared<Step>(context, settings, cloud_);
    const auto check = [=] {
      require(std::abs(work->loss - 2 * std::log(7)) < 0.5, "the first loss is not that of chance");
      return Figures();
    };
    return {[=] { work->take(); }, check};
  }

  Trial stepwise(Context& context, const nets::Table& table) const {
    const std::vector<int> folds = nets::assign_stratified_folds(table.labels, kFolds, 0);
    const auto chosen = std::make_shared<std::vector<std::int32_t>>();
    const auto call = [=, threads = context.threads()] {
      *chosen = nets::select_stepwise(
          table, std::vector<double>(table.rows(), 1), folds,
          {.max_columns = kPicks, .stop_at_plateau = false, .threads = threads});
    };
    const auto check = [=, this] {
      require(chosen->size() == kPicks, "too few columns were chosen");
      nets::Arrays arrays = arrays_of(table);
      arrays.set("folds", folds);
      arrays.set("chosen", *chosen);
      save("stepwise", std::move(arrays));
      return Figures();
    };
    return {call, check};
  }

  Trial forest(Context& context, const nets::Table& table) const {
    const auto grown = std::make_shared<nets::Forest>();
    const int trees = table.rows() > 1000 ? 20 : 100;
    const auto check = [=, this] {
      std::vector<float> row(table.columns());
      for (std::size_t j = 0; j < row.size(); ++j) row[j] = table.column(j)[0];
      require(grown->predict(row)[table.labels[0]] > 0.3F,
              "the forest has not learned its own row");
      nets::Arrays arrays = arrays_of(table);
      arrays.insert("", grown->save());
      save(fmt::format("forest{}", table.rows()), std::move(arrays));
      return Figures();
    };
    return {[=, threads = context.threads()] {
              *grown = nets::Forest(table, {.trees = trees, .threads = threads});
            },
            check};
  }

  Inputs inputs_;
  PointCloud cloud_;
  std::int32_t batch_ = 64;
  std::string save_folder_;
};

}  // namespace
}  // namespace pith::bench

int main(int argc, char** argv) { return pith::bench::FeaturesHarness().main(argc, argv); }
