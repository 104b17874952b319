#include <pith/nets/workflows/evaluate.hpp>

#include <algorithm>

#include <fmt/format.h>

#include <pith/datasets/core/ranks.hpp>
#include <pith/datasets/io/text_encoding.hpp>
#include <pith/nets/engine/backend_warning.hpp>
#include <pith/nets/workflows/examples.hpp>
#include <pith/nets/workflows/predict.hpp>
#include <pith/nets/workflows/waveforms.hpp>
#include <pith/ops/checks.hpp>

namespace pith::nets {
namespace {

[[noreturn]] void fail(const Dataset& dataset, std::string_view cause) {
  throw Error(ErrorCode::bad_data, fmt::format("{}: {}", dataset.source.string(), cause));
}

void keep_test_split(Dataset& dataset, bool required, const Callback& callback) {
  const auto is_other = [](const Scan& scan) { return scan.split != Split::test; };
  if (std::ranges::all_of(dataset.scans, is_other)) {
    if (required) fail(dataset, "it puts no scan in a test split");
  } else if (std::erase_if(dataset.scans, is_other) > 0 && !required) {
    callback.status("scoring the data set's test split; `part` all scores every scan");
  }
}

/// Gives the scans the model's labels, by name.
void adopt_classes(Dataset& dataset, const std::vector<std::string>& classes) {
  for (Scan& scan : dataset.scans) {
    const std::string name = decode_text(dataset.classes[scan.label]);
    auto found = std::ranges::find(classes, name);
    if (found == classes.end()) {
      found = std::ranges::find_if(classes, [&](auto& known) { return same_name(known, name); });
    }
    if (found == classes.end()) {
      fail(dataset, fmt::format("the model does not know the species \"{}\"; it knows: {}; "
                                "`species` picks the ones to score",
                                printable(name), fmt::join(classes, ", ")));
    }
    scan.label = static_cast<std::int32_t>(found - classes.begin());
  }
  dataset.classes = classes;
}

void warn_of_fallbacks(const Model& model, const Examples& examples, const Callback& callback) {
  const auto falls_back = [&](const Example* e) {
    return !model.fallback_warning(e->inputs).empty();
  };
  const auto first = std::ranges::find_if(examples, falls_back);
  if (first == examples.end()) return;
  callback.warn(fmt::format("in {} of {} scans, first {}: {}",
                            std::ranges::count_if(examples, falls_back), examples.size(),
                            (*first)->name, model.fallback_warning((*first)->inputs)));
}

class WeightSums {
 public:
  void add(const std::vector<ModalityWeight>& weights) {
    if (trees_++ == 0) {
      sums_ = weights;
      return;
    }
    for (std::size_t m = 0; m < weights.size(); ++m) sums_[m].weight += weights[m].weight;
  }

  [[nodiscard]] std::vector<ModalityWeight> means() const {
    std::vector<ModalityWeight> means = sums_;
    for (ModalityWeight& mean : means) mean.weight /= trees_;
    return means;
  }

 private:
  std::vector<ModalityWeight> sums_;
  int trees_ = 0;
};

}  // namespace

Evaluation evaluate(Context& context, const LoadedModel& loaded, Dataset dataset,
                    const EvaluateOptions& options, const Callback& callback) {
  const ModelRecord& record = loaded.record;
  Model& model = *loaded.model;
  const std::string& part = options.part;
  if (part.empty() || part == "test") {
    keep_test_split(dataset, /*required=*/!part.empty(), callback);
  } else if (part != "unseen" && part != "all") {
    detail::reject(
        fmt::format("`part` is \"{}\"; it must be test, unseen or all", printable(part)));
  }
  adopt_classes(dataset, record.classes);

  const std::size_t listed = dataset.scans.size();
  const DataOptions data =
      with_waveforms(options.data, dataset, record.settings, context.threads(), callback);
  const std::vector<Example> all = load_examples(context, model, dataset, {data}, callback);
  Examples examples;
  std::vector<Scan> scans;
  std::size_t seen = 0;
  for (std::size_t i = 0; i < all.size(); ++i) {
    if (record.has_seen(all[i])) {
      if (part == "unseen") continue;
      ++seen;
    }
    examples.push_back(&all[i]);
    scans.push_back(dataset.scans[i]);
  }
  if (examples.empty()) fail(dataset, "the model has seen every one of its trees");
  if (seen > 0) {
    callback.warn(
        fmt::format("{} of these {} scans trained the model or chose its epoch, so the scores "
                    "flatter it; `part` unseen leaves them out",
                    seen, examples.size()));
  }

  warn_of_fallbacks(model, examples, callback);
  std::vector<std::vector<float>> probabilities = predict_examples(model, examples, callback);
  return {record.classes,
          score(examples, probabilities),
          std::move(probabilities),
          mean_modality_weights(model, examples, record.classes.size(), callback),
          std::move(scans),
          seen,
          listed - all.size()};
}

std::vector<std::vector<float>> predict_examples(Model& model, const Examples& examples,
                                                 const Callback& callback) {
  Task task(callback, "predicting", model.ranks().owned_of(examples.size()));
  std::vector<Probabilities> all =
      predict_each(model, examples, Effort::full, [&](std::size_t trees) {
        if (const auto warning = take_backend_warning()) callback.warn(*warning);
        task.advance(trees);
      });
  for (std::size_t i = 0; i < all.size(); ++i) check_finite(all[i], *examples[i]);
  return all;
}

Scores score(const Examples& examples, const std::vector<std::vector<float>>& probabilities) {
  const std::size_t classes = probabilities.front().size();
  Confusion confusion(classes, std::vector<std::int64_t>(classes));
  for (std::size_t i = 0; i < examples.size(); ++i) {
    ++confusion[examples[i]->label][most_probable(probabilities[i])];
  }
  return Scores(std::move(confusion));
}

MeanModalityWeights mean_modality_weights(Model& model, const Examples& examples,
                                          std::size_t classes, const Callback& callback) {
  if (model.modality_weights(examples.front()->inputs).empty()) return {};
  Task task(callback, "weighing", examples.size());
  WeightSums overall;
  std::vector<WeightSums> by_class(classes);
  for (const Example* example : examples) {
    const std::vector<ModalityWeight> weights = model.modality_weights(example->inputs);
    overall.add(weights);
    by_class[example->label].add(weights);
    task.advance();
  }
  MeanModalityWeights means{overall.means(), {}};
  for (const WeightSums& sums : by_class) means.by_class.push_back(sums.means());
  return means;
}

}  // namespace pith::nets
