/// GDAL's and PROJ's C functions, loaded with dlopen on first use.
///
/// GDAL brings over a hundred shared libraries, so linking it would slow the start of every command
/// and of `import pith`. The process may also be using the same GDAL itself, as QGIS does, so pith
/// sets only what belongs to the calling thread, and only while a Scope lives.
#pragma once

#include <cpl_conv.h>
#include <cpl_http.h>
#include <cpl_minixml.h>
#include <gdal.h>
#include <ogr_api.h>
#include <ogr_srs_api.h>
#include <proj.h>

#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

// To call another function, add its name here.
// clang-format off
#define PITH_GDAL_FUNCTIONS(X)                                                                     \
  X(CPLDestroyXMLNode) X(CPLGetErrorHandlerUserData) X(CPLGetThreadLocalConfigOption)              \
  X(CPLGetXMLValue) X(CPLHTTPPopFetchCallback) X(CPLHTTPPushFetchCallback) X(CPLParseXMLFile)      \
  X(CPLPopErrorHandler) X(CPLPushErrorHandlerEx) X(CPLSetThreadLocalConfigOption) X(CPLStrdup)     \
  X(GDALAllRegister) X(GDALClose) X(GDALCreate) X(GDALCreateCopy) X(GDALDatasetRasterIO)           \
  X(GDALGCPsToGeoTransform) X(GDALGetBlockSize) X(GDALGetColorEntry) X(GDALGetColorEntryCount)     \
  X(GDALGetDataTypeName) X(GDALGetDescription) X(GDALGetDriverByName) X(GDALGetGCPCount)           \
  X(GDALGetGCPs) X(GDALGetGCPSpatialRef) X(GDALGetGeoTransform) X(GDALGetMaskBand)                 \
  X(GDALGetMaskFlags) X(GDALGetMetadataItem) X(GDALGetRasterBand)                                  \
  X(GDALGetRasterColorInterpretation) X(GDALGetRasterColorTable) X(GDALGetRasterCount)             \
  X(GDALGetRasterDataType) X(GDALGetRasterNoDataValue) X(GDALGetRasterXSize) X(GDALGetRasterYSize) \
  X(GDALGetSpatialRef) X(GDALIdentifyDriver) X(GDALOpenEx) X(GDALRasterIO) X(GDALSetGeoTransform)  \
  X(GDALSetProjection) X(GDALSetRasterNoDataValue) X(GDALVersionInfo)                              \
  X(CPLZLibDeflate) X(GDALDatasetCommitTransaction) X(GDALDatasetCreateLayer)                      \
  X(GDALDatasetGetLayer) X(GDALDatasetGetLayerByName) X(GDALDatasetGetLayerCount)                  \
  X(GDALDatasetStartTransaction) X(OGR_F_Create) X(OGR_F_Destroy) X(OGR_F_GetFID)                  \
  X(OGR_F_GetFieldAsDouble) X(OGR_F_GetFieldAsInteger64) X(OGR_F_GetFieldAsString)                 \
  X(OGR_F_GetGeometryRef) X(OGR_F_IsFieldSetAndNotNull) X(OGR_F_SetFieldDouble)                    \
  X(OGR_F_SetFieldInteger64) X(OGR_F_SetFieldString) X(OGR_F_SetFID) X(OGR_F_SetGeometryDirectly)  \
  X(OGR_FD_GetFieldCount) X(OGR_FD_GetFieldDefn) X(OGR_FD_GetFieldIndex) X(OGR_Fld_Create)         \
  X(OGR_Fld_Destroy) X(OGR_Fld_GetNameRef) X(OGR_Fld_SetSubType) X(OGR_G_AddGeometryDirectly)      \
  X(OGR_G_CreateGeometry) X(OGR_G_GetEnvelope) X(OGR_G_GetGeometryCount) X(OGR_G_GetGeometryRef)   \
  X(OGR_G_GetPointCount) X(OGR_G_GetPoints) X(OGR_G_IsEmpty) X(OGR_G_SetPoints)                    \
  X(OGR_G_SetPoint_2D) X(OGR_GT_Flatten) X(OGR_L_CreateFeature) X(OGR_L_CreateField)               \
  X(OGR_L_GetExtent) X(OGR_L_GetFeatureCount) X(OGR_L_GetGeomType) X(OGR_L_GetLayerDefn)           \
  X(OGR_L_GetName) X(OGR_L_GetNextFeature) X(OGR_L_GetSpatialRef) X(OGR_L_ResetReading)            \
  X(OGR_L_SetSpatialFilter) X(OGR_L_SetSpatialFilterRect) X(OGR_L_SyncToDisk)                      \
  X(OSRClone) X(OSRExportToWktEx) X(OSRGetAngularUnits) X(OSRGetAttrValue) X(OSRGetAuthorityCode)  \
  X(OSRGetAuthorityName) X(OSRGetName) X(OSRGetPROJEnableNetwork) X(OSRGetSemiMajor)               \
  X(OSRGetSemiMinor) X(OSRGetTargetLinearUnits) X(OSRImportFromEPSG) X(OSRImportFromWkt)           \
  X(OSRIsGeographic) X(OSRIsLocal) X(OSRIsProjected) X(OSRIsSameEx) X(OSRIsVertical)               \
  X(OSRNewSpatialReference) X(OSRRelease) X(OSRStripVertical) X(OSRDemoteTo2D)                     \
  X(VSICalloc) X(VSIFCloseL) X(VSIFileFromMemBuffer) X(VSIFree) X(VSIGetMemFileBuffer)             \
  X(VSIUnlink)                                                                                     \
  X(proj_context_create) X(proj_context_destroy) X(proj_context_set_enable_network) X(proj_create) \
  X(proj_create_crs_to_crs) X(proj_destroy) X(proj_log_func) X(proj_normalize_for_visualization)   \
  X(proj_trans_generic) X(proj_uom_get_info_from_database)
