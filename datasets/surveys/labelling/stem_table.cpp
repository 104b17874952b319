// Text goes through the manifests' reader, and all else through GDAL. The file's first bytes choose
// one driver, and none of those that are allowed follows a reference to another file or a server.
#include <pith/datasets/surveys/labelling/stem_table.hpp>

#include <algorithm>
#include <utility>

#include <pith/datasets/core/failure.hpp>
#include <pith/datasets/gdal/library.hpp>
#include <pith/datasets/io/input.hpp>
#include <pith/datasets/io/text_encoding.hpp>
#include <pith/datasets/sets/layouts/code_page.hpp>
#include <pith/datasets/sets/layouts/listing.hpp>
#include <pith/datasets/sets/layouts/table.hpp>
#include <pith/datasets/surveys/labelling/stem_columns.hpp>

namespace pith::survey::labelling {
namespace {

namespace fs = std::filesystem;
using formats::bad_data;
using layouts::Table;

constexpr std::string_view kFormats = "CSV, Excel, GeoPackage, shapefile or GeoJSON";

StemTable read_csv(const std::string& text, const fs::path& path, const StemOptions& options) {
  if (text.find('\0') != std::string::npos) bad_data("not a {} file", kFormats);
  Table table(text, path.string(), [&](const std::vector<std::string>& row) {
    return rank_as_stem_header(row, options);
  });
  StemTable result;
  result.header = table.header();
  while (table.next()) {
    StemTable::Row& row = result.rows.emplace_back(StemTable::Row{table.line(), {}});
    for (std::size_t c = 0; c < result.header.size(); ++c) row.cells.push_back(table.cell(c));
  }
  std::error_code ignored;
  const fs::path projection = fs::path(path).replace_extension(".prj");
  if (fs::is_regular_file(projection, ignored)) result.crs.wkt = read_text(projection);
  return result;
}

struct Format {
  const char* driver;
  const char* name;
  bool is_spreadsheet = false;
};

std::optional<Format> binary_format(std::string_view bytes, const std::string& extension) {
  if (bytes.starts_with("SQLite format 3")) return Format{"GPKG", "GeoPackage"};
  if (bytes.starts_with("\xD0\xCF\x11\xE0")) return Format{"XLS", "Excel file", true};
  if (extension == ".shp" || extension == ".shx" || extension == ".dbf" || extension == ".zip") {
    return Format{"ESRI Shapefile", "shapefile"};
  }
  if (!bytes.starts_with("PK\x03\x04")) return std::nullopt;
  return extension == ".ods" ? Format{"ODS", "spreadsheet", true}
                             : Format{"XLSX", "Excel file", true};
}

std::string clean_cell(const char* text) {
  std::string cell = layouts::tidy(decode_text(text));
  return layouts::marks_missing(cell) ? "" : cell;
}

class Layer {
 public:
  Layer(const gdal::Scope& gdal, OGRLayerH layer) : gdal_(gdal), layer_(layer) {}

  [[nodiscard]] std::string name() const { return gdal_->OGR_L_GetName(layer_); }

  [[nodiscard]] std::vector<std::string> fields() const {
    OGRFeatureDefnH definition = gdal_->OGR_L_GetLayerDefn(layer_);
    std::vector<std::string> names(gdal_->OGR_FD_GetFieldCount(definition));
    for (int i = 0; i < std::ssize(names); ++i) {
      names[i] = clean_cell(gdal_->OGR_Fld_GetNameRef(gdal_->OGR_FD_GetFieldDefn(definition, i)));
    }
    return names;
  }

  // Twice a header's rank, so that points can come before the polygons of crowns or plots.
  [[nodiscard]] int rank(const StemOptions& options) const {
    const OGRwkbGeometryType type = gdal_->OGR_GT_Flatten(gdal_->OGR_L_GetGeomType(layer_));
    if (type == wkbNone) return 2 * rank_as_stem_header(fields(), options);
    const int rank = StemColumns(fields(), options).species ? Table::kComplete : 4;
    return 2 * rank + (type == wkbPoint || type == wkbMultiPoint ? 1 : 0);
  }

