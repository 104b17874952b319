// Parses ranges such as 1e-5..1e-3:log, and converts between settings and positions in them.
#include <pith/nets/tuning/space.hpp>

#include <algorithm>
#include <charconv>
#include <cmath>
#include <map>
#include <numbers>
#include <set>

#include <fmt/core.h>

#include <pith/datasets/features/features.hpp>
#include <pith/datasets/io/text_encoding.hpp>
#include <pith/ops/checks.hpp>

namespace pith::nets {
namespace {

constexpr std::string_view kTo = "..";
constexpr std::string_view kLog = ":log";

/// NaN if the text is no finite number.
double number_in(std::string_view text) {
  double value = NAN;
  const char* begin = text.data();
  const auto [stop, error] = std::from_chars(begin, begin + text.size(), value);
  return error == std::errc() && stop == begin + text.size() && std::isfinite(value) ? value : NAN;
}

[[noreturn]] void refuse(const std::string& setting, std::string_view range) {
  detail::reject(fmt::format(
      "the range of {} is \"{}\"; write LOW..HIGH with LOW below HIGH, LOW..HIGH:log with LOW "
      "above 0, or different values as in A/B/C",
      printable(setting), printable(range)));
}

[[noreturn]] void refuse_value(const Settings& settings, const std::string& name) {
  detail::reject(fmt::format("the setting {} is \"{}\", which is outside its range", name,
                             printable(settings.text(name))));
}

}  // namespace

Space::Space(const Settings& ranges) {
  for (const auto& [setting, range] : ranges.all()) {
    if (range.find(kTo) == std::string::npos) {
      axes_.push_back(choices(setting, range));
      continue;
    }
    for (const std::string_view item : split_names(range)) axes_.push_back(interval(setting, item));
  }
}

Space::Axis Space::interval(const std::string& setting, std::string_view range) {
  const bool logarithmic = range.ends_with(kLog);
  const std::string_view ends = range.substr(0, range.size() - (logarithmic ? kLog.size() : 0));
  const std::size_t separator = ends.find(kTo);
  if (separator == std::string_view::npos) refuse(setting, range);
  const std::string_view low = ends.substr(0, separator);
  const std::string_view high = ends.substr(separator + kTo.size());
  const auto is_whole = [](std::string_view text) {
    return text.find_first_not_of("-0123456789") == std::string_view::npos;
  };
  Axis axis{.setting = setting,
            .low = number_in(low),
            .high = number_in(high),
            .logarithmic = logarithmic,
            .whole = is_whole(low) && is_whole(high)};
  if (!(axis.low < axis.high) || (logarithmic && axis.low <= 0)) refuse(setting, range);
  return axis;
}

Space::Axis Space::choices(const std::string& setting, std::string_view range) {
  const std::vector<std::string_view> items = split_names(range, '/');
  if (items.size() < 2 || std::set(items.begin(), items.end()).size() < items.size()) {
    refuse(setting, range);
  }
  Axis axis{.setting = setting, .choices = {items.begin(), items.end()}};
  axis.ordered = std::ranges::none_of(items, [](auto item) { return std::isnan(number_in(item)); });
  if (axis.ordered) std::ranges::stable_sort(axis.choices, {}, number_in);
  return axis;
}

std::size_t Space::Axis::choice_at(double fraction) const {
  return std::min(static_cast<std::size_t>(fraction * choices.size()), choices.size() - 1);
}

// An integer range is widened by a half at each end, so that its ends are drawn as often as the
// rest.
double Space::Axis::number_at(double fraction) const {
  const double from = whole ? low - 0.5 : low;
  const double to = whole ? high + 0.5 : high;
  const double value =
      logarithmic ? from * std::pow(to / from, fraction) : std::lerp(from, to, fraction);
  return std::clamp(whole ? std::round(value) : value, low, high);
}

double Space::Axis::fraction_of(double number) const {
  const double from = whole ? low - 0.5 : low;
  const double to = whole ? high + 0.5 : high;
  return logarithmic ? std::log(number / from) / std::log(to / from)
                     : (number - from) / (to - from);
}

std::string Space::Axis::text_at(double fraction) const {
  if (!choices.empty()) return choices[choice_at(fraction)];
  const double value = number_at(fraction);
  if (whole) return fmt::format("{:.0f}", value + 0.0);
  const double narrowness = std::log10(std::max(std::abs(low), std::abs(high)) / (high - low));
  const int digits = std::clamp(3 + static_cast<int>(std::lround(narrowness)), 3, 17);
  return fmt::format("{}", std::clamp(number_in(fmt::format("{:.{}g}", value, digits)), low, high));
}

Settings Space::settings_at(const Position& position) const {
  std::map<std::string, std::string> values;
  for (std::size_t i = 0; i < axes_.size(); ++i) {
    const bool follows = i > 0 && axes_[i - 1].setting == axes_[i].setting;
    values[axes_[i].setting] += (follows ? "," : "") + axes_[i].text_at(position[i]);
  }
  Settings settings;
  for (const auto& [name, value] : values) settings.set(name, value);
  return settings;
}

Position Space::position_of(const Settings& settings) const {
  Position position;
  std::size_t item = 0;
  for (std::size_t i = 0; i < axes_.size(); ++i) {
    const Axis& axis = axes_[i];
    item = i > 0 && axes_[i - 1].setting == axis.setting ? item + 1 : 0;
    if (!axis.choices.empty()) {
      const auto found = std::ranges::find(axis.choices, settings.text(axis.setting));
      if (found == axis.choices.end()) refuse_value(settings, axis.setting);
      position.push_back((found - axis.choices.begin() + 0.5) / axis.choices.size());
      continue;
    }
    const std::vector<std::string_view> items = split_names(settings.text(axis.setting));
    const double number = item < items.size() ? number_in(items[item]) : NAN;
    if (!(number >= axis.low && number <= axis.high)) refuse_value(settings, axis.setting);
    position.push_back(axis.fraction_of(number));
  }
  return position;
}

std::vector<double> Space::coordinates_of(const Position& position) const {
  std::vector<double> coordinates;
  for (std::size_t i = 0; i < axes_.size(); ++i) {
    const Axis& axis = axes_[i];
    if (axis.choices.empty()) {
      coordinates.push_back(axis.whole ? axis.fraction_of(axis.number_at(position[i]))
                                       : position[i]);
    } else if (axis.ordered) {
      coordinates.push_back(axis.choice_at(position[i]) / (axis.choices.size() - 1.0));
    } else {
      for (std::size_t c = 0; c < axis.choices.size(); ++c) {
        coordinates.push_back(c == axis.choice_at(position[i]) ? 1 / std::numbers::sqrt2 : 0);
      }
    }
  }
  return coordinates;
}

}  // namespace pith::nets