// clang-format on

namespace pith::gdal {

struct Functions {
#define PITH_DECLARE(name) decltype(&::name) name;  // NOLINT(bugprone-macro-parentheses)
  PITH_GDAL_FUNCTIONS(PITH_DECLARE)
#undef PITH_DECLARE
};

/// Loads GDAL if need be. Throws backend_unavailable if it is not installed.
const Functions& functions();

/// Every call of GDAL is made inside a Scope: `Scope gdal; gdal->GDALGetRasterCount(dataset)`.
/// While it lives, GDAL prints nothing on this thread and refuses to fetch URLs.
class Scope {
 public:
  Scope();
  Scope(const Scope&) = delete;
  Scope& operator=(const Scope&) = delete;
  ~Scope();

  const Functions* operator->() const { return &functions_; }

  /// Sets one of GDAL's configuration options, for this thread, until the scope ends.
  void set_option(const char* name, const char* value);

  /// The first error that GDAL reported in this scope, on one line; later ones are its
  /// consequences. Empty if there was none.
  [[nodiscard]] const std::string& error() const { return error_; }
  /// Whether any warning so far held `text`.
  [[nodiscard]] bool warned_of(std::string_view text) const;

 private:
  static void record(CPLErr level, CPLErrorNum number, const char* message);

  const Functions& functions_ = functions();
  std::vector<std::pair<const char*, std::optional<std::string>>> replaced_options_;
  std::string error_;
  std::string warnings_;
};

/// Registers GDAL's drivers, unless the process has done so.
void register_drivers();

struct CloseDataset {
  void operator()(GDALDatasetH dataset) const;
};
using Dataset = std::unique_ptr<void, CloseDataset>;

/// A row of a vector layer.
using Feature = std::unique_ptr<void, decltype(Functions::OGR_F_Destroy)>;

/// A file in GDAL's memory file system, which is deleted with this object.
class MemoryFile {
 public:
  MemoryFile();
  explicit MemoryFile(std::string bytes);
  MemoryFile(const MemoryFile&) = delete;
  MemoryFile& operator=(const MemoryFile&) = delete;
  ~MemoryFile();

  [[nodiscard]] const char* path() const { return path_.c_str(); }
  /// What the file holds now; empty if nothing has created it.
  [[nodiscard]] std::string_view bytes() const;

 private:
  std::string path_;
  std::string given_bytes_;
};

/// In zlib's format, at the quickest setting. Threads may call it at once.
std::string deflate(std::string_view bytes);

/// `format` is "WKT1" or "WKT2". Empty if that form cannot express the system.
std::string export_wkt(OGRSpatialReferenceH system, std::string_view format);

/// A PROJ context of pith's own, silent and with the network off, whatever the environment says.
using ProjContext = std::unique_ptr<PJ_CONTEXT, decltype(Functions::proj_context_destroy)>;
ProjContext offline_proj_context();

}  // namespace pith::gdal
