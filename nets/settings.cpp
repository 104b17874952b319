#include <pith/nets/settings.hpp>

#include <vector>

#include <fmt/format.h>

#include <pith/datasets/io/text_encoding.hpp>
#include <pith/ops/checks.hpp>

namespace pith::nets {

Settings::Settings(std::initializer_list<std::pair<const char*, const char*>> values)
    : values_(values.begin(), values.end()) {}

Settings Settings::with(const Settings& others) const {
  Settings both = others;
  both.values_.insert(values_.begin(), values_.end());
  return both;
}

void Settings::set(std::string_view name, std::string_view value) {
  values_.insert_or_assign(std::string(name), std::string(value));
}

void Settings::change(std::string_view name, std::string value) {
  (void)text(name);
  values_.find(name)->second = std::move(value);
}

void Settings::assign(std::string_view assignment) {
  const std::size_t sign = assignment.find('=');
  if (sign == std::string_view::npos) {
    detail::reject(fmt::format("`settings` takes NAME=VALUE, not \"{}\"", printable(assignment)));
  }
  change(assignment.substr(0, sign), std::string(assignment.substr(sign + 1)));
}

const std::string& Settings::text(std::string_view name) const {
  const auto found = values_.find(name);
  if (found != values_.end()) return found->second;
  std::vector<std::string_view> names;
  names.reserve(values_.size());
  for (const auto& [known, value] : values_) names.push_back(known);
  detail::reject(
      fmt::format("no setting \"{}\"; the model has: {}", printable(name), fmt::join(names, ", ")));
}

}  // namespace pith::nets