  [[nodiscard]] StemTable read() const {
    StemTable table;
    table.header = fields();
    table.row_word = "feature";
    if (OGRSpatialReferenceH system = gdal_->OGR_L_GetSpatialRef(layer_)) {
      const char* system_name = gdal_->OSRGetName(system);
      if (system_name == nullptr || !std::string_view(system_name).starts_with("Undefined ")) {
        table.crs.wkt = gdal::export_wkt(system, "WKT2");
      }
    }
    while (const gdal::Feature feature{gdal_->OGR_L_GetNextFeature(layer_), gdal_->OGR_F_Destroy}) {
      StemTable::Row& row = table.rows.emplace_back();
      row.number = std::max<GIntBig>(0, gdal_->OGR_F_GetFID(feature.get()));
      for (int i = 0; i < std::ssize(table.header); ++i) {
        row.cells.push_back(clean_cell(gdal_->OGR_F_GetFieldAsString(feature.get(), i)));
      }
      OGRGeometryH geometry = gdal_->OGR_F_GetGeometryRef(feature.get());
      if (geometry == nullptr || gdal_->OGR_G_IsEmpty(geometry) != 0) continue;
      OGREnvelope box;
      gdal_->OGR_G_GetEnvelope(geometry, &box);
      row.point = {(box.MinX + box.MaxX) / 2, (box.MinY + box.MaxY) / 2};
      table.has_geometry = true;
    }
    return table;
  }

