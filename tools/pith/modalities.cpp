#include <pith/tools/pith/modalities.hpp>

#include <algorithm>

#include <fmt/core.h>

#include <pith/datasets/io/text_encoding.hpp>
#include <pith/tools/pith/progress.hpp>

namespace pith::tools {

Modalities::Modalities(nets::Model& model, const nets::Examples& examples,
                       const ClassNames& classes) {
  for (const std::string& name : classes) species_.push_back({name});
  Progress progress("weighing", examples.size());
  for (const nets::Example* example : examples) {
    const std::vector<nets::ModalityWeight> weights = model.modality_weights(example->inputs);
    if (weights.empty()) return;
    for (Group* group : {&all_, &species_[example->label]}) {
      group->sums.resize(weights.size());
      for (std::size_t m = 0; m < weights.size(); ++m) group->sums[m] += weights[m].weight;
      ++group->trees;
    }
    while (names_.size() < weights.size()) names_.push_back(weights[names_.size()].name);
    progress.advance();
  }
  std::erase_if(species_, [](const Group& group) { return group.trees == 0; });
}

std::string Modalities::as_text() const {
  if (names_.empty()) return {};
  const std::string title = "modality weights";
  std::size_t width = title.size();
  for (const Group& group : species_) width = std::max(width, printable(group.name).size());
  std::string text = fmt::format("\n{:{}}", title, width);
  for (const std::string& name : names_) text += fmt::format("  {:>7}", name);
  const auto add_row = [&](const Group& group) {
    text += fmt::format("\n{:{}}", printable(group.name), width);
    for (const double sum : group.sums) text += fmt::format("  {:7.3f}", sum / group.trees);
  };
  std::for_each(species_.begin(), species_.end(), add_row);
  add_row(all_);
  return text + "\n";
}

std::string Modalities::as_json_members() const {
  if (names_.empty()) return {};
  const auto object = [&](const Group& group) {
    std::string members;
    for (std::size_t m = 0; m < names_.size(); ++m) {
      members += fmt::format("{}{}: {}", m > 0 ? ", " : "", name_as_json(names_[m]),
                             group.sums[m] / group.trees);
    }
    return "{" + members + "}";
  };
  std::string each;
  for (const Group& group : species_) {
    each += fmt::format("{}\n    {}: {}", each.empty() ? "" : ",", name_as_json(group.name),
                        object(group));
  }
  return fmt::format(",\n  \"modality_weights\": {},\n  \"modality_weights_per_class\": {{{}\n  }}",
                     object(all_), each);
}

}  // namespace pith::tools
