// GDAL writes the GeoPackage to a scratch file, in one transaction, and commit() copies it.
#include <pith/datasets/surveys/outputs/tree_layers.hpp>

#include <algorithm>
#include <set>
#include <utility>

#include <pith/datasets/core/ascii.hpp>
#include <pith/datasets/core/failure.hpp>
#include <pith/datasets/gdal/definition.hpp>
#include <pith/datasets/gdal/library.hpp>
#include <pith/datasets/io/output_file.hpp>
#include <pith/datasets/surveys/outputs/qgis_style.hpp>
#include <pith/datasets/surveys/outputs/scratch_file.hpp>
#include <pith/datasets/surveys/outputs/tree_fields.hpp>

namespace pith::survey {
namespace {

struct WritingScope : gdal::Scope {
  WritingScope() {
    set_option("OGR_CURRENT_DATE", "2000-01-01T00:00:00.000Z");  // The same trees, the same bytes.
    set_option("OGR_GPKG_ALLOW_THREADED_RTREE", "NO");
    set_option("OGR_GPKG_MAX_RAM_USAGE_RTREE", "100000000");
    // A scratch file needs no journal, and no locks, which clusters' file systems may lack.
    set_option("OGR_SQLITE_JOURNAL", "OFF");
    set_option("OGR_SQLITE_SYNCHRONOUS", "OFF");
    set_option("SQLITE_USE_OGR_VFS", "YES");
    set_option("SPATIALITE_LOAD", "NO");
  }
};

// SQLite takes names that differ only in case for one column.
std::vector<std::string> probability_fields(const std::vector<std::string>& classes) {
  std::set<std::string> taken;
  const auto take = [&](std::string name) {
    std::ranges::transform(name, name.begin(), formats::ascii_lower);
    return taken.insert(name).second;
  };
  std::vector<std::string> fields;
  for (const std::string& species : classes) {
    std::string name = "p_" + species;
    for (int number = 2; !take(name); ++number) name = fmt::format("p_{}_{}", species, number);
    fields.push_back(name);
  }
  return fields;
}

// With no system at all, GDAL would declare the coordinates to be degrees.
std::string layer_wkt(const CoordinateSystem& crs) {
  const auto definition = gdal::definition_of(crs);
  if (!definition->horizontal_wkt.empty()) return definition->horizontal_wkt;
  const std::optional<LengthUnit>& unit = definition->units.horizontal;
  if (!unit || unit->metres == 1) return R"(LOCAL_CS["Undefined Cartesian SRS"])";
  return fmt::format(R"(LOCAL_CS["unknown",UNIT["{}",{}]])", unit->name, unit->metres);
}

}  // namespace

class TreeLayers::Writer {
 public:
  Writer(const std::filesystem::path& path, const CoordinateSystem& crs,
         std::vector<std::string> classes)
      : path_(path), file_(path), scratch_(path), classes_(std::move(classes)) {
    gdal::register_drivers();
    const std::string wkt = layer_wkt(crs);
    const WritingScope gdal;
    GDALDriverH driver = gdal->GDALGetDriverByName("GPKG");
    if (driver == nullptr) {
      throw Error(ErrorCode::backend_unavailable, "this GDAL has no driver for GeoPackage");
    }
    std::filesystem::remove(scratch_.path());  // GDAL makes only new files.
    dataset_.reset(
        gdal->GDALCreate(driver, scratch_.path().c_str(), 0, 0, 0, GDT_Unknown, nullptr));
    check(gdal,
          dataset_ && gdal->GDALDatasetStartTransaction(dataset_.get(), FALSE) == OGRERR_NONE);
    const std::unique_ptr<void, decltype(gdal::Functions::OSRRelease)> system(
        gdal->OSRNewSpatialReference(wkt.c_str()), gdal->OSRRelease);
    tops_ = add_tree_layer(gdal, "tops", system.get(), wkbPoint);
    crowns_ = add_tree_layer(gdal, "crowns", system.get(), wkbPolygon);
  }

