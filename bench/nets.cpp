// bench_nets: a training step and inference, from prepared trees to updated weights or
// probabilities. Sampling, neighbour search and augmentation are in the time.
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <fstream>
#include <memory>

#include <fmt/core.h>

#include <pith/bench/harness.hpp>
#include <pith/bench/stopwatch.hpp>
#include <pith/datasets/io/images/image_file.hpp>
#include <pith/datasets/synthetic/set/synthetic_set.hpp>
#include <pith/nets/engine/backend_warning.hpp>
#include <pith/nets/engine/precision.hpp>
#include <pith/nets/files/safetensors.hpp>
#include <pith/nets/models/architecture.hpp>
#include <pith/nets/preparer.hpp>
#include <pith/nets/training/network_model.hpp>

namespace pith::bench {
namespace {

constexpr int kClasses = 11;

/// A model at its first step, with one batch of synthetic trees. An epoch is `steps` steps on it.
struct Workload {
  Workload(Context& context, const std::string& name, const nets::Settings& chosen, int batch,
           std::uint64_t seed, int steps = 1)
      : settings(chosen.with({{"batch", std::to_string(batch).c_str()}, {"copies", "0"}})),
        model(nets::architecture_named(name).make(context, settings, kClasses)),
        examples(batch) {
    Context cpu({.backend = Backend::cpu, .threads = context.threads()});
    nets::Preparer prepare(cpu, *model, 1);
    nets::Examples all;
    for (int i = 0; i < batch; ++i) {
      const int species = i % static_cast<int>(synthetic_species().size());
      const SyntheticTreeOptions options{species, 20'000, seed + i};
      nets::Tree tree{synthetic_cloud(options, {})};
      if (model->needs().image) {
        tree.image = std::filesystem::temp_directory_path() / fmt::format("pith-{}.tif", getpid());
        write_image(tree.image, synthetic_photo(options, {}));
      }
      examples[i] = prepare(tree);
      if (!tree.image.empty()) std::filesystem::remove(tree.image);
      examples[i].label = species % kClasses;
      all.insert(all.end(), steps, &examples[i]);
    }
    trainer = model->start_training(all, seed);
  }

  void train() {
    results = {static_cast<float>(trainer->run_epoch(0, [](double) {}).loss)};
  }

  void predict() {
    for (const nets::Example& example : examples) {
      results = model->predict(example.inputs, nets::Effort::full);
    }
  }

  nets::Settings settings;
  std::unique_ptr<nets::Model> model;
  std::vector<nets::Example> examples;
  std::unique_ptr<nets::Trainer> trainer;
  std::vector<float> results;  ///< The last loss, or the last tree's probabilities.
};

// At full size the reference would take minutes, and the executor hours.
nets::Settings miniature(const std::string& name) {
  return nets::architecture_named(name)
      .preset("miniature")
      .with({{"views", "1"}, {"optimiser", "sgd"}, {"rate", "0.1"}});
}

void check_miniature(Context& context, const std::string& name) {
  const auto results_on = [&](Context& where) {
    Workload workload(where, name, miniature(name), 4, 0);
    workload.train();
    const float loss = workload.results[0];
    workload.predict();
    workload.results.push_back(loss);
    return workload.results;
  };
  Context reference({.backend = Backend::reference});
  // Back ends may round different operands, so the comparison is in float32.
  const nets::Precision precision = nets::precision_of(context);
  (void)nets::set_precision(context, nets::Precision::float32);
  const std::vector<float> wanted = results_on(reference);
  const std::vector<float> actual = results_on(context);
  (void)nets::set_precision(context, precision);
  require(std::equal(actual.begin(), actual.end(), wanted.begin(),
                     [](float a, float b) { return std::abs(a - b) <= 1e-3F * b; }),
          "a small network's loss and probabilities differ from the reference's");
}

/// The most that the whole process has held, so far.
double peak_resident_megabytes() {
  std::ifstream status("/proc/self/status");
  double kibibytes = 0;
  for (std::string word; status >> word;) {
    if (word == "VmHWM:") status >> kibibytes;
  }
  return kibibytes * 1024 / 1e6;
}

/// The weights, a batch and its logits, for a peer to repeat.
void save_for_peer(Workload& workload, const std::filesystem::path& path) {
  auto& model = dynamic_cast<nets::NetworkModel&>(*workload.model);
  nets::Engine& engine = model.engine();
  std::vector<nets::View> views;
  views.reserve(workload.examples.size());
  for (const nets::Example& example : workload.examples) views.push_back({&example.inputs});
  const nets::Batch batch = model.make_batch(views);

  nets::Safetensors file{model.save(), workload.settings.all()};
  const auto add = [&](const std::string& name, const auto& matrix) {
    file.arrays.set(name, engine.download(matrix),
                    {batch.size, matrix.rows() / batch.size, matrix.columns()});
  };
  for (const auto& [name, tensor] : batch.tensors) add("batch." + name, tensor.value);
  nets::Pass pass(engine);
  add("logits", model.network().logits(pass, batch).value);
  write_safetensors(path, file);
}

std::vector<std::string> network_names() {
  std::vector<std::string> names;
  for (const nets::Architecture& architecture : nets::architectures()) {
    if (architecture.preset("paper").all().contains("optimiser"))
      names.push_back(architecture.name);
  }
  return names;
}

class NetsHarness final : public Harness {
 public:
  NetsHarness() : Harness("bench_nets", "Times a network's training step and its inference") {}

