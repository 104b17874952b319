// Writes a report as Markdown and as CSV.
#include <algorithm>
#include <cctype>
#include <set>

#include <fmt/format.h>

#include <pith/datasets/io/csv.hpp>
#include <pith/tools/pith/reproduce/measures.hpp>
#include <pith/tools/pith/reproduce/report.hpp>

namespace pith::tools::reproduce {
namespace {

/// Escapes text, so that Markdown sees no markup, link or column break in it.
std::string plain(std::string_view text) {
  const auto in_word = [&](std::size_t i) {
    return i < text.size() && std::isalnum(text[i] & 0xFF);
  };
  std::string escaped;
  for (std::size_t i = 0; i < text.size(); ++i) {
    const char c = text[i];
    const bool is_markup = std::string_view("\\`*[]<>|&~$").find(c) != text.npos ||
                           (c == '_' && !(in_word(i - 1) && in_word(i + 1)));
    if (is_markup) escaped += '\\';
    escaped += static_cast<unsigned char>(c) < ' ' ? ' ' : c;
  }
  return escaped;
}

std::string cell_of(const Figure& figure, int decimals) {
  if (std::isnan(figure.mean)) return "";
  std::string mean = fmt::format("{:.{}f}", figure.mean, decimals);
  if (std::isnan(figure.deviation) || (decimals == 0 && figure.deviation == 0)) return mean;
  return fmt::format("{} ± {:.{}f}", mean, figure.deviation, decimals);
}

using Cells = std::vector<std::string>;

/// Padded, so that it reads as a table in a terminal too. A column with no cell is left out.
std::string markdown_table(const std::vector<Cells>& rows) {
  const auto width_of = [](const std::string& text) -> std::size_t {
    return std::ranges::count_if(text, [](char c) { return (c & 0xC0) != 0x80; });
  };
  Cells lines(rows.size() + 1, "|");
  for (std::size_t j = 0; j < rows[0].size(); ++j) {
    std::size_t width = 0;
    for (std::size_t i = 1; i < rows.size(); ++i) width = std::max(width, width_of(rows[i][j]));
    if (width == 0) continue;
    width = std::max(width, width_of(rows[0][j]));
    lines[1] += std::string(width + 2, '-') + "|";
    for (std::size_t i = 0; i < rows.size(); ++i) {
      lines[i == 0 ? 0 : i + 1] +=
          fmt::format(" {}{:{}} |", rows[i][j], "", width - width_of(rows[i][j]));
    }
  }
  return fmt::format("{}\n", fmt::join(lines, "\n"));
}

std::string scores_table(const Report& report) {
  const std::vector<std::string>& columns = report.table->columns;
  std::vector<Cells> rows = {{"Row", "Species"}};
  for (const std::string& column : columns) {
    const std::string title(measures()[measure_named(column)].title);
    rows[0].insert(rows[0].end(), {title, "Paper's " + title});
  }
  rows[0].emplace_back("Remark");
  for (const Line& line : report.lines) {
    const bool whole = line.species.empty();
    Cells& cells =
        rows.emplace_back(Cells{whole ? plain(line.row->label) : "",
                                whole && report.table->by_species ? "all" : plain(line.species)});
    for (std::size_t j = 0; j < columns.size(); ++j) {
      const std::size_t m = measure_named(columns[j]);
      cells.insert(cells.end(),
                   {cell_of(line.figures[m], measures()[m].decimals), line.published[j]});
    }
    cells.push_back(plain(line.remark));
  }
  return markdown_table(rows);
}

std::string settings_table(const Report& report, bool with_trees) {
  std::vector<Cells> rows = {{"Row", "Model", "Inputs, and changes to the preset", "Trees"}};
  for (const Line& line : report.lines) {
    if (!line.species.empty() || line.row->model.empty()) continue;
    rows.push_back({plain(line.row->label), line.row->model, plain(line.changes),
                    with_trees ? plain(line.trees) : ""});
  }
  return markdown_table(rows);
}

}  // namespace

std::string as_markdown(const Report& report) {
  const Table& table = *report.table;
  std::set<std::string> trees;
  std::set<std::string> backends;
  bool spreads = false;
  for (const Line& line : report.lines) {
    if (!line.trees.empty()) trees.insert(line.trees);
    if (!line.backend.empty()) backends.insert(line.backend);
    spreads |= line.seeds > 1;
  }
  std::string text =
      fmt::format("# {}\n\n- Data set: {}{}\n- Preset: {}\n- Split: {}\n", plain(table.title),
                  plain(report.dataset), trees.size() == 1 ? "; " + plain(*trees.begin()) : "",
                  report.preset, report.split);
  if (!backends.empty()) text += fmt::format("- Run on: {}\n", fmt::join(backends, "; "));
  if (!table.source.empty()) text += "- Paper: " + plain(table.source) + "\n";
  if (!report.caveat.empty()) text += "\n" + plain(report.caveat) + "\n";
  text += "\n" + scores_table(report) + "\n";
  if (spreads) text += "- Scores are the mean ± the sample deviation over the seeds.\n";
  text += "- A whole row's precision, recall and F1 are means over the species.\n";
  for (const std::string& note : report.notes) text += "- " + plain(note) + "\n";
  return text + "\n## What each row runs\n\n" + settings_table(report, trees.size() > 1);
}

std::string as_csv(const Report& report) {
  const std::vector<std::string>& columns = report.table->columns;
  const auto number = [](double value) {
    return std::isnan(value) ? "," : fmt::format(",{:.6g}", value);
  };
  // The table's own columns come first, each with the paper's figure.
  std::vector<std::size_t> order;
  order.reserve(measures().size());
  for (const std::string& column : columns) order.push_back(measure_named(column));
  for (std::size_t m = 0; m < measures().size(); ++m) {
    if (std::ranges::count(order, m) == 0) order.push_back(m);
  }
  std::string csv = "table,row,species,dataset,preset,split,seeds,remark";
  for (std::size_t j = 0; j < order.size(); ++j) {
    const std::string_view name = measures()[order[j]].name;
    csv += fmt::format(",{0},{0}_deviation", name);
    if (j < columns.size()) csv += fmt::format(",{}_paper", name);
  }
  csv += ",model,changes,trees,backend,runs,caveat\n";
  for (const Line& line : report.lines) {
    csv +=
        fmt::format("{},{},{},{},{},{},{},{}", csv_field(report.table->name),
                    csv_field(line.row->label), csv_field(line.species), csv_field(report.dataset),
                    report.preset, csv_field(report.split), line.seeds, csv_field(line.remark));
    for (std::size_t j = 0; j < order.size(); ++j) {
      csv += number(line.figures[order[j]].mean) + number(line.figures[order[j]].deviation);
      if (j < columns.size()) csv += "," + line.published[j];
    }
    csv += fmt::format(",{},{},{},{},{},{}\n", line.row->model, csv_field(line.changes),
                       csv_field(line.trees), csv_field(line.backend), line.runs,
                       csv_field(report.caveat));
  }
  return csv;
}

}  // namespace pith::tools::reproduce
