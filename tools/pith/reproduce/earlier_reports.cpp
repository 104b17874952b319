#include <pith/tools/pith/reproduce/earlier_reports.hpp>

#include <algorithm>
#include <string_view>
#include <system_error>

#include <pith/datasets/features/features.hpp>
#include <pith/datasets/io/text_encoding.hpp>
#include <pith/ops/error.hpp>
#include <pith/tools/pith/reproduce/run_folder.hpp>

namespace pith::tools::reproduce {
namespace {

namespace fs = std::filesystem;

/// A model's name, a dash and 16 hexadecimal digits.
bool is_key(std::string_view word) {
  const std::size_t dash = word.find_last_not_of("0123456789abcdef");
  return dash != word.npos && word[dash] == '-' && word.size() - dash == 17;
}

bool is_there(const fs::path& file) { return fs::is_regular_file(file); }

}  // namespace

bool show_other_runs(std::span<const fs::path> reports, const std::set<std::string>& keys) {
  const fs::path& csv = *std::ranges::find(reports, fs::path(".csv"), &fs::path::extension);
  if (!is_there(csv)) return std::ranges::any_of(reports, is_there);
  // By words and not by columns, since a spreadsheet may have saved it since.
  std::string text = read_text(csv);
  std::ranges::replace_if(
      text, [](char c) { return std::string_view(",;\"\t\r\n").find(c) != std::string_view::npos; },
      ' ');
  return std::ranges::any_of(split_names(text, ' '), [&](std::string_view word) {
    return is_key(word) && !keys.contains(std::string(word));
  });
}

fs::path move_to_earlier(std::span<const fs::path> reports) {
  for (int number = 1;; ++number) {
    fs::path folder = reports[0].parent_path() / "earlier" / std::to_string(number);
    const auto is_taken = [&](const fs::path& file) {
      return fs::exists(folder / file.filename());
    };
    if (std::ranges::any_of(reports, is_taken)) continue;
    make_folder(folder);
    for (const fs::path& file : reports) {
      std::error_code error;
      if (is_there(file)) fs::rename(file, folder / file.filename(), error);
      if (error)
        throw Error(ErrorCode::io_failure, file.string() + ": cannot move: " + error.message());
    }
    return folder;
  }
}

}  // namespace pith::tools::reproduce
