#include <pith/nets/prediction.hpp>

#include <algorithm>
#include <cmath>
#include <exception>

#include <pith/nets/preparer.hpp>
#include <pith/ops/error.hpp>

namespace pith::nets {

std::vector<float> probabilities_of(Model& model, const Example& example) {
  std::vector<float> probabilities = model.predict(example.inputs, Effort::full);
  if (std::any_of(probabilities.begin(), probabilities.end(),
                  [](float p) { return std::isnan(p); })) {
    throw Error(ErrorCode::bad_data, "the model gives no finite result");
  }
  return probabilities;
}

void noting(Prediction& row, const std::function<void()>& work) {
  try {
    work();
  } catch (const Error& error) {
    const ErrorCode code = error.code();
    if (code == ErrorCode::out_of_memory || code == ErrorCode::device_failure) throw;
    std::string_view cause = error.what();
    if (cause.starts_with(row.file + ": ")) cause.remove_prefix(row.file.size() + 2);
    row.note = cause;
  }
}

void classify(Context& context, Model& model, std::span<Prediction> rows,
              const std::function<Tree(std::size_t)>& fetch,
              const std::function<void(Prediction&)>& done) {
  Preparer prepare(context, model, rows.size());
  const std::size_t at_once = 8 * static_cast<std::size_t>(context.threads());
  for (std::size_t first = 0; first < rows.size(); first += at_once) {
    std::vector<Example> examples(std::min(at_once, rows.size() - first));
    std::vector<std::exception_ptr> failures(examples.size());
#pragma omp parallel for schedule(dynamic) num_threads(context.threads()) if (rows.size() > 1)
    for (std::size_t i = 0; i < examples.size(); ++i) {
      Prediction& row = rows[first + i];
      try {
        noting(row, [&] {
          row.unreadable = true;
          const Tree tree = fetch(first + i);
          row.unreadable = false;
          row.points = tree.cloud.size();
          examples[i] = prepare(tree);
        });
      } catch (...) {
        failures[i] = std::current_exception();
      }
    }
    for (std::size_t i = 0; i < examples.size(); ++i) {
      if (failures[i]) std::rethrow_exception(failures[i]);
      Prediction& row = rows[first + i];
      if (row.note.empty()) {
        noting(row, [&] {
          row.probabilities = probabilities_of(model, examples[i]);
          row.note = model.out_of_range_warning(examples[i].inputs);
        });
      }
      done(row);
    }
  }
}

}  // namespace pith::nets
