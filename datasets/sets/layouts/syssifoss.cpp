// Parses SYSSIFOSS's file names, and maps its species codes to Latin names.
#include <pith/datasets/sets/layouts/syssifoss.hpp>

#include <algorithm>
#include <array>
#include <set>

#include <fmt/core.h>

#include <pith/datasets/sets/layouts/listing.hpp>
#include <pith/ops/error.hpp>

namespace pith::layouts {
namespace {

namespace fs = std::filesystem;

// A code is the first three letters of the genus and of the epithet, but for the lime's.
std::string latin_name(const std::string& code) {
  constexpr std::array<std::string_view, 21> kNames{
      "Abies alba",        "Acer campestre",        "Acer pseudoplatanus", "Betula pendula",
      "Carpinus betulus",  "Fagus sylvatica",       "Fraxinus excelsior",  "Juglans regia",
      "Larix decidua",     "Picea abies",           "Pinus sylvestris",    "Prunus avium",
      "Prunus serotina",   "Pseudotsuga menziesii", "Quercus petraea",     "Quercus robur",
      "Quercus rubra",     "Robinia pseudoacacia",  "Salix caprea",        "Sorbus torminalis",
      "Tsuga heterophylla"};
  const std::string folded = fold(code);
  if (folded == "tilspe") return "Tilia sp.";
  for (const std::string_view name : kNames) {
    if (fold(name.substr(0, 3)) + fold(name.substr(name.find(' '), 4)) == folded) {
      return std::string(name);
    }
  }
  return code;
}

std::vector<std::string> words_of(const std::string& name) {
  std::vector<std::string> words(1);
  for (const char c : name) {
    if (c == '_') {
      words.emplace_back();
    } else {
      words.back() += c;
    }
  }
  return words;
}

bool is_date(const std::string& word) {
  return word.size() == 10 && word[4] == '-' && word[7] == '-' &&
         word.find_first_not_of("0123456789-") == std::string::npos;
}

// "ALS-on", "ULS-off" and the like.
bool is_survey(const std::string& word) {
  return word.size() > 1 && (word.substr(1) == "LS-on" || word.substr(1) == "LS-off");
}

}  // namespace

std::optional<SyssifossName> parse_syssifoss_name(const fs::path& file) {
  const std::string extension = fold(file.extension().string());
  const std::vector<std::string> words = words_of(file.stem().string());
  const auto date = std::find_if(words.begin(), words.end(), is_date);
  const auto survey = std::find_if(date, words.end(), is_survey);
  if (date - words.begin() < 3 || survey == words.end()) return std::nullopt;
  if (extension == "txt" && survey + 1 != words.end()) return std::nullopt;  // A trajectory.

  SyssifossName name{words[0], words[1], {}};
  name.scan.path = file;
  name.scan.tree = words[0];
  for (auto word = words.begin() + 1; word != date; ++word) name.scan.tree += '_' + *word;
  name.scan.platform = survey->substr(0, 3);
  name.scan.leaf_state = survey->substr(4);
  return name;
}

bool is_syssifoss(const fs::path& folder, const std::vector<fs::path>& files) {
  return std::any_of(files.begin(), files.end(), [&](const fs::path& file) {
    const std::optional<SyssifossName> name = parse_syssifoss_name(file);
    if (!name) return false;
    const std::string top = file.lexically_relative(folder).begin()->string();
    return top == file.filename() || top == "single_trees" || top == name->scan.tree ||
           top == name->scan.platform || is_survey(top) || top.starts_with(name->plot) ||
           file.parent_path().parent_path().filename() == "single_trees";
  });
}

Dataset list_syssifoss(const fs::path& folder, const std::vector<fs::path>& files,
                       DatasetOptions options) {
  const bool by_plot = fold(options.group_by) == "plot";
  if (!by_plot && !options.group_by.empty() && options.group_by != "none") {
    throw Error(ErrorCode::invalid_argument,
                fmt::format(R"({}: SYSSIFOSS can be grouped by "plot", not by "{}")",
                            folder.string(), options.group_by));
  }
  Listing listing(folder, "SYSSIFOSS");
  std::set<fs::path> seen;
  std::size_t copies = 0;
  for (const fs::path& file : files) {
    std::optional<SyssifossName> name = parse_syssifoss_name(file);
    if (!name) continue;  // Whole plots, trajectories and tables.
    if (!seen.insert(file.stem()).second) {
      ++copies;
      continue;
    }
    if (by_plot) name->scan.group = name->plot;
    listing.add(std::move(name->scan), latin_name(name->species));
  }
  if (copies > 0) listing.warn(fmt::format("left out {} file(s) named like another", copies));
  for (std::string& species : options.species) species = latin_name(species);
  return std::move(listing).finish(options);
}

}  // namespace pith::layouts
