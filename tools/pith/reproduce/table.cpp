#include <pith/tools/pith/reproduce/table.hpp>

#include <algorithm>
#include <array>
#include <set>
#include <utility>

#include <fmt/core.h>

#include <pith/datasets/features/features.hpp>
#include <pith/datasets/io/text_encoding.hpp>
#include <pith/nets/model.hpp>
#include <pith/nets/models/architecture.hpp>
#include <pith/ops/checks.hpp>
#include <pith/tools/pith/reproduce/measures.hpp>

namespace pith::tools::reproduce {
namespace {

constexpr std::size_t kMaxRows = 10'000;

std::string trimmed(std::string_view text) {
  const std::size_t first = text.find_first_not_of(" \t");
  if (first == text.npos) return {};
  return std::string(text.substr(first, text.find_last_not_of(" \t") + 1 - first));
}

std::vector<std::string> pieces(std::string_view text, char separator) {
  std::vector<std::string> all;
  for (const std::string_view piece : split_names(text, separator)) all.push_back(trimmed(piece));
  if (separator == ' ') std::erase(all, "");
  return all;
}

using Variables = std::map<std::string, std::string>;

std::string filled(std::string text, const Variables& variables) {
  for (const auto& [name, value] : variables) {
    const std::string slot = "{" + name + "}";
    for (std::size_t at = 0; (at = text.find(slot, at)) != text.npos; at += value.size()) {
      text.replace(at, slot.size(), value);
    }
  }
  return text;
}

/// "key argument = value"
struct Entry {
  int line = 0;
  std::string key;
  std::string argument;
  std::string value;

  /// The value as a number. It is checked as a model's settings are.
  template <typename Number = double>
  [[nodiscard]] Number real(double least, double most) const {
    return nets::NumberSetting<Number>(key.c_str(), {least, most}, "", "").parse(value);
  }
  /// Whether the value is `yes`. It must be that or `no`.
  [[nodiscard]] bool choose(const char* no, const char* yes) const {
    return nets::ChoiceSetting<bool>(key.c_str(), {{no, false}, {yes, true}}, "", "").parse(value);
  }
};

struct Section {
  int line = 0;
  std::string label = {};
  bool holds = true;
  std::vector<Entry> entries = {};
};

class Parser {
 public:
  explicit Parser(const Conditions& conditions) : conditions_(conditions) {}

  [[nodiscard]] int line() const { return line_; }

  Table parse(const TableFile& file) {
    read(file.text);
    table_.name = table_.title = file.name;
    std::erase_if(sections_[0].entries, [&](const Entry& entry) { return take_for_table(entry); });
    for (const Section& section : std::span(sections_).subspan(1)) {
      if (section.holds) expand(section);
    }
    if (table_.rows.empty()) detail::reject("it has no rows; each starts with a [label]");
    return std::move(table_);
  }

 private:
  void read(std::string_view text) {
    std::string whole;
    for (const std::string& part : pieces(text, '\n')) {
      ++line_;
      if (part.starts_with('#')) continue;
      whole += part;
      if (whole.ends_with('\\')) {
        whole.pop_back();
      } else if (!whole.empty()) {
        read_line(std::exchange(whole, {}));
      }
    }
    if (!whole.empty()) read_line(whole);
  }

  void read_line(std::string text) {
    std::string condition;
    if (const std::size_t mark = text.find_first_of(":=[");
        mark != text.npos && text[mark] == ':') {
      condition = trimmed(text.substr(0, mark));
      text = trimmed(text.substr(mark + 1));
    }
    if (text.starts_with('[') && text.ends_with(']')) {
      sections_.push_back({line_, trimmed(text.substr(1, text.size() - 2)), holds(condition, {})});
      return;
    }
    const std::size_t sign = text.find('=');
    if (sign == text.npos) detail::reject("expected KEY = VALUE, or a [label]");
    const std::string left = trimmed(text.substr(0, sign));
    const std::string key = left.substr(0, left.find_first_of(" \t"));
    if (!holds(condition, key)) return;
    sections_.back().entries.push_back(
        {line_, key, trimmed(left.substr(key.size())), trimmed(text.substr(sign + 1))});
  }

