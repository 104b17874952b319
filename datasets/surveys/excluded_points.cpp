// Duplicates are found in two steps: a hash of each position picks out the few points that may
// repeat, and only those are sorted by all their values.
#include <pith/datasets/surveys/excluded_points.hpp>

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstring>
#include <numeric>

#include <fmt/core.h>

namespace pith {
namespace {

using Rows = std::vector<std::int32_t>;

// The LAS fields that say how a point was recorded or processed, and not what it hit.
constexpr std::array kBookkeeping = {
    "gps_time",      "point_source_id", "user_data", "scan_angle",          "scan_direction_flag",
    "synthetic",     "key_point",       "withheld",  "edge_of_flight_line", "overlap",
    "classification"};

// Removes the rows at which the attribute `name`, if there is one, passes `test`.
template <class Test>
std::size_t erase_rows(Rows& rows, const PointCloud& cloud, const char* name, const Test& test) {
  const Attribute* attribute = cloud.find(name);
  if (attribute == nullptr) return 0;
  const std::vector<float> values = attribute->to_floats();
  return std::erase_if(rows, [&](std::int32_t row) { return test(values[row]); });
}

std::size_t erase_withheld(Rows& rows, const PointCloud& cloud) {
  std::size_t erased = 0;
  // The second spelling is lidR's and CloudCompare's.
  for (const char* name : {"withheld", "withheld_flag"}) {
    erased += erase_rows(rows, cloud, name, [](float flag) { return flag > 0; });
  }
  // PDAL and laspy can export the four flags as one field, in which withheld is bit 2.
  for (const char* name : {"class_flags", "classification_flags"}) {
    erased += erase_rows(rows, cloud, name, [](float flags) { return std::fmod(flags, 8.F) >= 4; });
  }
  return erased;
}

// The finite points whose position has the same hash as another's.
Rows possible_duplicates(const Rows& rows, const PointCloud& cloud) {
  const int bits = std::min(32, static_cast<int>(std::bit_width(rows.size())) + 4);
  const auto bucket_of = [&](std::size_t row) {
    std::uint64_t hash = 0;
    for (std::size_t axis = 0; axis < 3; ++axis) {
      hash =
          (hash + std::bit_cast<std::uint32_t>(cloud.points[3 * row + axis])) * 0x9E3779B97F4A7C15;
    }
    return hash >> (64 - bits);
  };
  std::vector<bool> seen(std::size_t{1} << bits);
  std::vector<bool> repeated(seen.size());
  for (const std::int32_t row : rows) {
    const std::size_t bucket = bucket_of(row);
    (seen[bucket] ? repeated : seen)[bucket] = true;
  }
  Rows candidates;
  for (const std::int32_t row : rows) {
    const float* point = &cloud.points[3 * static_cast<std::size_t>(row)];
    if (repeated[bucket_of(row)] && std::isfinite(point[0] + point[1] + point[2])) {
      candidates.push_back(row);
    }
  }
  return candidates;
}

constexpr std::size_t kFewCandidates = 64;

bool share_a_position(const Rows& rows, const PointCloud& cloud) {
  const auto position = [&](std::size_t i) {
    return &cloud.points[3 * static_cast<std::size_t>(rows[i])];
  };
  for (std::size_t i = 0; i < rows.size(); ++i) {
    for (std::size_t j = 0; j < i; ++j) {
      if (std::equal(position(i), position(i) + 3, position(j))) return true;
    }
  }
  return false;
}

std::size_t erase_duplicates(Rows& rows, const PointCloud& cloud) {
  Rows candidates = possible_duplicates(rows, cloud);
  // In a small tree they nearly always differ in position, which is quick to see.
  if (candidates.size() < kFewCandidates && !share_a_position(candidates, cloud)) return 0;
  std::vector<const Attribute*> columns;
  columns.reserve(3 + cloud.attributes.size());
  for (const Attribute& axis : cloud.coordinates) columns.push_back(&axis);
  for (const Attribute& attribute : cloud.attributes) {
    const auto is_named = [&](const char* name) { return same_name(attribute.name, name); };
    if (std::ranges::none_of(kBookkeeping, is_named)) columns.push_back(&attribute);
  }
  const auto compare = [&](std::size_t a, std::size_t b) {
    for (const Attribute* column : columns) {
      const std::size_t size = size_of(column->type());
      const std::byte* values = column->data();
      if (const int order = std::memcmp(values + a * size, values + b * size, size)) return order;
    }
    return 0;
  };

  std::ranges::stable_sort(candidates,
                           [&](std::size_t a, std::size_t b) { return compare(a, b) < 0; });
  std::vector<bool> is_duplicate(cloud.size());
  for (std::size_t i = 1; i < candidates.size(); ++i) {
    is_duplicate[candidates[i]] = compare(candidates[i - 1], candidates[i]) == 0;
  }
  return std::erase_if(rows, [&](std::int32_t row) { return is_duplicate[row]; });
}

}  // namespace

ExcludedPoints& ExcludedPoints::operator+=(const ExcludedPoints& other) {
  withheld += other.withheld;
  noise += other.noise;
  duplicates += other.duplicates;
  return *this;
}

std::string ExcludedPoints::notice() const {
  if (total() == 0) return {};
  std::string kinds;
  const auto add = [&](std::size_t count, std::string_view kind) {
    if (count > 0) kinds += fmt::format("{}{} {}", kinds.empty() ? "" : ", ", count, kind);
  };
  add(withheld, "withheld");
  add(noise, "of the noise classes 7 and 18");
  add(duplicates, duplicates == 1 ? "duplicate" : "duplicates");
  return fmt::format("left out {} point{} ({}); `keep_all_points` keeps {}", total(),
                     total() == 1 ? "" : "s", kinds, total() == 1 ? "it" : "them");
}

CountedPoints counted_points(const PointCloud& cloud, Duplicates duplicates) {
  CountedPoints counted{Rows(cloud.size()), {}};
  auto& [rows, excluded] = counted;
  std::iota(rows.begin(), rows.end(), 0);
  if (cloud.keep_all_points) return counted;
  excluded.withheld = erase_withheld(rows, cloud);
  excluded.noise =
      erase_rows(rows, cloud, "classification", [](float c) { return c == 7 || c == 18; });
  if (duplicates == Duplicates::exclude) excluded.duplicates = erase_duplicates(rows, cloud);
  return counted;
}

std::vector<float> masked_points(const PointCloud& cloud) {
  std::vector<float> masked(cloud.points.size(), NAN);
  for (const std::size_t row : counted_points(cloud, Duplicates::keep).rows) {
    std::copy_n(&cloud.points[3 * row], 3, &masked[3 * row]);
  }
  return masked;
}

std::optional<PointCloud> without_excluded_points(const PointCloud& cloud) {
  const CountedPoints counted = counted_points(cloud, Duplicates::exclude);
  if (counted.excluded.total() == 0) return std::nullopt;
  return select(cloud, counted.rows);
}

}  // namespace pith
