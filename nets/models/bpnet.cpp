// BP Net, the DSTCN paper's baseline: two hidden layers on hand-made features, whose widths, rate
// and weight decay a genetic algorithm chooses.
#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include <pith/datasets/core/draws.hpp>
#include <pith/nets/engine/optimiser.hpp>
#include <pith/nets/feature_model.hpp>
#include <pith/nets/layers/dense.hpp>
#include <pith/nets/learners/genetic.hpp>
#include <pith/nets/models/architecture.hpp>
#include <pith/ops/error.hpp>

namespace pith::nets {
namespace {

/// What a genome stands for. Each gene spans its range geometrically.
struct Design {
  static constexpr std::int64_t kGenes = 4;

  explicit Design(const Genome& genes)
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

struct Perceptron {
  Perceptron(int inputs, const Design& design, int classes)
      : first(Scope(weights) / "first", inputs, design.first),
        second(Scope(weights) / "second", design.first, design.second),
        last(Scope(weights) / "logits", design.second, classes) {}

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

class BpNet final : public FeatureModel {
 public:
  BpNet(Context& context, const Settings& settings, int classes)
      : FeatureModel(context, settings, classes),
        engine_(context),
        epochs_(settings.integer("epochs", 1, 100'000)),
        batch_(settings.integer("batch", 1, 65536)),
        folds_(settings.integer("tuning_folds", 2, 100)),
        search_{Design::kGenes, settings.integer("population", 2, 1000),
                settings.integer("generations", 1, 1000)} {}

  [[nodiscard]] std::string fit_summary() const override {
    const Design design(genome_);
    return fmt::format("hidden layers of {} and {}, rate {:.2g}, weight decay {:.2g}\n",
                       design.first, design.second, design.rate, design.decay);
  }

 private:
  Arrays learn(Table table, std::uint64_t seed, const Report& report) override {
    const std::vector<int> folds = deal_folds(table.labels, folds_, seed);
    const double trials = 2 + (search_.population - 1) * search_.generations;
    int tried = 0;
    search_.seed = seed;
    const Genome best = evolve(search_, [&](const Genome& genome) {
      report(tried++ / trials);
      return held_out_loss(table, folds, Design(genome), seed);
    });
    Arrays learned;
    learned.set("genome", best);
    const auto network = trained(table, rows_where(folds, -1, false), Design(best), seed);
    learned.insert("", network->weights.save(engine_));
    return learned;
  }

  void restore(const Arrays& learned) override {
    const auto genes = learned.get<float>("genome", {Design::kGenes});
    if (!std::ranges::all_of(genes, [](float gene) { return gene >= 0 && gene <= 1; })) {
      throw Error(ErrorCode::bad_data, "the model's genes are not from 0 to 1");
    }
    genome_.assign(genes.begin(), genes.end());
    network_ = std::make_unique<Perceptron>(width(), Design(genome_), classes());
    network_->weights.load(engine_, learned);
  }

  std::vector<float> classify(const std::vector<float>& row) override {
    Pass pass(engine_);
    const Tensor logits = (*network_)(pass, engine_.upload(row, width()));
    return mean_probabilities(engine_.download(logits.value), 1);
  }

  static std::vector<std::size_t> rows_where(const std::vector<int>& folds, int fold, bool inside) {
    std::vector<std::size_t> rows;
    for (std::size_t i = 0; i < folds.size(); ++i) {
      if ((folds[i] == fold) == inside) rows.push_back(i);
    }
    return rows;
  }

  double held_out_loss(const Table& table, const std::vector<int>& folds, const Design& design,
                       std::uint64_t seed) {
    double sum = 0;
    for (int fold = 0; fold <= std::ranges::max(folds); ++fold) {
      const auto network = trained(table, rows_where(folds, fold, false), design, seed);
      const Rows held_out(engine_, table, rows_where(folds, fold, true));
      Pass pass(engine_);
      const Tensor losses = cross_entropy(pass, (*network)(pass, held_out.values), held_out.labels);
      for (const float loss : engine_.download(losses.value)) sum += loss;
    }
    return sum;
  }

  std::unique_ptr<Perceptron> trained(const Table& table, std::vector<std::size_t> rows,
                                      const Design& design, std::uint64_t seed) {
    auto network = std::make_unique<Perceptron>(width(), design, classes());
    network->weights.initialise(engine_, seed);
    Optimiser optimiser(engine_, network->weights,
                        {.method = OptimiserOptions::Method::adam, .weight_decay = design.decay});
    const Schedule schedule{.peak = design.rate, .epochs = static_cast<double>(epochs_)};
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

  Engine engine_;
  int epochs_;
  int batch_;
  int folds_;
  GeneticOptions search_;
  Genome genome_;
  std::unique_ptr<Perceptron> network_;
};

}  // namespace

Architecture bpnet() {
  const Settings paper{{"features", "ge,ci"}, {"returns", "yes"},   {"epochs", "100"},
                       {"batch", "64"},       {"population", "20"}, {"generations", "10"},
                       {"tuning_folds", "3"}};
  const Settings fast{{"features", "crown"},
                      {"returns", "no"},
                      {"epochs", "50"},
                      {"population", "8"},
                      {"generations", "4"}};
  const Settings miniature{{"epochs", "4"}, {"population", "4"}, {"generations", "1"}};
  return {"bpnet", FeatureInput::defaults().with(paper), fast, make_feature_model<BpNet>,
          miniature};
}

}  // namespace pith::nets
