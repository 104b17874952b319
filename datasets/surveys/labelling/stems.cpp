#include <pith/datasets/surveys/labelling/stems.hpp>

#include <algorithm>
#include <charconv>
#include <map>
#include <numbers>
#include <set>
#include <utility>

#include <pith/datasets/core/failure.hpp>
#include <pith/datasets/io/text_encoding.hpp>
#include <pith/datasets/sets/layouts/listing.hpp>
#include <pith/datasets/surveys/labelling/field_numbers.hpp>
#include <pith/datasets/surveys/labelling/stem_columns.hpp>
#include <pith/datasets/surveys/labelling/stem_table.hpp>

namespace pith::survey::labelling {
namespace {

using formats::bad_data;
using formats::fail;
using layouts::fold;
using Column = StemColumns::Column;
using Words = std::initializer_list<std::string_view>;

constexpr int kWgs84 = 4326;

bool is_one_of(std::string_view word, Words words) {
  return std::ranges::find(words, word) != words.end();
}

bool holds_one_of(std::string_view text, Words words) {
  return std::ranges::any_of(words,
                             [&](auto word) { return text.find(word) != std::string_view::npos; });
}

// These take folded text.
bool means_yes(std::string_view word) {
  return is_one_of(word, {"1", "true", "t", "yes", "y", "x"});
}
bool means_no(std::string_view word) { return is_one_of(word, {"0", "false", "f", "no", "n"}); }
// "Live, dead top" is alive.
bool means_dead(std::string_view word) {
  if (word.starts_with("live") || word.starts_with("alive") || word.starts_with("living")) {
    return false;
  }
  return is_one_of(word, {"d", "ds", "dc", "cut", "tot", "mort", "morte", "dood"}) ||
         holds_one_of(word, {"dead", "snag", "stump", "fallen", "felled", "downed", "removed",
                             "harvested", "abgestorben", "totholz", "muert"});
}

std::optional<double> given_unit(const char* option, const std::string& name) {
  const std::optional<double> unit = metres_in(fold(name));
  if (name.empty() || unit) return unit;
  fail(ErrorCode::invalid_argument, "`{}` is \"{}\"; it must be m, dm, cm, mm, ft or in", option,
       printable(name));
}

CoordinateSystem given_crs(const std::string& text) {
  const std::string word = fold(text);
  const std::string_view digits = std::string_view(word).substr(word.starts_with("epsg:") ? 5 : 0);
  int code = 0;
  std::error_code ignored;
  CoordinateSystem crs;
  if (word == "wgs84") {
    crs = CoordinateSystem::from_epsg(kWgs84);
  } else if (std::from_chars(digits.begin(), digits.end(), code).ptr == digits.end()) {
    crs = CoordinateSystem::from_epsg(code);
  } else {
    crs.wkt = std::filesystem::is_regular_file(text, ignored) ? read_text(text) : text;
  }
  if (is_georeferenced(crs)) return crs;
  fail(ErrorCode::invalid_argument,
       "`crs` is \"{}\"; it must be a known code such as EPSG:4326, WKT, or a .prj file",
       printable(text));
}

// A column of heights or of diameters.
struct Measure {
  Column column;
  std::optional<double> unit;
  double usual_unit;
  std::vector<const StemTable::Row*> unreadable = {};
};

class StemReader {
 public:
  StemReader(const std::filesystem::path& path, const StemOptions& options,
             const Callback& callback)
      : options_(options),
        callback_(callback),
        table_(read_stem_table(path, options, callback)),
        columns_(table_.header, options),
        uses_geometry_(table_.has_geometry && options.x_column.empty() && options.y_column.empty()),
        height_{columns_.height, given_unit("height_unit", options.height_unit), 1},
        diameter_{columns_.diameter ? columns_.diameter : columns_.girth,
                  given_unit("diameter_unit", options.diameter_unit), 0.01} {
    inventory_.source = path.string();
  }

