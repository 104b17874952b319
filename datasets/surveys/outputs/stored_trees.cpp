// Reads the layer `crowns` of trees.gpkg. Fields are found by name, since a GIS may have edited it.
#include <pith/datasets/surveys/outputs/tree_layers.hpp>

#include <algorithm>
#include <utility>

#include <pith/datasets/core/failure.hpp>
#include <pith/datasets/gdal/library.hpp>
#include <pith/datasets/surveys/outputs/tree_fields.hpp>

namespace pith::survey {

class StoredTrees::Reader {
 public:
  explicit Reader(std::filesystem::path path) : path_(std::move(path)) {
    std::error_code ignored;
    if (!std::filesystem::is_regular_file(path_, ignored)) {
      formats::fail(ErrorCode::io_failure, "{}: no such file", path_.native());
    }
    gdal::register_drivers();
    gdal::Scope gdal;
    gdal.set_option("SPATIALITE_LOAD", "NO");
    gdal.set_option("SQLITE_USE_OGR_VFS", "YES");  // Clusters' file systems may have no locks.
    const std::array<const char*, 2> drivers{"GPKG", nullptr};
    dataset_.reset(gdal->GDALOpenEx(std::filesystem::absolute(path_).c_str(), GDAL_OF_VECTOR,
                                    drivers.data(), nullptr, nullptr));
    if (dataset_) layer_ = gdal->GDALDatasetGetLayerByName(dataset_.get(), "crowns");
    if (layer_ == nullptr) {
      formats::bad_data("{}: not a GeoPackage with the layer \"crowns\"", path_.native());
    }
    id_field_ = find_field(gdal, "tree_id");
    points_field_ = find_field(gdal, "points");
    for (const char* name : kMeasureNames) measure_fields_.push_back(find_field(gdal, name));

    size = gdal->OGR_L_GetFeatureCount(layer_, TRUE);
    OGREnvelope extent;
    if (size > 0 && gdal->OGR_L_GetExtent(layer_, &extent, TRUE) == OGRERR_NONE) {
      box = {extent.MinX, extent.MinY, extent.MaxX, extent.MaxY};
    }
    OGRSpatialReferenceH system = gdal->OGR_L_GetSpatialRef(layer_);
    const char* name = system != nullptr ? gdal->OSRGetName(system) : nullptr;
    if (name != nullptr && !std::string_view(name).starts_with("Undefined ")) {
      crs.wkt = gdal::export_wkt(system, "WKT2");
    }
  }

  // Of all trees if `area` is null.
  void read(const std::array<double, 4>* area, const std::function<void(SurveyTree)>& visit) {
    {
      const gdal::Scope gdal;
      gdal->OGR_L_SetSpatialFilter(layer_, nullptr);
      if (area != nullptr) {
        gdal->OGR_L_SetSpatialFilterRect(layer_, (*area)[0], (*area)[1], (*area)[2], (*area)[3]);
      }
      gdal->OGR_L_ResetReading(layer_);
    }
    // The visitor runs outside any scope, so that its own calls of GDAL are not affected.
    while (std::optional<SurveyTree> tree = next()) visit(std::move(*tree));
  }

  CoordinateSystem crs;
  std::int64_t size = 0;
  std::array<double, 4> box{};

 private:
  int find_field(const gdal::Scope& gdal, const char* name) const {
    const int field = gdal->OGR_FD_GetFieldIndex(gdal->OGR_L_GetLayerDefn(layer_), name);
    if (field < 0) formats::bad_data("{}: the crowns have no field \"{}\"", path_.native(), name);
    return field;
  }

  std::optional<SurveyTree> next() {
    const gdal::Scope gdal;
    const gdal::Feature feature(gdal->OGR_L_GetNextFeature(layer_), gdal->OGR_F_Destroy);
    if (!gdal.error().empty()) formats::bad_data("{}: damaged: {}", path_.native(), gdal.error());
    if (!feature) return std::nullopt;
    const auto measure = [&](int index) {
      return gdal->OGR_F_GetFieldAsDouble(feature.get(), measure_fields_[index]);
    };
    SurveyTree tree;
    tree.id = gdal->OGR_F_GetFieldAsInteger64(feature.get(), id_field_);
    tree.points = gdal->OGR_F_GetFieldAsInteger64(feature.get(), points_field_);
    tree.top = {measure(0), measure(1), measure(2)};
    tree.height = static_cast<float>(measure(3));
    tree.crown_area = static_cast<float>(measure(4));
    tree.box = {measure(5), measure(6), measure(7), measure(8)};
    OGRGeometryH polygon = gdal->OGR_F_GetGeometryRef(feature.get());
    const int rings = polygon != nullptr ? gdal->OGR_G_GetGeometryCount(polygon) : 0;
    for (int r = 0; r < rings; ++r) {
      OGRGeometryH line = gdal->OGR_G_GetGeometryRef(polygon, r);
      Ring ring(gdal->OGR_G_GetPointCount(line));
      if (ring.empty()) continue;
      gdal->OGR_G_GetPoints(line, &ring[0][0], sizeof(ring[0]), &ring[0][1], sizeof(ring[0]),
                            nullptr, 0);
      tree.outline.push_back(std::move(ring));
    }
    return tree;
  }

  std::filesystem::path path_;
  gdal::Dataset dataset_;
  OGRLayerH layer_ = nullptr;
  int id_field_ = 0;
  int points_field_ = 0;
  std::vector<int> measure_fields_;
};

StoredTrees::StoredTrees(const std::filesystem::path& path)
    : reader_(std::make_unique<Reader>(path)) {}
StoredTrees::~StoredTrees() = default;

const CoordinateSystem& StoredTrees::crs() const { return reader_->crs; }
std::int64_t StoredTrees::size() const { return reader_->size; }
std::array<double, 4> StoredTrees::box() const { return reader_->box; }

void StoredTrees::for_each(const std::function<void(SurveyTree)>& visit) {
  reader_->read(nullptr, visit);
}

std::vector<SurveyTree> StoredTrees::within(const std::array<double, 4>& box) {
  std::vector<SurveyTree> trees;
  reader_->read(&box, [&](SurveyTree tree) { trees.push_back(std::move(tree)); });
  std::ranges::sort(trees, {}, &SurveyTree::id);
  return trees;
}

}  // namespace pith::survey
