#include <pith/datasets/sets/layouts/file_finder.hpp>

#include <algorithm>

#include <pith/datasets/sets/layouts/unicode.hpp>

namespace pith::layouts {

namespace fs = std::filesystem;

bool is_present(const fs::path& path) {
  std::error_code ignored;
  return fs::exists(path, ignored);
}

fs::path FileFinder::find(std::string text) {
  if (is_present(folder_ / text)) return folder_ / text;
  std::replace(text.begin(), text.end(), '\\', '/');
  if (const auto found = existing(text)) return *found;
  if (!text.starts_with('/') && text.find(':') != 1) return folder_ / text;
  // The folder exists, so the file is missing. The same name elsewhere would be another tree.
  if (is_present(fs::path(text).parent_path())) return text;
  for (auto slash = text.find('/'); slash < text.size() - 1; slash = text.find('/', slash + 1)) {
    if (text[slash + 1] == '/') continue;
    if (const auto found = existing(text.substr(slash + 1))) return *found;
  }
  return text;
}

std::optional<fs::path> FileFinder::existing(const fs::path& path) {
  fs::path found = folder_;
  for (const fs::path& step : path) {
    if (is_present(found / step)) {
      found /= step;
      continue;
    }
    const auto [listed, is_new] = entries_.try_emplace(found);
    if (is_new) {
      std::error_code error;
      for (fs::directory_iterator it(found / ".", error), end; !error && it != end;
           it.increment(error)) {
        listed->second.emplace(decomposed(it->path().filename().native()), it->path().filename());
      }
    }
    const auto entry = listed->second.find(decomposed(step.native()));
    if (entry == listed->second.end()) return std::nullopt;
    found /= entry->second;
  }
  return found;
}

}  // namespace pith::layouts