  Inventory read() && {
    require_columns();
    take_units();
    find_thousands_mark();
    for (const StemTable::Row& row : table_.rows) inventory_.stems.push_back(stem_in(row));
    if (inventory_.stems.empty()) bad_data("{}: lists no stems", inventory_.source);
    if (species_.empty()) {
      bad_data("{}: the column {} names no species in any row; check `species_column`",
               inventory_.source, name_of(columns_.species));
    }
    inventory_.has_height_unit |= height_.unit.has_value();
    inventory_.crs = options_.crs.empty() ? table_.crs : given_crs(options_.crs);
    // A GIS file's system is that of its geometry, and not of a column called longitude.
    const bool in_degrees = !uses_geometry_ && (columns_.in_degrees || has_angles_);
    if (in_degrees && options_.crs.empty() && !units_of(inventory_.crs).degrees) {
      inventory_.crs = CoordinateSystem::from_epsg(kWgs84);
    }
    report();
    return std::move(inventory_);
  }

 private:
  static const std::string& cell(const StemTable::Row& row, const Column& column) {
    static const std::string blank;
    return column ? row.cells[column->index] : blank;
  }

  [[nodiscard]] std::string name_of(const Column& column) const {
    return '"' + printable(table_.header[column->index]) + '"';
  }

  void require_columns() const {
    const auto refuse = [&](const std::string& cause) {
      std::vector<std::string> names = table_.header;
      std::erase(names, "");
      bad_data("{}: {}; the columns are: {}", inventory_.source, cause, layouts::name_list(names));
    };
    if (!columns_.unknown_option.empty()) {
      refuse(fmt::format("no column \"{}\" for `{}`", printable(columns_.unknown_name),
                         columns_.unknown_option));
    }
    if (!uses_geometry_ && !columns_.has_position()) {
      refuse("no columns of coordinates were recognised; name them with `x_column` and `y_column`");
    }
    if (!columns_.species)
      refuse("no column of species was recognised; name it with `species_column`");
    if (!options_.dead.empty() && !columns_.status) refuse("`dead` needs `status_column`");
    for (const Column& column : {columns_.x, columns_.y, columns_.species, columns_.height}) {
      if (column && std::ranges::count(table_.header, table_.header[column->index]) > 1) {
        bad_data("{}: two columns are named {}; rename one", inventory_.source, name_of(column));
      }
    }
  }

  // From the options, the columns' names, or a row of units under the header.
  void take_units() {
    const auto unit_row = table_.rows.begin();
    const auto unit_under = [&](const Column& column) -> std::optional<double> {
      if (table_.rows.empty()) return std::nullopt;
      std::string word = fold(cell(*unit_row, column));
      std::erase_if(word, [](char c) { return c == '(' || c == ')' || c == '[' || c == ']'; });
      return metres_in(word);
    };
    const bool has_unit_row =
        unit_under(columns_.x) || unit_under(height_.column) || unit_under(diameter_.column);
    for (Measure* measure : {&height_, &diameter_}) {
      if (!measure->unit && measure->column) measure->unit = measure->column->unit;
      if (!measure->unit) measure->unit = unit_under(measure->column);
    }
    if (has_unit_row) table_.rows.erase(unit_row);
  }

  // "547,075" is a whole number if another coordinate reads "6,450,425".
  void find_thousands_mark() {
    for (const StemTable::Row& row : table_.rows) {
      for (const Column& column : {columns_.x, columns_.y}) {
        if (thousands_ == 0) thousands_ = thousands_mark(cell(row, column));
      }
    }
  }

  double coordinate(const StemTable::Row& row, const Column& column, std::string_view text) {
    if (text.empty()) return NAN;
    if (const auto number = parse_number(text, thousands_)) return number->value;
    const std::optional<double> angle = parse_angle(text);
    has_angles_ = true;
    if (angle) return *angle;
    bad_data("{}: {} {}: \"{}\" in the column {} is not a coordinate", inventory_.source,
             table_.row_word, row.number, printable(text), name_of(column));
  }

