// BP Net, the DSTCN paper's baseline: an MLP with two hidden layers on hand-made features. A
// genetic algorithm chooses the layers' widths, the learning rate and the weight decay.
#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include <pith/datasets/core/draws.hpp>
#include <pith/nets/engine/losses.hpp>
#include <pith/nets/engine/optimiser.hpp>
#include <pith/nets/engine/worker.hpp>
#include <pith/nets/layers/dense.hpp>
#include <pith/nets/learners/genetic.hpp>
#include <pith/nets/models/architecture.hpp>
#include <pith/nets/training/feature_model.hpp>
#include <pith/ops/error.hpp>

namespace pith::nets {
namespace {

// clang-format off
constexpr NumberSetting<int> kEpochs{"epochs", {1, 100'000}, "100",
    "Passes over the trees for each network that is trained"};
constexpr NumberSetting<int> kBatch{"batch", {1, 65536}, "64",
    "Trees in a step"};
constexpr NumberSetting<int> kPopulation{"population", {2, 1000}, "20",
    "Candidates in each generation of the genetic algorithm"};
constexpr NumberSetting<int> kGenerations{"generations", {1, 1000}, "10",
    "Generations of the genetic algorithm"};
constexpr NumberSetting<int> kTuningFolds{"tuning_folds", {2, 100}, "3",
    "Cross-validation folds that score a candidate, within the training trees"};
// clang-format on

/// A decoded genome. Each gene, from 0 to 1, spans its range on a logarithmic scale.
struct Hyperparameters {
  static constexpr std::int64_t kGenes = 4;

  explicit Hyperparameters(const Genome& genes)
      : first(static_cast<int>(std::lround(between(8, 128, genes[0])))),
        second(static_cast<int>(std::lround(between(8, 128, genes[1])))),
        rate(between(1e-3, 3e-2, genes[2])),
        decay(between(1e-4, 1e-1, genes[3])) {}

  static double between(double low, double high, float gene) {
    return low * std::pow(high / low, gene);
  }

  int first;
  int second;
  double rate;
  double decay;
};

struct Mlp {
  Mlp(int inputs, const Hyperparameters& chosen, int classes)
      : first(Scope(weights) / "first", inputs, chosen.first),
        second(Scope(weights) / "second", chosen.first, chosen.second),
        last(Scope(weights) / "logits", chosen.second, classes) {}

  Tensor operator()(Pass& pass, const Matrix& rows) const {
    const Normalisation relu{.activation = Activation::relu};
    const Tensor x = normalise(pass, first(pass, {rows}), relu);
    return last(pass, normalise(pass, second(pass, x), relu));
  }

  Weights weights;
  Linear first;
  Linear second;
  Linear last;
};

/// Some rows of a table, in the engine's memory.
struct Rows {
  Rows(Engine& engine, const Table& table, std::span<const std::size_t> chosen) {
    std::vector<float> all;
    std::vector<std::int32_t> own_labels;
    for (const std::size_t i : chosen) {
      for (std::size_t j = 0; j < table.columns(); ++j) all.push_back(table.column(j)[i]);
      own_labels.push_back(table.labels[i]);
    }
    values = engine.upload(all, static_cast<std::int64_t>(table.columns()));
    labels = engine.upload(own_labels, 1);
  }

  Matrix values;
  Indices labels;
};

class BpNet final : public FeatureClassifier {
 public:
  BpNet(Context& context, const Settings& settings, int classes)
      : FeatureClassifier(context, settings, classes),
        host_(host_context(context, context.threads())),
        engine_(host_),
        epochs_(settings[kEpochs]),
        batch_(settings[kBatch]),
        folds_(settings[kTuningFolds]),
        search_{Hyperparameters::kGenes, settings[kPopulation], settings[kGenerations]} {}

  [[nodiscard]] std::string fit_summary() const override {
    const Hyperparameters chosen(genome_);
    return fmt::format("hidden layers of {} and {}, rate {:.2g}, weight decay {:.2g}\n",
                       chosen.first, chosen.second, chosen.rate, chosen.decay);
  }

 private:
  Arrays learn(Table table, std::uint64_t seed, const FitProgress& report) override {
    const std::vector<int> folds = assign_stratified_folds(table, folds_, seed);
    const double trials = 2 + (search_.population - 1) * search_.generations;
    int tried = 0;
    search_.seed = seed;
    const Genome best = evolve(search_, [&](const Genome& genome) {
      report(tried++ / trials);
      return held_out_loss(table, folds, Hyperparameters(genome), seed);
    });
    Arrays learned;
    learned.set("genome", best);
    const auto network =
        train_mlp(table, rows_where(folds, -1, false), Hyperparameters(best), seed);
    learned.insert("", network->weights.save(engine_));
    return learned;
  }

  void restore(const Arrays& learned) override {
    const auto genes = learned.get<float>("genome", {Hyperparameters::kGenes});
    if (!std::ranges::all_of(genes, [](float gene) { return gene >= 0 && gene <= 1; })) {
      throw Error(ErrorCode::bad_data, "the model's genes are not from 0 to 1");
    }
    genome_.assign(genes.begin(), genes.end());
    network_ = std::make_unique<Mlp>(width(), Hyperparameters(genome_), classes());
    network_->weights.load(engine_, learned);
  }

  std::vector<float> classify(const std::vector<float>& row) override {
    Pass pass(engine_);
    const Tensor logits = (*network_)(pass, engine_.upload(row, width()));
    return mean_probabilities(engine_.download(logits.value), 1);
  }

  /// The rows that are inside `fold`, or else those outside it.
  static std::vector<std::size_t> rows_where(const std::vector<int>& folds, int fold, bool inside) {
    std::vector<std::size_t> rows;
    for (std::size_t i = 0; i < folds.size(); ++i) {
      if ((folds[i] == fold) == inside) rows.push_back(i);
    }
    return rows;
  }

  double held_out_loss(const Table& table, const std::vector<int>& folds,
                       const Hyperparameters& chosen, std::uint64_t seed) {
    double sum = 0;
    for (int fold = 0; fold <= std::ranges::max(folds); ++fold) {
      const auto network = train_mlp(table, rows_where(folds, fold, false), chosen, seed);
      const Rows held_out(engine_, table, rows_where(folds, fold, true));
      Pass pass(engine_);
      const Tensor losses = cross_entropy(pass, (*network)(pass, held_out.values), held_out.labels);
      for (const float loss : engine_.download(losses.value)) sum += loss;
    }
    return sum;
  }

  std::unique_ptr<Mlp> train_mlp(const Table& table, std::vector<std::size_t> rows,
                                 const Hyperparameters& chosen, std::uint64_t seed) {
    auto network = std::make_unique<Mlp>(width(), chosen, classes());
    network->weights.initialise(engine_, seed);
    Optimiser optimiser(engine_, network->weights,
                        {.method = OptimiserOptions::Method::adam, .weight_decay = chosen.decay});
    const Schedule schedule{.peak = chosen.rate, .epochs = static_cast<double>(epochs_)};
    const std::size_t steps = (rows.size() + batch_ - 1) / batch_;
    Draws draws(seed, 2);
    for (int epoch = 0; epoch < epochs_; ++epoch) {
      draws.shuffle(rows);
      for (std::size_t i = 0; i < steps; ++i) {
        const Rows batch(
            engine_, table,
            {rows.data() + rows.size() * i / steps, rows.data() + rows.size() * (i + 1) / steps});
        Pass pass(engine_, {.training = true, .gradients = true});
        pass.backward(cross_entropy(pass, (*network)(pass, batch.values), batch.labels));
        optimiser.step(schedule.rate_at(epoch));
      }
    }
    return network;
  }

  Context host_;  ///< The MLP is too small for a GPU, where each step would wait for its batch.
  Engine engine_;
  int epochs_;
  int batch_;
  int folds_;
  GeneticOptions search_;
  Genome genome_;
  std::unique_ptr<Mlp> network_;
};

}  // namespace

Architecture bpnet() {
  const SettingSpecs own("Model", {kEpochs, kBatch, kPopulation, kGenerations, kTuningFolds});
  // clang-format off
  const Presets presets{
      // setting            paper    fast     miniature
      {"features",          "ge,ci", "crown"},
      {"returns",           "yes",   "no"},
      {"epochs",            "-",     "50",    "4"},
      {"population",        "-",     "8",     "4"},
      {"generations",       "-",     "4",     "1"},
      {"calibration_folds", "-",     "3",     "2"},
  };
  // clang-format on
  return {.name = "bpnet",
          .summary = "BP Net: a small MLP on hand-made features, tuned by a genetic algorithm",
          .settings = own.with(feature_model_settings()),
          .presets = presets,
          .make = make_feature_model<BpNet>};
}

}  // namespace pith::nets
