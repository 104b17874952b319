#include <pith/datasets/surveys/tiles/tree_outputs.hpp>

#include <algorithm>
#include <cctype>
#include <map>
#include <utility>

#include <pith/datasets/core/failure.hpp>
#include <pith/datasets/surveys/outputs/tree_layers.hpp>
#include <pith/datasets/surveys/outputs/tree_table.hpp>
#include <pith/datasets/surveys/tiles/tree_ids.hpp>
#include <pith/datasets/surveys/tiles/tree_tile.hpp>

namespace pith::survey {
namespace {

// Counts the trees' notes by kind. Notes that start with the same words are of one kind.
class NoteCounts {
 public:
  void add(const SurveyTree& tree) {
    constexpr std::size_t kLettersCompared = 24;
    if (tree.species.note.empty()) return;
    std::string letters;
    for (const unsigned char c : tree.species.note) {
      if (std::isalpha(c) != 0 && letters.size() < kLettersCompared)
        letters += static_cast<char>(c);
    }
    Kind& kind = kinds_[letters];
    if (kind.count++ == 0) kind.example = fmt::format("tree {}: {}", tree.id, tree.species.note);
  }

  [[nodiscard]] std::vector<std::string> warnings(std::int64_t trees) const {
    constexpr std::size_t kShown = 5;
    std::vector<Kind> kinds;
    kinds.reserve(kinds_.size());
    for (const auto& [letters, kind] : kinds_) kinds.push_back(kind);
    std::ranges::stable_sort(kinds, std::greater{}, &Kind::count);
    std::vector<std::string> lines;
    std::int64_t others = 0;
    for (const Kind& kind : kinds) {
      if (lines.size() == kShown) {
        others += kind.count;
      } else {
        lines.push_back(kind.count == 1
                            ? kind.example
                            : fmt::format("{} of {} trees have a note like this in trees.csv; {}",
                                          kind.count, trees, kind.example));
      }
    }
    if (others > 0)
      lines.push_back(fmt::format("{} more trees have other notes in trees.csv", others));
    return lines;
  }

 private:
  struct Kind {
    std::int64_t count = 0;
    std::string example;
  };

  std::map<std::string, Kind> kinds_;
};

}  // namespace

void check_some_species(const Squares& tiles) {
  std::string reason;
  for (const Square& tile : tiles.all()) {
    for (const SurveyTree& tree : StoredTile(tile.path).trees()) {
      if (!tree.species.probabilities.empty()) return;
      reason = tree.species.note;
    }
  }
  if (!reason.empty()) formats::bad_data("no tree got a species: {}", reason);
}

void write_tree_outputs(const std::filesystem::path& folder, const Squares& tiles,
                        const Inputs& inputs, const HeightRaster& canopy,
                        const Classifier* classifier, SurveyRecord& record,
                        const Callback& callback) {
  ReportText text{"Trees", {}, record.settings, {}, record.warnings};
  SurveyResult& result = record.result;
  if (classifier != nullptr) {
    text.title = "Species map";
    text.classes = classifier->classes;
    text.settings.insert(text.settings.end(), classifier->settings.begin(),
                         classifier->settings.end());
    text.scores = classifier->scores;
    text.warnings.insert(text.warnings.end(), classifier->warnings.begin(),
                         classifier->warnings.end());
    for (const std::string& name : text.classes) result.species.emplace_back(name, 0);
  }
  TreeTable table(folder / "trees.csv", text.classes);
  TreeLayers layers(folder / "trees.gpkg", inputs.crs, text.classes);
  Report report(folder / "report.html", std::move(text), canopy, inputs.units.horizontal / kMetre);
  NoteCounts notes;
  for_each_tree(tiles, inputs.units, [&](const SurveyTree& tree) {
    table.add(tree);
    layers.add(tree);
    report.add(tree);
    notes.add(tree);
    ++result.trees;
    if (tree.species.name.empty()) return;
    const auto named =
        std::ranges::find(result.species, tree.species.name,
                          [](const auto& entry) -> const std::string& { return entry.first; });
    ++(named != result.species.end() ? *named : result.species.emplace_back(tree.species.name, 0))
          .second;
  });
  for (const std::string& warning : notes.warnings(result.trees)) {
    callback.warn(warning);
    report.warn(warning);
  }
  layers.commit();
  report.commit();
  table.commit();
}

}  // namespace pith::survey
