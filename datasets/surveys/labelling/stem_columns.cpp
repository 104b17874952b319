// Each purpose has a list of names, the likeliest first. A name may be followed by a unit, or with
// less certainty by a year or by anything in brackets.
#include <pith/datasets/surveys/labelling/stem_columns.hpp>

#include <algorithm>
#include <array>

#include <pith/datasets/sets/layouts/listing.hpp>
#include <pith/datasets/sets/layouts/table.hpp>
#include <pith/datasets/surveys/labelling/field_numbers.hpp>

namespace pith::survey::labelling {
namespace {

using Column = StemColumns::Column;

constexpr std::string_view kSpecies =
    "species treespecies speciesname scientificname latinname taxon taxonname commonname "
    "speciescode spcode sppcode spcd spp sp spec taxonid baumart essence espece especie specie "
    "boomsoort puulaji treslag tradslag gatunek label class";
constexpr std::string_view kHeight =
    "height treeheight totalheight topheight stemheight totalht actualht totht htot ht hgt h "
    "baumhohe hohe hoehe hauteur altura altezza hoogte hojd pituus";
constexpr std::string_view kDiameter =
    "dbh diameter stemdiameter diameteratbreastheight diam dia d13 d130 bhd dhp dap durchmesser "
    "diametre diametro d";
constexpr std::string_view kGirth = "girth gbh circumference umfang circonference";
constexpr std::string_view kPlot =
    "plot plotid plotname plotno plotnr plotnum plotnumber plotcode fieldplot sampleplot "
    "probeflache placette parcela koeala";
constexpr std::string_view kName =
    "stem stemid treeid tree treeno treenr treenumber tag individualid id no nr";
constexpr std::string_view kStatus =
    "status plantstatus treestatus livestatus livedead statuscd condition state vitality health "
    "zustand etat estado";

struct AxisNames {
  std::string_view x;
  std::string_view y;
  bool in_degrees = false;
};
// Beside a column called easting, one called x is likely to be measured from the plot's centre.
constexpr std::array<AxisNames, 4> kAxes{{
    {"easting eastings east utmeasting utme utmx xutm eutm mapx itceasting adjeasting rechtswert",
     "northing northings north utmnorthing utmn utmy yutm nutm mapy itcnorthing adjnorthing "
     "hochwert"},
    {"x xcoord xcoordinate coordx coordinatex pointx posx xpos positionx stemx treex gpsx",
     "y ycoord ycoordinate coordy coordinatey pointy posy ypos positiony stemy treey gpsy"},
    {"longitude lon long lng decimallongitude adjdecimallongitude gpslon longitud",
     "latitude lat decimallatitude adjdecimallatitude gpslat latitud", true},
    {"e", "n"},
}};

// Folded, and without accents, which folding has split off as U+0300 to U+033F.
std::string key_of(std::string_view name) {
  std::string key = layouts::fold(name.substr(name.starts_with('#') ? 1 : 0));
  for (auto at = key.find('\xCC'); at != std::string::npos; at = key.find('\xCC')) key.erase(at, 2);
  return key;
}

std::string without_punctuation(std::string_view text) {
  std::string rest(text);
  std::erase_if(rest, [](char c) {
    return std::string_view("()[]{},/:*").find(c) != std::string_view::npos;
  });
  return rest;
}

// Also "Height in m".
std::optional<double> unit_in(std::string_view ending) {
  const std::string word = without_punctuation(ending);
  if (const auto unit = metres_in(word)) return unit;
  return word.starts_with("in") ? metres_in(word.substr(2)) : std::nullopt;
}

bool is_plain_ending(std::string_view ending) {
  const std::string word = without_punctuation(ending);
  return word.empty() || unit_in(ending) || word == "deg" || word == "degrees" || word == "dd" ||
         word == "°" || word == "wgs84";
}

bool is_remark(std::string_view ending) {
  return ending.starts_with('(') || ending.starts_with('[') ||
         (ending.size() >= 4 && ending.find_first_not_of("0123456789") == std::string_view::npos);
}

// The unit that ends any name: "top_ft" or "Top (ft)".
std::optional<double> unit_ending(std::string_view name) {
  const std::size_t start = name.find_last_of("_ ([.");
  return start == std::string_view::npos ? std::nullopt : unit_in(key_of(name.substr(start)));
}

class Header {
 public:
  explicit Header(const std::vector<std::string>& names) : names_(names) {
    for (const std::string& name : names) keys_.push_back(key_of(name));
  }

  [[nodiscard]] Column find(std::string_view names) const {
    for (const auto accepts : {is_plain_ending, is_remark}) {
      for (std::string_view rest = names; !rest.empty();) {
        const std::string_view name = rest.substr(0, rest.find(' '));
        rest.remove_prefix(std::min(rest.size(), name.size() + 1));
        for (std::size_t i = 0; i < keys_.size(); ++i) {
          if (!keys_[i].starts_with(name)) continue;
          const std::string_view ending = std::string_view(keys_[i]).substr(name.size());
          if (accepts(ending)) return StemColumn{i, unit_in(ending)};
        }
      }
    }
    return std::nullopt;
  }

  [[nodiscard]] Column named(const std::string& name) const {
    std::size_t i = std::ranges::find(names_, name) - names_.begin();
    if (i == names_.size()) i = std::ranges::find(keys_, key_of(name)) - keys_.begin();
    return i < names_.size() ? Column({i, unit_ending(names_[i])}) : std::nullopt;
  }

 private:
  const std::vector<std::string>& names_;
  std::vector<std::string> keys_;
};

}  // namespace

StemColumns::StemColumns(const std::vector<std::string>& names, const StemOptions& options) {
  const Header header(names);
  const auto choose = [&](std::string_view option, const std::string& given, Column found) {
    if (given.empty()) return found;
    const Column column = header.named(given);
    if (!column && given != "none" && unknown_option.empty()) {
      unknown_option = option;
      unknown_name = given;
    }
    return column;
  };
  for (const AxisNames& axes : kAxes) {
    x = choose("x_column", options.x_column, header.find(axes.x));
    y = choose("y_column", options.y_column, header.find(axes.y));
    if (x && y) break;
  }
  in_degrees = x && Header({names[x->index]}).find(kAxes[2].x);
  wkt = header.find("wkt wktgeom geometry geom");
  species = choose("species_column", options.species_column, header.find(kSpecies));
  height = choose("height_column", options.height_column, header.find(kHeight));
  diameter = choose("diameter_column", options.diameter_column, header.find(kDiameter));
  if (!diameter && options.diameter_column.empty()) girth = header.find(kGirth);
  plot = choose("plot_column", options.plot_column, header.find(kPlot));
  name = header.find(kName);
  status = choose("status_column", options.status_column, header.find(kStatus));
  if (!options.status_column.empty()) return;
  dead = header.find("dead isdead snag");
  alive = header.find("alive isalive live living");
}

int rank_as_stem_header(const std::vector<std::string>& row, const StemOptions& options) {
  if (row.size() < 2) return row.empty() ? -1 : 0;
  const StemColumns columns(row, options);
  if (columns.has_position() && columns.species) return layouts::Table::kComplete;
  if (columns.has_position()) return 4;
  if (columns.species) return 3;
  const auto is_number = [](const std::string& cell) { return parse_number(cell).has_value(); };
  return row.size() > 2 && std::ranges::none_of(row, is_number) ? 2 : 1;
}

}  // namespace pith::survey::labelling