 private:
  const gdal::Scope& gdal_;
  OGRLayerH layer_;
};

// A sheet's header is one of its first rows, perhaps under a title. Returns twice its rank.
int take_header(StemTable& sheet, const StemOptions& options) {
  constexpr std::size_t kRowsSearched = 100;
  int best = -1;
  std::size_t first_row = 0;
  for (std::size_t r = 0; r < std::min(sheet.rows.size(), kRowsSearched); ++r) {
    std::vector<std::string> names = sheet.rows[r].cells;
    std::erase(names, "");
    const int rank = rank_as_stem_header(names, options);
    if (rank <= best) continue;
    best = rank;
    first_row = r + 1;
  }
  sheet.row_word = "row";
  sheet.header = first_row > 0 ? sheet.rows[first_row - 1].cells : std::vector<std::string>();
  sheet.rows.erase(sheet.rows.begin(), sheet.rows.begin() + first_row);
  std::erase_if(sheet.rows, [&](const StemTable::Row& row) {
    return row.cells == sheet.header || std::ranges::all_of(row.cells, &std::string::empty);
  });
  return 2 * best;
}

StemTable read_best_layer(const gdal::Scope& gdal, GDALDatasetH dataset, const Format& format,
                          const StemOptions& options) {
  const char* word = format.is_spreadsheet ? "sheet" : "layer";
  std::vector<std::string> all_names;
  std::vector<std::string> best_names;
  StemTable best;
  std::optional<Layer> best_layer;
  int best_rank = -3;
  for (int i = 0; i < gdal->GDALDatasetGetLayerCount(dataset); ++i) {
    const Layer layer(gdal, gdal->GDALDatasetGetLayer(dataset, i));
    all_names.push_back(layer.name());
    if (!options.layer.empty() && layouts::fold(options.layer) != layouts::fold(layer.name())) {
      continue;
    }
    StemTable sheet = format.is_spreadsheet ? layer.read() : StemTable();
    const int rank = format.is_spreadsheet ? take_header(sheet, options) : layer.rank(options);
    if (rank == best_rank) best_names.push_back(layer.name());
    if (rank <= best_rank) continue;
    best_rank = rank;
    best_names = {layer.name()};
    best = std::move(sheet);
    best_layer.emplace(layer);
  }
  if (all_names.empty()) bad_data("the file is empty");
  if (!best_layer) {
    bad_data("no {} \"{}\"; the file has: {}", word, printable(options.layer),
             layouts::name_list(all_names));
  }
  if (best_names.size() > 1 && best_rank >= 2 * Table::kComplete) {
    bad_data("more than one {} holds stems: {}; choose one with `layer`", word,
             layouts::name_list(best_names));
  }
  return format.is_spreadsheet ? std::move(best) : best_layer->read();
}

StemTable read_with_gdal(const std::string& name, const Format& format,
                         const StemOptions& options) {
  gdal::register_drivers();
  gdal::Scope gdal;
  for (const char* option : {"OGR_XLSX_HEADERS", "OGR_XLS_HEADERS", "OGR_ODS_HEADERS"}) {
    gdal.set_option(option, "DISABLE");
  }
  for (const char* option :
       {"OGR_XLSX_FIELD_TYPES", "OGR_XLS_FIELD_TYPES", "OGR_ODS_FIELD_TYPES"}) {
    gdal.set_option(option, "STRING");
  }
  gdal.set_option("SPATIALITE_LOAD", "NO");
  if (!options.encoding.empty()) gdal.set_option("SHAPE_ENCODING", options.encoding.c_str());
  if (gdal->GDALGetDriverByName(format.driver) == nullptr) {
    bad_data("this GDAL cannot read this kind of {}; save the stems as CSV", format.name);
  }
  const std::array<const char*, 2> drivers{format.driver, nullptr};
  const gdal::Dataset dataset(
      gdal->GDALOpenEx(name.c_str(), GDAL_OF_VECTOR, drivers.data(), nullptr, nullptr));
  const auto check = [&] {
    if (dataset && gdal.error().empty()) return;
    bad_data("damaged, or not the {} that it seems to be{}{}", format.name,
             gdal.error().empty() ? "" : ": ", gdal.error());
  };
  if (!dataset) check();
  StemTable table = read_best_layer(gdal, dataset.get(), format, options);
  check();
  return table;
}

StemTable read_any(const fs::path& path, const StemOptions& options, const Callback& callback) {
  const formats::Input input = formats::Input::open(path);
  const std::string extension = formats::extension_of(path.native());
  if (const auto format = binary_format(input.bytes, extension)) {
    // "/." keeps GDAL from taking a folder called /vsi... for one of its virtual file systems.
    const std::string absolute = fs::absolute(path);
    const std::string local = absolute.starts_with("/vsi") ? "/." + absolute : absolute;
    if (extension == ".shp" && !fs::exists(fs::path(path).replace_extension(".dbf")) &&
        !fs::exists(fs::path(path).replace_extension(".DBF"))) {
      bad_data("its .dbf file, which holds the species, is not beside it");
    }
    return read_with_gdal(extension == ".zip" ? "/vsizip/" + local : local, *format, options);
  }
  layouts::DecodedText decoded = layouts::decode_table(input.bytes, options.encoding);
  if (!decoded.warning.empty()) callback.warn(path.string() + ": " + decoded.warning);
  const std::size_t start = decoded.text.find_first_not_of(" \t\n");
  if (start == std::string::npos) bad_data("the file is empty");
  if (decoded.text[start] != '{') return read_csv(decoded.text, path, options);
  const gdal::MemoryFile json(std::move(decoded.text));
  StemOptions one_layer = options;
  one_layer.layer.clear();
  return read_with_gdal(json.path(), {"GeoJSON", "GeoJSON"}, one_layer);
}

}  // namespace

StemTable read_stem_table(const fs::path& path, const StemOptions& options,
                          const Callback& callback) {
  try {
    return read_any(path, options, callback);
  } catch (const Error& error) {
    if (std::string_view(error.what()).starts_with(path.native() + ": ")) throw;
    formats::fail(error.code(), "{}: {}", path.native(), error.what());
  }
}

}  // namespace pith::survey::labelling
