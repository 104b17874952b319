#include <pith/nets/settings.hpp>

#include <algorithm>
#include <charconv>

#include <fmt/format.h>

#include <pith/datasets/io/text_encoding.hpp>
#include <pith/ops/checks.hpp>

namespace pith::nets {
namespace {

template <typename Number>
Number parse(std::string_view name, std::string_view text, Number least, Number most,
             std::string_view kind) {
  Number value{};
  const char* begin = text.data();
  const char* end = begin + text.size();
  const auto [stop, error] = std::from_chars(begin, end, value);
  if (error != std::errc() || stop != end || !(value >= least && value <= most)) {
    detail::reject(fmt::format("the setting {} is \"{}\"; it must be a {} from {} to {}", name,
                               printable(text), kind, least, most));
  }
  return value;
}

std::vector<std::string_view> items_of(std::string_view list) {
  std::vector<std::string_view> items;
  for (std::size_t first = 0; first <= list.size(); first += items.back().size() + 1) {
    items.push_back(list.substr(first, list.find(',', first) - first));
  }
  return items;
}

}  // namespace

Settings::Settings(std::initializer_list<std::pair<const char*, const char*>> values)
    : values_(values.begin(), values.end()) {}

Settings Settings::with(const Settings& others) const {
  Settings both = others;
  both.values_.insert(values_.begin(), values_.end());
  return both;
}

void Settings::change(std::string_view name, std::string value) {
  (void)text(name);
  values_.find(name)->second = std::move(value);
}

void Settings::assign(std::string_view assignment) {
  const std::size_t sign = assignment.find('=');
  if (sign == std::string_view::npos) {
    detail::reject(fmt::format("--set takes NAME=VALUE, not \"{}\"", printable(assignment)));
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

int Settings::integer(std::string_view name, int least, int most) const {
  return parse(name, text(name), least, most, "whole number");
}

double Settings::real(std::string_view name, double least, double most) const {
  return parse(name, text(name), least, most, "number");
}

std::vector<double> Settings::reals(std::string_view name, std::size_t count, double least,
                                    double most) const {
  std::vector<double> values;
  for (const std::string_view item : items_of(text(name))) {
    values.push_back(parse(name, item, least, most, "number"));
  }
  if (values.size() > count) {
    detail::reject(
        fmt::format("the setting {} has {} numbers; the most is {}", name, values.size(), count));
  }
  return values;
}

std::vector<bool> Settings::subset(std::string_view name,
                                   const std::vector<std::string_view>& choices) const {
  std::vector<bool> named(choices.size());
  for (const std::string_view item : items_of(text(name)))
    named[place_of(name, item, choices)] = true;
  return named;
}

std::size_t Settings::place_of(std::string_view name, std::string_view value,
                               const std::vector<std::string_view>& choices) {
  const auto found = std::find(choices.begin(), choices.end(), value);
  if (found == choices.end()) {
    detail::reject(fmt::format("the setting {} has \"{}\", which is not one of: {}", name,
                               printable(value), fmt::join(choices, ", ")));
  }
  return found - choices.begin();
}

}  // namespace pith::nets
