// The table that ends a benchmark's output.
#include <pith/bench/report.hpp>

#include <algorithm>
#include <cmath>

#include <fmt/core.h>

namespace pith::bench {
namespace {

using Cells = std::vector<std::string>;

std::string three_digits(double value) {
  return std::abs(value) >= 100 ? fmt::format("{:.0f}", value) : fmt::format("{:.3g}", value);
}

std::string speed_up(const Outcome& outcome, const std::vector<Outcome>& all) {
  for (const Outcome& other : all) {
    if (other.row.variant == "reference" && other.row.op == outcome.row.op &&
        other.row.workload == outcome.row.workload && other.seconds && outcome.seconds) {
      return three_digits(*other.seconds / *outcome.seconds) + "x";
    }
  }
  return "-";
}

std::string time_of(const Outcome& outcome) {
  if (!outcome.seconds) return "not timed";
  return (outcome.row.share < 1 ? "~" : "") + three_digits(*outcome.seconds * 1000);
}

std::string aligned(const std::vector<Cells>& lines) {
  std::vector<std::size_t> widths(lines.front().size());
  for (const Cells& cells : lines) {
    for (std::size_t c = 0; c < cells.size(); ++c) widths[c] = std::max(widths[c], cells[c].size());
  }
  std::string text;
  for (const Cells& cells : lines) {
    text += fmt::format("{:<{}}", cells.front(), widths.front());
    for (std::size_t c = 1; c < cells.size(); ++c)
      text += fmt::format("  {:>{}}", cells[c], widths[c]);
    text += '\n';
  }
  return text;
}

}  // namespace

std::string closing_table(const std::vector<Outcome>& outcomes) {
  std::vector<Cells> lines = {{"row", "ms", "vs reference", "agrees"}};
  bool scaled = false;
  for (const Outcome& outcome : outcomes) {
    if (!outcome.selected) continue;
    scaled = scaled || outcome.row.share < 1;
    Cells cells = {outcome.name(), time_of(outcome), speed_up(outcome, outcomes),
                   outcome.failure.empty() ? "yes" : "NO"};
    for (const auto& [name, value] : outcome.figures) {
      Cells& header = lines.front();
      const std::size_t column = std::find(header.begin(), header.end(), name) - header.begin();
      if (column == header.size()) header.push_back(name);
      cells.resize(std::max(cells.size(), column + 1));
      cells[column] = three_digits(value);
    }
    lines.push_back(std::move(cells));
  }
  return aligned(lines) + (scaled ? "~ scaled up from the part of the batch that was timed\n" : "");
}

}  // namespace pith::bench