  // Entering a scope takes as long as writing a tree, so trees are written in batches.
  void add(const SurveyTree& tree) {
    waiting_.push_back(tree);
    if (waiting_.size() == 256) write_waiting(WritingScope());
  }

  void commit() {
    {
      const WritingScope gdal;
      write_waiting(gdal);
      if (!classes_.empty()) add_styles(gdal);
      for (OGRLayerH layer : {tops_, crowns_}) {
        check(gdal, gdal->OGR_L_SyncToDisk(layer) == OGRERR_NONE);  // Builds the spatial index.
      }
      check(gdal, gdal->GDALDatasetCommitTransaction(dataset_.get()) == OGRERR_NONE);
      gdal->GDALClose(dataset_.release());
      check(gdal, gdal.error().empty());
    }
    scratch_.copy_to(file_, 0, std::filesystem::file_size(scratch_.path()));
    file_.commit();
  }

 private:
  void check(const gdal::Scope& gdal, bool succeeded) const {
    if (succeeded) return;
    formats::fail(ErrorCode::io_failure, "{}: cannot write: {}", path_.native(), gdal.error());
  }

  OGRLayerH add_layer(const gdal::Scope& gdal, const char* name, OGRSpatialReferenceH system,
                      OGRwkbGeometryType type) {
    OGRLayerH layer = gdal->GDALDatasetCreateLayer(dataset_.get(), name, system, type, nullptr);
    check(gdal, layer != nullptr);
    return layer;
  }

  void add_field(const gdal::Scope& gdal, OGRLayerH layer, const std::string& name,
                 OGRFieldType type, OGRFieldSubType subtype = OFSTNone) const {
    OGRFieldDefnH field = gdal->OGR_Fld_Create(name.c_str(), type);
    gdal->OGR_Fld_SetSubType(field, subtype);
    const OGRErr status = gdal->OGR_L_CreateField(layer, field, FALSE);
    gdal->OGR_Fld_Destroy(field);
    check(gdal, status == OGRERR_NONE);
  }

  OGRLayerH add_tree_layer(const gdal::Scope& gdal, const char* name, OGRSpatialReferenceH system,
                           OGRwkbGeometryType type) {
    OGRLayerH layer = add_layer(gdal, name, system, type);
    add_field(gdal, layer, "tree_id", OFTInteger64);
    for (const char* measure : kMeasureNames) add_field(gdal, layer, measure, OFTReal);
    add_field(gdal, layer, "points", OFTInteger64);
    if (classes_.empty()) return layer;
    add_field(gdal, layer, "species", OFTString);
    add_field(gdal, layer, "probability", OFTReal);
    for (const std::string& field : probability_fields(classes_)) {
      add_field(gdal, layer, field, OFTReal);
    }
    add_field(gdal, layer, "note", OFTString);
    return layer;
  }

  static gdal::Feature new_feature(const gdal::Scope& gdal, OGRLayerH layer) {
    return {gdal->OGR_F_Create(gdal->OGR_L_GetLayerDefn(layer)), gdal->OGR_F_Destroy};
  }

  // Takes `geometry` over.
  void add_tree(const gdal::Scope& gdal, OGRLayerH layer, const SurveyTree& tree,
                OGRGeometryH geometry) const {
    const gdal::Feature feature = new_feature(gdal, layer);
    OGRFeatureH row = feature.get();
    gdal->OGR_F_SetGeometryDirectly(row, geometry);
    gdal->OGR_F_SetFID(row, tree.id);
    int field = 0;
    gdal->OGR_F_SetFieldInteger64(row, field++, tree.id);
    for (const double value : measures_of(tree)) gdal->OGR_F_SetFieldDouble(row, field++, value);
    gdal->OGR_F_SetFieldInteger64(row, field++, tree.points);
    if (!classes_.empty()) {
      const auto& [name, probabilities, note] = tree.species;
      const int note_field = field + 2 + static_cast<int>(classes_.size());
      if (!name.empty()) gdal->OGR_F_SetFieldString(row, field, name.c_str());
      if (!probabilities.empty()) {
        gdal->OGR_F_SetFieldDouble(row, ++field, rounded(top_probability(tree.species), 1e6));
      }
      for (const float p : probabilities) gdal->OGR_F_SetFieldDouble(row, ++field, rounded(p, 1e6));
      if (!note.empty()) gdal->OGR_F_SetFieldString(row, note_field, note.c_str());
    }
    check(gdal, gdal->OGR_L_CreateFeature(layer, row) == OGRERR_NONE);
  }