  [[nodiscard]] bool holds(const std::string& condition, const std::string& key) const {
    if (condition.empty()) return true;
    if (condition == "fast") return conditions_.preset != "paper";
    if (condition == "paper" || condition == "miniature") return conditions_.preset == condition;
    if (condition != "syssifoss") {
      detail::reject(
          fmt::format("no condition \"{}\"; there are: paper, fast, miniature, syssifoss",
                      printable(condition)));
    }
    const Subset& chosen = conditions_.chosen;
    // A paper's leaf state goes with its platform: SYSSIFOSS has no leaf-off ALS.
    return conditions_.syssifoss && (key != "species" || chosen.species.empty()) &&
           (key != "platform" || chosen.platform.empty()) &&
           (key != "leaf_state" || (chosen.leaf_state.empty() && chosen.platform.empty()));
  }

  bool take_for_table(const Entry& entry) {
    line_ = entry.line;
    const std::string& key = entry.key;
    if (key == "title") {
      table_.title = entry.value;
    } else if (key == "source") {
      table_.source = entry.value;
    } else if (key == "paper_data") {
      table_.paper_data = entry.value;
    } else if (key == "note") {
      table_.notes.push_back(entry.value);
    } else if (key == "columns") {
      table_.columns = pieces(entry.value, ',');
      if (table_.columns.empty()) detail::reject("no column is named");
      for (const std::string& column : table_.columns) (void)measure_named(column);
    } else if (key == "by_species") {
      table_.by_species = entry.choose("no", "yes");
    } else if (key == "test") {
      table_.test = entry.real(0.01, 0.99);
    } else if (key == "folds") {
      table_.folds = entry.real<int>(2, 1000);
    } else {
      return false;
    }
    return true;
  }

  /// One row for each way to choose among the values of the "each" lines. The last varies fastest.
  void expand(const Section& section) {
    std::vector<Entry> axes;
    for (const Section* part : {&std::as_const(sections_[0]), &section}) {
      for (const Entry& entry : part->entries) {
        if (entry.key != "each") continue;
        const auto earlier = std::ranges::find(axes, entry.argument, &Entry::argument);
        (earlier == axes.end() ? axes.emplace_back() : *earlier) = entry;
      }
    }
    std::vector<Variables> choices(1);
    for (const Entry& axis : axes) choices = crossed(choices, axis);
    for (choice_ = 0, choices_ = choices.size(); choice_ < choices_; ++choice_) {
      add_row(section, choices[choice_]);
    }
  }

  std::vector<Variables> crossed(const std::vector<Variables>& choices, const Entry& axis) {
    line_ = axis.line;
    std::string models;
    for (const nets::Architecture& known : nets::architectures()) models += known.name + "|";
    const std::vector<std::string> names = pieces(axis.argument, ';');
    const std::vector<std::string> options = pieces(filled(axis.value, {{"models", models}}), '|');
    if (names.empty() || options.empty()) detail::reject("expected: each NAME = A | B");
    if (table_.rows.size() + choices.size() * options.size() > kMaxRows) {
      detail::reject(fmt::format("a table may have at most {} rows", kMaxRows));
    }
    std::vector<Variables> all;
    for (const Variables& earlier : choices) {
      for (const std::string& option : options) {
        const std::vector<std::string> values = pieces(option, ';');
        if (values.size() != names.size()) {
          detail::reject(
              fmt::format("\"{}\" must have {} value(s)", printable(option), names.size()));
        }
        Variables& variables = all.emplace_back(earlier);
        for (std::size_t i = 0; i < names.size(); ++i) variables[names[i]] = values[i];
      }
    }
    return all;
  }