  std::array<double, 2> position(const StemTable::Row& row) {
    if (uses_geometry_) return row.point.value_or(std::array<double, 2>{NAN, NAN});
    if (columns_.x && columns_.y) {
      // A row of totals or a remark has a word in the first column, and may have nothing beside it.
      if (cell(row, columns_.x).empty() || cell(row, columns_.y).empty()) return {NAN, NAN};
      return {coordinate(row, columns_.x, cell(row, columns_.x)),
              coordinate(row, columns_.y, cell(row, columns_.y))};
    }
    std::string_view text = cell(row, columns_.wkt);
    if (text.find('(') == std::string_view::npos) return {NAN, NAN};
    text.remove_prefix(text.rfind('(') + 1);
    std::array<double, 2> point{};
    for (double& value : point) {
      text.remove_prefix(std::min(text.find_first_not_of(", "), text.size()));
      const std::string_view number = text.substr(0, text.find_first_of(", )"));
      value = coordinate(row, columns_.wkt, number);
      text.remove_prefix(number.size());
    }
    return point;
  }

  // Zero and -9999 stand for "not measured".
  double length(const StemTable::Row& row, Measure& measure) {
    const std::string& text = cell(row, measure.column);
    const std::optional<FieldNumber> number = parse_number(text);
    if (!number && !text.empty()) measure.unreadable.push_back(&row);
    if (!number || number->value <= 0) return NAN;
    inventory_.has_height_unit |= &measure == &height_ && number->unit;
    return number->value * number->unit.value_or(measure.unit.value_or(measure.usual_unit));
  }

  bool is_dead(const StemTable::Row& row) {
    const std::string& status = cell(row, columns_.status);
    const std::string word = fold(status);
    if (!options_.dead.empty()) {
      return std::ranges::any_of(options_.dead,
                                 [&](const auto& dead) { return fold(dead) == word; });
    }
    const bool is_known = word.empty() || means_dead(word) || holds_one_of(word, {"liv", "health"});
    if (!is_known && !is_one_of(word, {"a", "l", "ok"})) unknown_statuses_.insert(status);
    const std::string dead = fold(cell(row, columns_.dead));
    const std::string alive = fold(cell(row, columns_.alive));
    return means_dead(word) || means_yes(dead) || means_dead(dead) || means_no(alive) ||
           means_dead(alive);
  }

  Stem stem_in(const StemTable::Row& row) {
    const auto [x, y] = position(row);
    const std::string& plot = cell(row, columns_.plot);
    Stem stem{.row = row.number,
              .name = cell(row, columns_.name),
              .plot = plots_.try_emplace(fold(plot), plot).first->second,
              .species = cell(row, columns_.species),
              .x = x,
              .y = y,
              .height = length(row, height_),
              .diameter = length(row, diameter_) / (columns_.girth ? std::numbers::pi : 1),
              .dead = is_dead(row)};
    const std::string key = fold(stem.species);
    stem.dead |= key.starts_with("dead") || key.ends_with("dead") || key == "snag";
    const bool unnamed = is_one_of(key, {"", "?", "unknown", "unidentified", "unk", "indet"});
    stem.species = unnamed ? "" : species_.try_emplace(key, stem.species).first->second;
    return stem;
  }

  void report() const {
    std::string taken = uses_geometry_ ? "positions from the geometry" : "positions from ";
    if (!uses_geometry_) {
      taken += columns_.x && columns_.y ? name_of(columns_.x) + " and " + name_of(columns_.y)
                                        : name_of(columns_.wkt);
    }
    for (const auto& [purpose, column] : {std::pair{"species", columns_.species},
                                          {"height", height_.column},
                                          {"diameter", diameter_.column},
                                          {"plot", columns_.plot},
                                          {"status", columns_.status},
                                          {"status", columns_.dead},
                                          {"status", columns_.alive}}) {
      if (column) taken += fmt::format(", {} from {}", purpose, name_of(column));
    }
    callback_.status(fmt::format("{}: {} stems; {}", inventory_.source, table_.rows.size(), taken));
    for (const Measure* measure : {&height_, &diameter_}) {
      if (measure->unreadable.empty()) continue;
      const StemTable::Row& first = *measure->unreadable.front();
      callback_.warn(fmt::format(
          "{}: {} cell(s) in the column {} are not numbers and count as blank, as \"{}\" in {} {}",
          inventory_.source, measure->unreadable.size(), name_of(measure->column),
          printable(cell(first, measure->column)), table_.row_word, first.number));
    }
    if (unknown_statuses_.empty()) return;
    callback_.warn(fmt::format(
        "{}: these values of {} are taken as alive: {}; `dead` names the values that are not",
        inventory_.source, name_of(columns_.status),
        layouts::name_list({unknown_statuses_.begin(), unknown_statuses_.end()})));
  }