  [[nodiscard]] bool multiplies_matrices() const override { return true; }

  std::vector<tools::Argument> own_arguments() override {
    return {{.name = "--model",
             .destination = &model_,
             .help = "The network",
             .choices = network_names()},
            {.name = "--preset",
             .destination = &preset_,
             .help = "Its size",
             .choices = {"paper", "fast", "miniature"}},
            {"--set", &changes_, "NAME=VALUE: changes one of the preset's settings"},
            {.name = "--precision",
             .destination = &precision_,
             .help = "What matrix products and convolutions round their inputs to",
             .choices = nets::precision_names()},
            {.name = "--batch", .destination = &batch_, .help = "Trees a call", .positive = true},
            {.name = "--recipe-batch",
             .destination = &recipe_batch_,
             .help = "Takes the preset's own batch",
             .excludes = "--batch"},
            {.name = "--steps",
             .destination = &steps_,
             .help = "Training steps in each timed call; only the last waits for its loss",
             .positive = true},
            {"--save-inputs", &save_folder_, "A folder for what a peer needs to do the same work"}};
  }

 private:
  std::vector<Row> rows(const std::vector<Context*>& contexts, std::uint64_t seed) override {
    if (recipe_batch_) batch_ = std::stoi(settings().all().at("batch"));
    const std::string workload = fmt::format("{}/{}/batch={}", model_, preset_, batch_);
    const std::string steps = steps_ > 1 ? fmt::format("/steps={}", steps_) : "";
    const auto is_timed = [&](const Context* context) {
      return context->backend() != Backend::reference || contexts.size() == 1;
    };
    for (Context* context : contexts) {
      if (!is_timed(context)) continue;
      if (const auto warning = nets::set_precision(*context, nets::precision_named(precision_))) {
        fmt::print(stderr, "warning: {}\n", tools::with_flag_names(*warning));
      }
    }
    std::vector<Row> all;
    for (const bool training : {true, false}) {
      for (Context* context : contexts) {
        if (!is_timed(context)) continue;
        const bool rounds = nets::precision_of(*context) != nets::Precision::float32;
        const std::string name =
            (training ? workload + steps : workload) + (rounds ? "/" + precision_ : "");
        all.push_back({training ? "train_step" : "inference",
                       std::string(name_of(context->backend())), name, context,
                       [=, this] { return prepare(*context, training, seed); }});
      }
    }
    return all;
  }

  [[nodiscard]] nets::Settings settings() const {
    nets::Settings chosen = nets::architecture_named(model_).preset(preset_);
    for (const std::string& assignment : changes_) chosen.assign(assignment);
    return chosen;
  }

  Trial prepare(Context& context, bool training, std::uint64_t seed) const {
    const auto workload = std::make_shared<Workload>(
        context, model_, has_clock(context) ? settings() : miniature(model_), batch_, seed, steps_);
    const auto check = [=, this, &context] {
      require(std::isfinite(workload->results[0]), "the result is not finite");
      const Figures figures{{"process_peak_MB", peak_resident_megabytes()}};
      check_miniature(context, model_);
      if (const auto warning = nets::take_backend_warning())
        fmt::print(stderr, "warning: {}\n", *warning);
      if (!save_folder_.empty()) {
        save_for_peer(*workload, std::filesystem::path(save_folder_) / "network.safetensors");
      }
      return training ? figures : Figures();
    };
    return {[=] { training ? workload->train() : workload->predict(); }, check};
  }

  std::string model_ = "treecont";
  std::string preset_ = "paper";
  std::vector<std::string> changes_;
  std::string precision_ = "float32";
  std::int32_t batch_ = 4;
  bool recipe_batch_ = false;
  std::int32_t steps_ = 1;
  std::string save_folder_;
};

}  // namespace
}  // namespace pith::bench

int main(int argc, char** argv) { return pith::bench::NetsHarness().main(argc, argv); }
