// Groups a plot's points by their id, drops the ids that stand for "no tree", and warns of ids that
// seem to hold more than one tree.
#include <pith/datasets/surveys/plot.hpp>

#include <algorithm>
#include <bit>
#include <charconv>
#include <cmath>
#include <limits>
#include <map>
#include <set>

#include <fmt/core.h>

#include <pith/datasets/io/text_encoding.hpp>
#include <pith/ops/error.hpp>

namespace pith {
namespace {

bool is_whole(double value) { return value == std::floor(value) && std::abs(value) < 0x1p63; }

PlotTree tree_with_id(double value) {
  if (!is_whole(value)) return {std::bit_cast<std::int64_t>(value), {}, fmt::format("{}", value)};
  const auto id = static_cast<std::int64_t>(value);
  return {id, {}, std::to_string(id)};
}

// What programs write for a missing id. lidR takes the largest int32, or the smallest or largest
// positive double. CloudCompare's float32 rounds the first to 2^31, and text may round any.
bool is_missing_value(double value, const Attribute& ids) {
  if (!(std::abs(value) < 0x1p65)) return true;
  if (value == std::numeric_limits<std::int32_t>::max()) return true;
  if (value == std::numeric_limits<std::int32_t>::min()) return true;
  return !is_integer(ids.type()) &&
         (value == 0x1p31 || std::abs(value / std::numeric_limits<double>::min() - 1) < 1e-3);
}

// Negative numbers mostly mark points that are in no tree. But the ids that lidR makes from a top's
// coordinates or GPS time can be negative, and those are doubles with a no-data value of their own.
bool is_negative_id(double value, const Attribute& ids) {
  if (is_integer(ids.type()) || value == -1 || value == -9999) return false;
  return ids.no_data || value < -0x1p31 || !is_whole(value);
}

struct Footprint {
  static constexpr float kFar = std::numeric_limits<float>::max();
  std::array<float, 2> low{kFar, kFar};
  std::array<float, 2> high{-kFar, -kFar};

  Footprint(const PointCloud& plot, const PlotTree& tree) {
    for (const std::size_t i : tree.indices) {
      for (std::size_t axis = 0; axis < 2; ++axis) {
        low.at(axis) = std::fmin(low.at(axis), plot.points[3 * i + axis]);
        high.at(axis) = std::fmax(high.at(axis), plot.points[3 * i + axis]);
      }
    }
  }

  [[nodiscard]] bool holds_centre_of(const Footprint& other) const {
    const float x = (other.low[0] + other.high[0]) / 2;
    const float y = (other.low[1] + other.high[1]) / 2;
    return low[0] <= x && x <= high[0] && low[1] <= y && y <= high[1];
  }
};

// The widest empty strip along x or y, in metres, with a twentieth of the tree's points on each
// side.
float widest_gap(const PointCloud& plot, const PlotTree& tree) {
  float widest = 0;
  for (std::size_t axis = 0; axis < 2; ++axis) {
    std::vector<float> values;
    for (const std::size_t i : tree.indices) {
      if (const float value = plot.points[3 * i + axis]; std::isfinite(value))
        values.push_back(value);
    }
    std::ranges::sort(values);
    const std::size_t margin = std::max<std::size_t>(values.size() / 20, 4);
    for (std::size_t i = margin; i + margin <= values.size(); ++i) {
      widest = std::max(widest, values[i] - values[i - 1]);
    }
  }
  return widest;
}

class PlotSplitter {
 public:
  PlotSplitter(const PointCloud& plot, std::string_view tree_id)
      : plot_(plot),
        ids_(plot.attribute(tree_id)),
        subject_(fmt::format("{}{}\"{}\"", plot.source, plot.source.empty() ? "" : ": ",
                             printable(ids_.name))) {}

  PlotTrees split() && {
    group_points();
    if (result_.trees.empty()) fail("puts no point in a tree");
    refuse_measurements();
    // Some programs number their trees from 0, and others give 0 to all that is not a tree.
    drop_if_ground("0");
    // What -1 becomes in an unsigned field.
    if (ids_.type() == ScalarType::u16) drop_if_ground("65535");
    if (ids_.type() == ScalarType::u32) drop_if_ground("4294967295");
    warn_of_rounded_ids();
    warn_of_repeated_ids();
    return std::move(result_);
  }

 private:
  [[noreturn]] void fail(std::string_view cause) const {
    throw Error(ErrorCode::bad_data, fmt::format("{} {}", subject_, cause));
  }
  void warn(std::string_view text) {
    result_.warnings.push_back(fmt::format("{} {}", subject_, text));
  }

