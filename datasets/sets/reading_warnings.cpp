#include <pith/datasets/sets/reading_warnings.hpp>

#include <algorithm>

#include <fmt/core.h>

namespace pith {

void ReadingWarnings::add(const std::string& name, const std::vector<std::string>& warnings) {
  constexpr std::size_t kKindsShown = 5;
  for (std::string_view text : warnings) {
    if (text.starts_with(name + ": ")) text.remove_prefix(name.size() + 2);
    if (const auto same = std::ranges::find(warnings_, text, &Warning::text);
        same != warnings_.end()) {
      ++same->count;
    } else if (warnings_.size() < kKindsShown) {
      warnings_.push_back({std::string(text), name, 1});
    } else {
      ++not_shown_;
    }
  }
}

void ReadingWarnings::add(const std::string& name, const ExcludedPoints& excluded) {
  if (excluded.total() == 0) return;
  if (exclusion_.count++ == 0) exclusion_.first_name = name;
  excluded_ += excluded;
  exclusion_.text = excluded_.notice();
}

std::vector<std::string> ReadingWarnings::lines() const {
  std::vector<std::string> all(warnings_.size());
  std::ranges::transform(warnings_, all.begin(), &Warning::line);
  if (not_shown_ > 0) {
    all.push_back(fmt::format("{} more warnings from the readers are not shown", not_shown_));
  }
  if (exclusion_.count > 0) all.push_back(exclusion_.line());
  return all;
}

std::string ReadingWarnings::Warning::line() const {
  if (count > 1) return fmt::format("{} and {} more: {}", first_name, count - 1, text);
  return first_name.empty() ? text : first_name + ": " + text;
}

}  // namespace pith
