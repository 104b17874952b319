#include <pith/nets/workflows/trials.hpp>

#include <cmath>
#include <cstdlib>
#include <fstream>
#include <iterator>

#include <fmt/core.h>

#include <pith/datasets/io/csv.hpp>
#include <pith/datasets/io/output_file.hpp>
#include <pith/ops/checks.hpp>
#include <pith/ops/error.hpp>

namespace pith::nets {
namespace {

constexpr std::string_view kFirstColumns = "trial,search,validation_accuracy,validation_loss";
enum Column { kSearch = 1, kAccuracy, kLoss, kFirstSetting };
constexpr std::uintmax_t kMaxBytes = 16 << 20;

/// The letter keeps a spreadsheet from taking it for a number.
std::string search_cell(std::uint64_t search) { return fmt::format("s{:016x}", search); }

std::string score_cell(double score) { return std::isnan(score) ? "" : fmt::format("{}", score); }

}  // namespace

std::string Trial::summary() const {
  if (failed()) return "failed";
  return fmt::format("validation accuracy {:.3f}, loss {:.3f}", kept.validation_accuracy,
                     kept.validation_loss);
}

void write_trials(const std::filesystem::path& path, const std::vector<Trial>& trials,
                  std::uint64_t search) {
  std::string csv(kFirstColumns);
  for (const auto& [name, value] : trials.front().settings.all()) csv += "," + name;
  for (std::size_t i = 0; i < trials.size(); ++i) {
    const auto& [settings, kept] = trials[i];
    csv += fmt::format("\n{},{},{},{}", i + 1, search_cell(search),
                       score_cell(kept.validation_accuracy), score_cell(kept.validation_loss));
    for (const auto& [name, value] : settings.all()) csv += "," + csv_field(value);
  }
  write_file(path, csv + "\n");
}

std::vector<Trial> read_trials(const std::filesystem::path& path, std::uint64_t search) {
  const auto check = [&](bool sound) {
    if (sound) return;
    throw Error(ErrorCode::bad_data, path.string() + ": is not a file of trials from a search");
  };
  check(std::filesystem::is_regular_file(path) && std::filesystem::file_size(path) <= kMaxBytes);
  std::ifstream file(path, std::ios::binary);
  const std::string content{std::istreambuf_iterator<char>(file), {}};
  std::string_view text = content;
  if (text.starts_with("\xEF\xBB\xBF")) text.remove_prefix(3);
  check(text.starts_with(kFirstColumns));
  const std::vector<std::string> header = take_csv_record(text, ',');
  const auto score_in = [&](const std::string& cell) -> double {
    if (cell.empty()) return NAN;
    char* stop = nullptr;
    const double score = std::strtod(cell.c_str(), &stop);
    check(*stop == '\0' && std::isfinite(score));
    return score;
  };

  std::vector<Trial> trials;
  while (text.find_first_not_of("\r\n") != std::string_view::npos) {
    const std::vector<std::string> cells = take_csv_record(text, ',');
    check(cells.size() == header.size() && cells.size() > kFirstSetting);
    if (cells[kSearch] != search_cell(search)) {
      detail::reject(
          path.string() +
          ": cannot resume: its trials had another model, settings, ranges, seed or trees");
    }
    Trial trial{{},
                {.validation_loss = score_in(cells[kLoss]),
                 .validation_accuracy = score_in(cells[kAccuracy])}};
    check(std::isnan(trial.kept.validation_loss) == std::isnan(trial.kept.validation_accuracy));
    for (std::size_t i = kFirstSetting; i < cells.size(); ++i) {
      const char* value = cells[i].c_str() + (cells[i].starts_with('\'') ? 1 : 0);
      trial.settings = trial.settings.with({{header[i].c_str(), value}});
    }
    trials.push_back(std::move(trial));
  }
  return trials;
}

std::string as_assignments(const Settings& settings) {
  constexpr const char* kPlain =
      "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_+-.,:/";
  std::string line;
  for (const auto& [name, value] : settings.all()) {
    const std::string_view quote = value.find_first_not_of(kPlain) == std::string::npos ? "" : "'";
    line += fmt::format("{}{}={}", line.empty() ? "" : " ", name, quote);
    for (const char c : value) line += c == '\'' ? std::string("'\\''") : std::string(1, c);
    line += quote;
  }
  return line;
}

}  // namespace pith::nets
