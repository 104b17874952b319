// Parses a setting's text against its declaration, and describes the values that it accepts.
#include <pith/nets/setting_spec.hpp>

#include <algorithm>
#include <charconv>
#include <cmath>

#include <fmt/format.h>

#include <pith/datasets/io/text_encoding.hpp>
#include <pith/ops/checks.hpp>

namespace pith::nets {
namespace {

/// NaN unless the whole text is a Number.
template <typename Number>
double number_in(std::string_view text) {
  Number value{};
  const char* begin = text.data();
  const char* end = begin + text.size();
  const auto [stop, error] = std::from_chars(begin, end, value);
  return error == std::errc() && stop == end ? static_cast<double>(value) : NAN;
}

/// Splits at commas. Empty items stay, so that they are reported as errors.
std::vector<std::string_view> items_of(std::string_view list) {
  std::vector<std::string_view> items;
  for (std::size_t first = 0; first <= list.size(); first += items.back().size() + 1) {
    items.push_back(list.substr(first, list.find(',', first) - first));
  }
  return items;
}

}  // namespace

std::string SettingSpec::accepted_values() const {
  const std::string limits = fmt::format("from {} to {}", range.min, range.max);
  switch (type) {
    case Type::integer:
      return "a whole number " + limits;
    case Type::number:
      return "a number " + limits;
    case Type::integer_list:
      return fmt::format("up to {} whole numbers {}, with commas", max_items, limits);
    case Type::number_list:
      return fmt::format("up to {} numbers {}, with commas", max_items, limits);
    case Type::choice:
      return fmt::format("one of: {}", fmt::join(choices(), ", "));
    case Type::choice_list:
      return fmt::format("any of these, with commas: {}", fmt::join(choices(), ", "));
    case Type::text:
      break;
  }
  return "any text";
}

double SettingSpec::parse_number(std::string_view text) const {
  const bool whole = type == Type::integer;
  const double value = whole ? number_in<int>(text) : number_in<double>(text);
  if (!(value >= range.min && value <= range.max)) {
    detail::reject(fmt::format("the setting {} is \"{}\"; it must be a {} from {} to {}", name,
                               printable(text), whole ? "whole number" : "number", range.min,
                               range.max));
  }
  return value;
}

std::vector<double> SettingSpec::parse_numbers(std::string_view text) const {
  std::vector<double> values;
  for (const std::string_view item : items_of(text)) {
    const double value = values.emplace_back(parse_number(item));
    if (type == Type::integer_list && value != std::floor(value)) {
      detail::reject(fmt::format("the setting {} has {}, which is no whole number", name, value));
    }
  }
  if (values.size() > max_items) {
    detail::reject(fmt::format("the setting {} has {} numbers; the most is {}", name, values.size(),
                               max_items));
  }
  return values;
}

std::size_t SettingSpec::parse_choice(std::string_view text) const {
  const std::span<const std::string_view> names = choices();
  const auto found = std::ranges::find(names, text);
  if (found == names.end()) {
    detail::reject(fmt::format("the setting {} has \"{}\", which is not one of: {}", name,
                               printable(text), fmt::join(names, ", ")));
  }
  return found - names.begin();
}

std::vector<std::size_t> SettingSpec::parse_choices(std::string_view text) const {
  std::vector<std::size_t> positions;
  for (const std::string_view item : items_of(text)) positions.push_back(parse_choice(item));
  return positions;
}

SettingSpecs::SettingSpecs(std::string_view group, std::initializer_list<SettingSpec> specs)
    : specs_(specs) {
  for (SettingSpec& spec : specs_) spec.group = group;
}

SettingSpecs SettingSpecs::with(const SettingSpecs& others) const {
  SettingSpecs both = *this;
  for (const SettingSpec& other : others.specs_) {
    std::erase_if(both.specs_, [&](const SettingSpec& spec) { return spec.name == other.name; });
    both.specs_.push_back(other);
  }
  return both;
}

SettingSpecs SettingSpecs::without(std::initializer_list<std::string_view> names) const {
  SettingSpecs rest = *this;
  std::erase_if(rest.specs_, [&](const SettingSpec& spec) {
    return std::ranges::find(names, spec.name) != names.end();
  });
  return rest;
}

Settings SettingSpecs::defaults() const {
  Settings settings;
  for (const SettingSpec& spec : specs_) settings.set(spec.name, spec.default_value);
  return settings;
}

}  // namespace pith::nets