  void write(const gdal::Scope& gdal, const SurveyTree& tree) const {
    OGRGeometryH top = gdal->OGR_G_CreateGeometry(wkbPoint);
    gdal->OGR_G_SetPoint_2D(top, 0, tree.top[0], tree.top[1]);
    add_tree(gdal, tops_, tree, top);

    OGRGeometryH crown = gdal->OGR_G_CreateGeometry(wkbPolygon);
    for (const Ring& ring : tree.outline) {
      if (ring.empty()) continue;
      OGRGeometryH line = gdal->OGR_G_CreateGeometry(wkbLinearRing);
      gdal->OGR_G_SetPoints(line, static_cast<int>(ring.size()), &ring[0][0], sizeof(ring[0]),
                            &ring[0][1], sizeof(ring[0]), nullptr, 0);
      gdal->OGR_G_AddGeometryDirectly(crown, line);
    }
    add_tree(gdal, crowns_, tree, crown);
  }

  void write_waiting(const gdal::Scope& gdal) {
    for (const SurveyTree& tree : waiting_) write(gdal, tree);
    waiting_.clear();
  }

  // The table in which QGIS looks for a layer's default style.
  void add_styles(const gdal::Scope& gdal) {
    OGRLayerH table = add_layer(gdal, "layer_styles", nullptr, wkbNone);
    const std::array names{"f_table_catalog", "f_table_schema",
                           "f_table_name",    "f_geometry_column",
                           "styleName",       "styleQML",
                           "styleSLD",        "description",
                           "owner",           "ui"};
    for (const char* name : names) add_field(gdal, table, name, OFTString);
    add_field(gdal, table, "useAsDefault", OFTInteger, OFSTBoolean);
    add_field(gdal, table, "update_time", OFTDateTime);
    for (const TreeShape shape : {TreeShape::top, TreeShape::crown}) {
      const char* layer = shape == TreeShape::top ? "tops" : "crowns";
      const std::string style = qgis_style(shape, classes_);
      const gdal::Feature feature = new_feature(gdal, table);
      int field = 0;
      for (const char* text : {"", "", layer, "geom", "species", style.c_str(), "", "", "", ""}) {
        gdal->OGR_F_SetFieldString(feature.get(), field++, text);
      }
      gdal->OGR_F_SetFieldInteger64(feature.get(), field, 1);
      check(gdal, gdal->OGR_L_CreateFeature(table, feature.get()) == OGRERR_NONE);
    }
  }

  std::filesystem::path path_;
  OutputFile file_;
  ScratchFile scratch_;
  std::vector<std::string> classes_;
  std::vector<SurveyTree> waiting_;
  gdal::Dataset dataset_;
  OGRLayerH tops_ = nullptr;
  OGRLayerH crowns_ = nullptr;
};

TreeLayers::TreeLayers(const std::filesystem::path& path, const CoordinateSystem& crs,
                       const std::vector<std::string>& classes)
    : writer_(std::make_unique<Writer>(path, crs, classes)) {}
TreeLayers::~TreeLayers() = default;

void TreeLayers::add(const SurveyTree& tree) { writer_->add(tree); }
void TreeLayers::commit() { writer_->commit(); }

}  // namespace pith::survey