  void add_row(const Section& section, const Variables& variables) {
    Row row;
    row.label = filled(section.label, variables);
    row.published.resize(table_.columns.size());
    for (const Section* part : {&std::as_const(sections_[0]), &section}) {
      for (Entry entry : part->entries) {
        line_ = entry.line;
        entry.value = filled(entry.value, variables);
        take_for_row(entry, row, part == &section ? row.own_settings : row.shared_settings);
      }
    }
    line_ = section.line;
    const std::string label = printable(row.label);
    const bool has_figures = row.published != Published(row.published.size());
    if (row.model.empty() && (!has_figures || !row.submission.empty())) {
      detail::reject(fmt::format("the row \"{}\" names no model", label));
    }
    const auto submits = [](const Row& other) { return !other.submission.empty(); };
    if (submits(row) && std::ranges::any_of(table_.rows, submits)) {
      detail::reject("only one row may write a submission");
    }
    if (row.init && table_.rows[*row.init].subset != row.subset) {
      detail::reject(fmt::format(
          "the row \"{}\" starts from one of another subset, which may have seen its test trees",
          label));
    }
    if (!labels_.insert(row.label).second) {
      detail::reject(fmt::format("two rows have the label \"{}\"", label));
    }
    table_.rows.push_back(std::move(row));
  }

  void take_for_row(const Entry& entry, Row& row, nets::Settings::Map& settings) const {
    const std::string& key = entry.key;
    if (key == "each") return;
    if (key == "set") {
      settings[entry.argument] = entry.value;
    } else if (key == "published") {
      (entry.argument.empty() ? row.published : row.published_by_species[entry.argument]) =
          figures_of(entry);
    } else if (!entry.argument.empty()) {
      detail::reject("only each, set and published take a name before the =");
    } else if (key == "model") {
      row.model = nets::architecture_named(entry.value).name;
    } else if (key == "init") {
      const auto earlier = std::ranges::find(table_.rows, entry.value, &Row::label);
      if (earlier == table_.rows.end() || earlier->model.empty()) {
        detail::reject(fmt::format("no earlier row has the label \"{}\"", printable(entry.value)));
      }
      row.init = earlier - table_.rows.begin();
    } else if (key == "platform") {
      row.subset.platform = entry.value;
    } else if (key == "leaf_state") {
      (void)entry.choose("on", "off");
      row.subset.leaf_state = entry.value;
    } else if (key == "species") {
      row.subset.species = pieces(entry.value, ',');
    } else if (key == "needs") {
      row.needs = pieces(entry.value, ',');
    } else if (key == "thin") {
      row.perturbation.kept = entry.real(0.001, 1);
    } else if (key == "noise") {
      row.perturbation.noise = entry.real(0, 100);
    } else if (key == "validation") {
      row.validation = entry.real(0, 0.99);
    } else if (key == "train") {
      row.train = entry.real(0.01, 1);
    } else if (key == "submission") {
      row.submission = entry.value;
    } else if (key == "x") {
      row.x = entry.real(-1e9, 1e9);
    } else if (key == "series") {
      row.series = entry.value;
    } else if (key == "panel") {
      row.panel = entry.value;
    } else {
      detail::reject(fmt::format(
          "a row has no key \"{}\"; it has: model, set, init, each, published, "
          "platform, leaf_state, "
          "species, needs, thin, noise, validation, train, submission, x, series, panel",
          printable(key)));
    }
  }

  [[nodiscard]] Published figures_of(Entry entry) const {
    const std::vector<std::string> by_choice = pieces(entry.value, '|');
    if (by_choice.size() != choices_) {
      detail::reject(fmt::format("expected the figures of {} row(s), with | between", choices_));
    }
    Published figures = pieces(by_choice[choice_], ' ');
    if (figures.size() > table_.columns.size()) detail::reject("more figures than columns");
    for (std::string& figure : figures) {
      entry.value = figure;
      if (figure == "-") {
        figure.clear();
      } else {
        (void)entry.real(-1, 1e9);
      }
    }
    figures.resize(table_.columns.size());
    return figures;
  }

  const Conditions& conditions_;
  std::vector<Section> sections_ = {{}};  ///< The head, and then the rows.
  Table table_;
  std::set<std::string> labels_;
  int line_ = 0;
  std::size_t choice_ = 0;
  std::size_t choices_ = 1;
};

}  // namespace

std::span<const TableFile> built_in_tables() {
  static const std::array kFiles = {
#include "built_in_tables.inc"
  };
  return kFiles;
}

Table parse_table(const TableFile& file, const std::string& origin, const Conditions& conditions) {
  Parser parser(conditions);
  try {
    return parser.parse(file);
  } catch (const Error& error) {
    detail::reject(fmt::format("{}, line {}: {}", origin, parser.line(), error.what()));
  }
}

}  // namespace pith::tools::reproduce