  void group_points() {
    // The integer tells apart 64-bit ids that are equal as doubles.
    using Key = std::pair<double, std::int64_t>;
    std::map<Key, std::vector<std::int32_t>> points_of;
    auto last = points_of.end();  // Neighbours in a file are mostly in one tree.
    std::set<double> negative_values;
    std::size_t negative_points = 0;
    for (std::size_t i = 0; i < plot_.size(); ++i) {
      const double value = ids_.value(i);
      if (is_missing_value(value, ids_)) continue;
      if (value < 0 && !is_negative_id(value, ids_)) {
        negative_values.insert(value);
        ++negative_points;
        continue;
      }
      const Key key(value, ids_.id(i).value_or(0));
      if (last == points_of.end() || last->first != key) last = points_of.try_emplace(key).first;
      last->second.push_back(static_cast<std::int32_t>(i));
    }

    const bool is_64_bit =
        is_integer(ids_.type()) && size_of(ids_.type()) == 8 && !ids_.is_scaled();
    for (auto& [key, indices] : points_of) {
      const auto [value, id] = key;
      result_.trees.push_back(is_64_bit
                                  ? PlotTree{id, {}, std::to_string(static_cast<std::uint64_t>(id))}
                                  : tree_with_id(value));
      result_.trees.back().indices = std::move(indices);
    }
    if (negative_values.size() > 1 || 10 * negative_points > plot_.size()) {
      warn(fmt::format(
          "is negative for {} points, with {} distinct value(s); they are taken as no tree",
          negative_points, negative_values.size()));
    }
  }

  // A height or a point's own GPS time would make a tree of nearly every point.
  void refuse_measurements() const {
    const PlotTree* example = nullptr;
    std::size_t points = 0;
    for (const PlotTree& tree : result_.trees) {
      points += tree.indices.size();
      const double value = ids_.value(tree.indices[0]);
      if (value != std::floor(value)) example = &tree;
    }
    if (example == nullptr || points >= 4 * result_.trees.size()) return;
    fail(
        fmt::format("has {} values, such as {}, for {} points; tree ids are whole numbers, or "
                    "fractions that a tree's points share",
                    result_.trees.size(), example->name, points));
  }

  // Ground spreads around most of the trees.
  void drop_if_ground(std::string_view name) {
    std::vector<PlotTree>& trees = result_.trees;
    const auto suspect = std::ranges::find(trees, name, &PlotTree::name);
    if (suspect == trees.end()) return;
    const Footprint footprint(plot_, *suspect);
    const std::size_t inside = std::ranges::count_if(trees, [&](const PlotTree& tree) {
      return &tree != &*suspect && footprint.holds_centre_of({plot_, tree});
    });
    const bool is_ground = 2 * inside > trees.size() - 1;
    warn(
        fmt::format("is {} for {} points, which are {}", name, suspect->indices.size(),
                    is_ground ? "spread among the trees and taken as no tree" : "taken as a tree"));
    if (is_ground) trees.erase(suspect);
  }

  void warn_of_rounded_ids() {
    const auto is_large = [&](const PlotTree& tree) {
      return std::abs(ids_.value(tree.indices[0])) > 0x1p24;
    };
    if (ids_.type() == ScalarType::f32 && std::ranges::any_of(result_.trees, is_large)) {
      warn("is stored as float32, which rounds ids above 16777216, so trees may have merged");
    }
  }

  void warn_of_repeated_ids() {
    constexpr float kLeastGap = 5;  // Metres.
    std::string first;
    std::size_t count = 0;
    for (const PlotTree& tree : result_.trees) {
      const float gap = widest_gap(plot_, tree);
      if (gap >= kLeastGap && count++ == 0) {
        first = fmt::format("has id {} in two places, {:.0f} m apart", tree.name, gap);
      }
    }
    if (count == 0) return;
    warn(fmt::format("{}{}; each id is taken as one tree, but ids may start again in each tile",
                     first, count > 1 ? fmt::format(", and likewise {} more", count - 1) : ""));
  }

  const PointCloud& plot_;
  const Attribute& ids_;
  std::string subject_;  // The file and the attribute, with which every message starts.
  PlotTrees result_;
};

}  // namespace

const PlotTree* PlotTrees::find(std::string_view name) const {
  const auto exact = std::ranges::find(trees, name, &PlotTree::name);
  if (exact != trees.end()) return &*exact;
  double wanted = 0;
  std::from_chars(name.data(), name.data() + name.size(), wanted);
  const auto close = std::ranges::find_if(trees, [&](const PlotTree& tree) {
    const auto value = std::bit_cast<double>(tree.id);
    return tree.name.find('.') != std::string::npos &&
           fmt::format("{:.15g}", value) == fmt::format("{:.15g}", wanted);
  });
  return close != trees.end() ? &*close : nullptr;
}

PlotTrees split_plot(const PointCloud& plot, std::string_view tree_id) {
  return PlotSplitter(plot, tree_id).split();
}

std::optional<PlotTree> parse_tree_id(std::string_view text) {
  std::string number(text);
  std::ranges::replace(number, ',', '.');
  const std::size_t mark = std::min(number.find('.'), number.size());
  // "1,000" and "1.000" may have a thousands separator.
  if (number.size() - mark == 4 && mark <= 3) return std::nullopt;
  if (number.find_first_not_of("0123456789.-") != number.npos && number.find("e-") == number.npos) {
    return std::nullopt;
  }
  const char* const start = number.data();
  if (std::uint64_t id = 0; number.find_first_not_of('0', mark + 1) == number.npos) {
    const auto [end, error] = std::from_chars(start, start + mark, id);
    if (error == std::errc::result_out_of_range) return std::nullopt;
    if (error == std::errc() && end == start + mark) {
      return PlotTree{static_cast<std::int64_t>(id), {}, std::to_string(id)};
    }
  }
  double value = 0;
  const auto [end, error] = std::from_chars(start, start + number.size(), value);
  if (error != std::errc() || end != start + number.size()) return std::nullopt;
  return tree_with_id(value);
}

}  // namespace pith
