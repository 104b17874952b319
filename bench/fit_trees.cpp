// fit_trees: checks that a network learns, by overfitting a few labelled trees. It trains until
// the model, in evaluation mode, names the species of every one of them.
#include <algorithm>
#include <cstdio>
#include <ctime>
#include <map>
#include <string>
#include <vector>

#include <fmt/core.h>

#include <pith/nets/scores.hpp>
#include <pith/nets/workflows/examples.hpp>
#include <pith/nets/workflows/image_weights.hpp>
#include <pith/nets/workflows/train.hpp>
#include <pith/ops/error.hpp>
#include <pith/tools/pith/command_line/command.hpp>
#include <pith/tools/pith/console/console.hpp>

namespace pith::bench {
namespace {

/// Augmentation and dropout are there to prevent overfitting, so each is off in a model that has
/// it.
const nets::Settings kUnregularised{
    {"turns", "no"},          {"scale_jitter", "0"},    {"point_dropout", "0"},
    {"point_shift", "0"},     {"point_noise", "0"},     {"copies", "0"},
    {"dropout", "0"},         {"image_dropout", "0"},   {"point_layer_dropout", "0"},
    {"metrics_dropout", "0"}, {"stochastic_depth", "0"}};

/// Keeps `count` scans, taking one of each species in turn.
void keep_some_of_each_species(Dataset& dataset, std::size_t count) {
  std::map<std::int32_t, int> seen;
  std::multimap<int, Scan> by_turn;
  for (Scan& scan : dataset.scans) by_turn.emplace(seen[scan.label]++, std::move(scan));
  dataset.scans.clear();
  for (auto& [turn, scan] : by_turn) {
    if (dataset.scans.size() < count) dataset.scans.push_back(std::move(scan));
  }
}

/// Stops at the first wrong tree, and moves it to the front, where the next call starts.
bool names_every_tree(nets::Model& model, nets::Examples& examples) {
  const auto wrong = std::ranges::find_if(examples, [&](const nets::Example* example) {
    const nets::Probabilities p = model.predict(example->inputs, nets::Effort::full);
    return nets::most_probable(p) != example->label || !(p[example->label] > 0.5F);
  });
  if (wrong == examples.end()) return true;
  std::rotate(examples.begin(), wrong, wrong + 1);
  return false;
}

class FitTrees final : public tools::Command {
 public:
  FitTrees() : Command("fit_trees", "Checks that a network can overfit a few labelled trees") {}

  std::vector<tools::Argument> arguments() override {
    return {{"DATASET", &options_.dataset, "A folder or a manifest, as for pith train", true},
            {"--model", &options_.model, "The network", true},
            {.name = "--preset",
             .destination = &options_.preset,
             .help = "Its size",
             .choices = {"paper", "fast", "miniature"}},
            {"--set", &options_.settings, "NAME=VALUE: changes one of the preset's settings"},
            {"--image-weights", &options_.image_weights, "As for pith train"},
            {.name = "--trees", .destination = &trees_, .help = "How many", .positive = true},
            {.name = "--batch", .destination = &batch_, .help = "Trees a step", .positive = true},
            {.name = "--epochs",
             .destination = &options_.epochs,
             .help = "It fails after this many",
             .positive = true}};
  }

  void run(const tools::CommonOptions& common) override {
    Dataset dataset = nets::open_training_set(options_, {}, tools::console());
    keep_some_of_each_species(dataset, trees_);
    Context context = common.make_context();
    nets::ModelRecord record{options_.model, settings(), dataset.classes, common.seed};
    const auto weights = nets::fit_backbone_to_weights(record.settings, options_, tools::console());
    const auto model = nets::make_model(context, record, weights);
    const std::vector<nets::Example> examples =
        nets::load_examples(context, *model, dataset, {}, tools::console());
    nets::Examples to_check = nets::pointers_to(examples);
    const auto trainer = model->start_training(to_check, common.seed);

    for (int epoch = 1; epoch <= options_.epochs; ++epoch) {
      const double loss = trainer->run_epoch(epoch - 1, [](double /*share*/) {}).loss;
      fmt::print(stderr, "epoch {}: loss {:.3f}\n", epoch, loss);
      if (!names_every_tree(*model, to_check)) continue;
      fmt::print("{} ({} preset) fits all {} trees after {} epochs and {:.0f} s of CPU time\n",
                 options_.model, options_.preset, examples.size(), epoch,
                 static_cast<double>(std::clock()) / CLOCKS_PER_SEC);
      return;
    }
    throw Error(ErrorCode::bad_data,
                fmt::format("after {} epochs, {} still does not fit {}", options_.epochs,
                            options_.model, to_check[0]->name));
  }

 private:
  [[nodiscard]] nets::Settings settings() const {
    nets::Settings chosen = nets::architecture_named(options_.model).preset(options_.preset);
    for (const auto& [name, value] : kUnregularised.all()) {
      if (chosen.all().contains(name)) chosen.change(name, value);
    }
    chosen.change("batch", std::to_string(batch_));
    for (const std::string& assignment : options_.settings) chosen.assign(assignment);
    return chosen;
  }

  nets::TrainOptions options_{.model = {}, .preset = "paper", .epochs = 100};
  std::int32_t trees_ = 16;
  std::int32_t batch_ = 8;
};

}  // namespace
}  // namespace pith::bench

int main(int argc, char** argv) {
  pith::bench::FitTrees command;
  return pith::tools::run_program(command, argc, argv);
}
