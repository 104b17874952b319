// Binds a loaded model: prediction and evaluation.
#include <span>
#include <string>
#include <type_traits>

#include <pith/nets/engine/precision.hpp>
#include <pith/nets/workflows/evaluate.hpp>
#include <pith/nets/workflows/predict.hpp>
#include <pith/nets/workflows/waveforms.hpp>
#include <pith/ops/dispatch.hpp>
#include <pith/tools/python/native/call.hpp>
#include <pith/tools/python/native/workflow.hpp>

namespace pith::python {
namespace {

/// The fields of Python's Evaluation, with the confusion matrix as lists.
nb::dict to_dict(const nets::Evaluation& evaluation) {
  const nets::Scores& scores = evaluation.scores;
  nb::dict fields;
  fields["oa"] = scores.accuracy;
  fields["oa_interval"] = nb::make_tuple(scores.accuracy_low, scores.accuracy_high);
  fields["majority_rate"] = scores.majority_rate;
  fields["macro_precision"] = scores.precision.mean;
  fields["macro_recall"] = scores.recall.mean;
  fields["macro_f1"] = scores.f1.mean;
  fields["kappa"] = scores.kappa;
  fields["scans"] = scores.trees;
  fields["seen_in_training"] = evaluation.seen;
  fields["left_out"] = evaluation.left_out;
  const auto by_species = [&](double nets::ClassScores::*score) {
    nb::dict table;
    for (std::size_t c = 0; c < scores.classes.size(); ++c) {
      table[to_str(evaluation.classes[c])] = scores.classes[c].*score;
    }
    return table;
  };
  fields["precision"] = by_species(&nets::ClassScores::precision);
  fields["recall"] = by_species(&nets::ClassScores::recall);
  fields["f1"] = by_species(&nets::ClassScores::f1);
  nb::list confusion;
  for (const auto& row : scores.confusion) confusion.append(to_list(row));
  fields["confusion"] = confusion;
  nb::dict weights;
  for (const auto& [name, mean] : evaluation.modality_weights.overall) weights[to_str(name)] = mean;
  fields["modality_weights"] = weights;
  return fields;
}

/// A loaded model with its context. It serves one thread at a time.
class Classifier {
 public:
  Classifier(const nb::bytes& path, const nb::tuple& placement, const nb::bytes& precision)
      : context_(context_for(placement)),
        precision_warning_(
            nets::set_precision(context_, nets::precision_named(to_string(precision)))
                .value_or("")) {
    const std::string name = to_string(path);
    const WithoutGil unlocked;
    loaded_ = nets::load_model(context_, name);
  }

  [[nodiscard]] int device() const { return context_.device(); }

  [[nodiscard]] nb::str runs_on() const { return to_str(context_.description()); }

  [[nodiscard]] nb::str precision_warning() const { return to_str(precision_warning_); }

  [[nodiscard]] nb::str architecture() const { return to_str(loaded_.record.architecture); }

  [[nodiscard]] nb::list classes() const { return to_list(loaded_.record.classes); }

  /// The fields of Python's Validation, or None.
  [[nodiscard]] nb::object validation() const {
    const auto& scores = loaded_.record.validation;
    if (!scores) return nb::none();
    return nb::make_tuple(scores->accuracy, scores->macro_f1, scores->majority_rate, scores->trees,
                          to_str(scores->method));
  }

  nb::tuple predict_tree(const PointCloud& cloud, const nb::dict& keywords, double min_probability,
                         nb::handle listener) {
    nets::check_min_probability(min_probability);
    const DataOptions data = Options(keywords).data();
    const nets::Prediction row = run(listener, [&](const Callback& callback) {
      return nets::predict_tree(context_, loaded_, cloud, data.images, callback,
                                join_for(cloud, data, callback));
    });
    return to_tuple(row, min_probability);
  }

  /// [(id, indices, row)]
  nb::list predict_plot(const PointCloud& plot, const char* tree_id, const nb::dict& keywords,
                        double min_probability, nb::handle listener) {
    nets::check_min_probability(min_probability);
    const DataOptions data = Options(keywords).data();
    const nets::PlotPrediction result = run(listener, [&](const Callback& callback) {
      return nets::predict_plot(context_, loaded_, plot, tree_id, data.images, callback,
                                join_for(plot, data, callback));
    });
    nb::list trees;
    for (std::size_t i = 0; i < result.trees.size(); ++i) {
      const auto indices = std::as_bytes(std::span(result.trees[i].indices));
      trees.append(nb::make_tuple(to_str(result.trees[i].name),
                                  nb::bytes(indices.data(), indices.size()),
                                  to_tuple(result.predictions[i], min_probability)));
    }
    return trees;
  }

  nb::dict evaluate(const nb::bytes& dataset, const nb::dict& keywords, nb::handle listener) {
    const Options given(keywords);
    const nets::EvaluateOptions options{given.data(), given.text("part")};
    const std::string path = to_string(dataset);
    return to_dict(run(listener, [&](const Callback& callback) {
      return nets::evaluate(context_, loaded_, open_dataset(path, options.data, callback), options,
                            callback);
    }));
  }

 private:
  [[nodiscard]] JoinWaveforms join_for(const PointCloud& cloud, const DataOptions& data,
                                       const Callback& callback) const {
    return nets::with_waveforms(data, cloud, loaded_.record.settings, context_.threads(), callback)
        .waveforms.join;
  }

  /// (species or None, probabilities, points, note)
  [[nodiscard]] nb::tuple to_tuple(const nets::Prediction& row, double min_probability) const {
    nb::object species = nb::none();
    if (!row.error) {
      const std::int32_t best = nets::choose_species(row.probabilities, min_probability);
      species = to_str(best == nets::kUnknownSpecies ? std::string(nets::kUnknownSpeciesName)
                                                     : loaded_.record.classes[best]);
    }
    return nb::make_tuple(species, to_list(row.probabilities), row.points, to_str(row.note));
  }

  template <typename Workflow>
  std::invoke_result_t<Workflow, const Callback&> run(nb::handle listener,
                                                      const Workflow& workflow) {
    WithoutGil unlocked;
    context_.state().threads = thread_count();
    return workflow(forward_to(listener, unlocked));
  }

  Context context_;
  std::string precision_warning_;
  nets::LoadedModel loaded_;
};

}  // namespace

void bind_model(nb::module_& module) {
  nb::class_<Classifier>(module, "Classifier")
      .def(nb::init<const nb::bytes&, const nb::tuple&, const nb::bytes&>())
      .def("device", &Classifier::device)
      .def("precision_warning", &Classifier::precision_warning)
      .def("runs_on", &Classifier::runs_on)
      .def("architecture", &Classifier::architecture)
      .def("classes", &Classifier::classes)
      .def("validation", &Classifier::validation)
      .def("evaluate", &Classifier::evaluate)
      .def("predict_tree", &Classifier::predict_tree)
      .def("predict_plot", &Classifier::predict_plot);
}

}  // namespace pith::python