  const StemOptions& options_;
  const Callback& callback_;
  StemTable table_;
  StemColumns columns_;
  bool uses_geometry_;
  Measure height_;
  Measure diameter_;
  char thousands_ = 0;
  bool has_angles_ = false;
  std::map<std::string, std::string> species_;  // The first spelling of each, by its folded form.
  std::map<std::string, std::string> plots_;
  std::set<std::string> unknown_statuses_;
  Inventory inventory_;
};

bool could_be_degrees(double x, double y) { return std::abs(x) <= 180 && std::abs(y) <= 90; }

// Returns how many stems then lie in `box`.
std::size_t transform(std::vector<Stem>& stems, const Transformation& transformation,
                      const std::array<double, 4>& box) {
  std::vector<double> x;
  std::vector<double> y;
  for (const Stem& stem : stems) {
    x.push_back(stem.x);
    y.push_back(stem.y);
  }
  transformation.forward(x, y);
  std::size_t inside = 0;
  for (std::size_t i = 0; i < stems.size(); ++i) {
    stems[i].x = x[i];
    stems[i].y = y[i];
    inside += x[i] >= box[0] && y[i] >= box[1] && x[i] <= box[2] && y[i] <= box[3] ? 1 : 0;
  }
  return inside;
}

}  // namespace

Inventory read_stems(const std::filesystem::path& path, const StemOptions& options,
                     const Callback& callback) {
  return StemReader(path, options, callback).read();
}

void place_stems(Inventory& inventory, const CoordinateSystem& crs,
                 const std::array<double, 4>& box, const Callback& callback) {
  const std::string& source = inventory.source;
  const bool any_degrees = std::ranges::any_of(inventory.stems, [](const Stem& stem) {
    return could_be_degrees(stem.x, stem.y) && (stem.x != 0 || stem.y != 0);
  });
  if (!is_georeferenced(inventory.crs)) {
    if (!any_degrees || !is_georeferenced(crs) || units_of(crs).degrees) return;
    std::vector<Stem> moved = inventory.stems;
    if (transform(moved, {CoordinateSystem::from_epsg(kWgs84), crs}, box) == 0) return;
    callback.status(source + ": x and y are taken as longitude and latitude in WGS 84");
    inventory.stems = std::move(moved);
  } else if (units_of(inventory.crs).degrees && !any_degrees) {
    // As in a GeoJSON file that was written without its system.
    callback.warn(source + ": the coordinates are not degrees, and are taken as the survey's own");
  } else if (!is_georeferenced(crs)) {
    if (units_of(inventory.crs).degrees) {
      bad_data(
          "{}: the stems have longitude and latitude, but the survey has no coordinate system "
          "to convert them to; give the stems in the survey's own coordinates",
          source);
    }
    callback.warn(
        fmt::format("the survey has no coordinate system, and is taken to be in the "
                    "stems' {}",
                    name_of(inventory.crs)));
  } else if (!same_horizontal_system(inventory.crs, crs)) {
    callback.status(
        fmt::format("{}: converting from {} to {}", source, name_of(inventory.crs), name_of(crs)));
    transform(inventory.stems, {inventory.crs, crs}, box);
  }
}

}  // namespace pith::survey::labelling
