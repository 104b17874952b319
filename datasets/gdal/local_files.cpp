#include <pith/datasets/gdal/local_files.hpp>

#include <strings.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdio>
#include <set>

#include <pith/datasets/core/failure.hpp>

namespace pith::gdal {
namespace {

namespace fs = std::filesystem;
using namespace std::string_view_literals;
using formats::bad_data;

constexpr RasterFormat kTiff{"GTiff", "TIFF"};
constexpr RasterFormat kPng{"PNG", "PNG"};
constexpr RasterFormat kJpeg{"JPEG", "JPEG"};
constexpr RasterFormat kJpeg2000{"JP2OpenJPEG", "JPEG 2000"};
constexpr RasterFormat kVrt{"VRT", "VRT"};

bool is_one_of(const char* name, std::initializer_list<const char*> names) {
  return std::ranges::any_of(names, [&](const char* one) { return strcasecmp(name, one) == 0; });
}

// Whether GDAL would take a name as other than a path: a URL, a virtual file system such as
// /vsicurl/, a driver's prefix such as WMS:, or XML in place of a file.
bool is_special(std::string_view name) {
  return name.starts_with("/vsi") || name.starts_with('\\') || name.find(':') < name.find('/') ||
         name.find("://") != std::string_view::npos || name.find('<') != std::string_view::npos;
}

[[noreturn]] void refuse_remote(std::string_view name) {
  bad_data("it refers to {}, and only local files are read", name);
}

const RasterFormat& require_format(const fs::path& path) {
  if (const RasterFormat* format = raster_format_of(path)) return *format;
  std::error_code error;
  const std::uintmax_t bytes = fs::file_size(path, error);
  if (error && is_special(path.native())) {
    throw Error(ErrorCode::io_failure, "no such file; only local files are read");
  }
  if (error) throw Error(ErrorCode::io_failure, error.message());
  std::FILE* file = std::fopen(path.c_str(), "rb");
  if (file == nullptr) throw Error(ErrorCode::io_failure, std::generic_category().message(errno));
  std::fclose(file);
  bad_data("{}",
           bytes == 0 ? "the file is empty" : "not a PNG, JPEG or TIFF, nor a JPEG 2000 or VRT");
}

// An absolute path, which GDAL cannot mistake for one of its special names.
fs::path plain_path(const fs::path& path) {
  const std::string absolute = fs::absolute(path);
  return absolute.starts_with("/vsi") ? "/." + absolute : absolute;
}

}  // namespace

// Follows every reference from a raster to other files.
class LocalRaster::Checker {
 public:
  void check(const LocalRaster& raster) {
    const fs::path& path = raster.path();
    if (!seen_.insert(path).second) return;
    if (&raster.format() == &kVrt) check_xml_file(path, fs::canonical(path).parent_path());
    check_xml_file(path.native() + ".aux.xml", {});
    // External overviews and masks.
    for (const char* ending : {".ovr", ".OVR", ".msk", ".MSK"}) {
      std::error_code ignored;
      if (fs::exists(path.native() + ending, ignored)) check_reference(path.native() + ending);
    }
    // GDAL opens an ERDAS .aux file with the first driver that takes it, and tries VRT first.
    for (const char* ending : {".aux", ".AUX"}) {
      for (const fs::path& aux :
           {fs::path(path) += ending, fs::path(path).replace_extension(ending)}) {
        if (raster_format_of(aux) == &kVrt) check_reference(aux);
      }
    }
    const Scope gdal;
    const Dataset dataset = raster.open(gdal);
    if (const char* name = gdal->GDALGetMetadataItem(dataset.get(), "OVERVIEW_FILE", "OVERVIEWS")) {
      check_named_file(name, {});
    }
  }

 private:
  // GDAL chooses the driver for such a file itself.
  void check_reference(const fs::path& path) {
    try {
      const LocalRaster raster(path, require_format(path));
      check(raster);
      const Scope gdal;
      GDALDriverH driver = gdal->GDALIdentifyDriver(raster.path().c_str(), nullptr);
      if (driver != gdal->GDALGetDriverByName(raster.format().driver)) {
        bad_data("it starts like a {}, but GDAL takes it for another format", raster.format().name);
      }
    } catch (const Error& error) {
      formats::fail(error.code(), "{}: {}", path.string(), error.what());
    }
  }

  void check_named_file(std::string_view name, const fs::path& folder) {
    if (is_special(name)) refuse_remote(name);
    check_reference(folder / name);
  }

  void check_xml_file(const fs::path& path, const fs::path& folder) {
    std::error_code ignored;
    if (!fs::is_regular_file(path, ignored)) return;
    const Scope gdal;
    const std::unique_ptr<CPLXMLNode, decltype(Functions::CPLDestroyXMLNode)> root(
        gdal->CPLParseXMLFile(path.c_str()), gdal->CPLDestroyXMLNode);
    check_xml(gdal, root.get(), folder);  // What GDAL cannot parse leads nowhere.
  }

  // GDAL takes a value from an element or an attribute alike, whatever the case of its name.
  void check_xml(const Scope& gdal, CPLXMLNode* node, const fs::path& folder) {
    for (; node != nullptr; node = node->psNext) {
      if (node->eType != CXT_Element && node->eType != CXT_Attribute) continue;
      const char* name = node->pszValue;
      const char* value = gdal->CPLGetXMLValue(node, nullptr, "");
      if (is_one_of(name, {"SourceFilename", "SourceDataset"})) {
        const char* relative = gdal->CPLGetXMLValue(node, "relativeToVRT", "0");
        check_named_file(value, std::strtol(relative, nullptr, 10) != 0 ? folder : fs::path());
      } else if (is_one_of(name, {"SRS", "SourceSRS", "TargetSRS", "Projection"})) {
        if (std::string_view(value).find("/vsi") != std::string_view::npos) refuse_remote(value);
      } else {
        check_feature(gdal, name, value);
      }
      check_xml(gdal, node->psChild, folder);
    }
  }

  // The rarer parts of a VRT that run code, or name files in ways of their own.
  static void check_feature(const Scope& gdal, const char* name, const char* value) {
    const auto refuse = [](const char* feature) {
      bad_data("it uses {}, which is not read; convert it to a GeoTIFF", feature);
    };
    if (is_one_of(name, {"DestinationDataset", "GeoLocTransformer", "RPCTransformer", "Group",
                         "PixelFunctionCode", "PixelFunctionLanguage", "VerticalShiftGrids"})) {
      refuse(name);
    }
    if (is_one_of(name, {"key"}) && is_one_of(value, {"ROOT_PATH"})) refuse(value);
    if (is_one_of(name, {"subClass"}) &&
        !is_one_of(value, {"VRTSourcedRasterBand", "VRTDerivedRasterBand", "VRTWarpedDataset",
                           "VRTWarpedRasterBand"})) {
      refuse(value);
    }
    if (is_one_of(name, {"ReprojectionTransformer"}) && gdal->OSRGetPROJEnableNetwork() != 0) {
      bad_data(
          "it reprojects while PROJ's network access is on, and only local files are read; give "
          "the images themselves, or turn PROJ_NETWORK off");
    }
  }

  std::set<fs::path> seen_;
};

const RasterFormat* raster_format_of(const fs::path& path) {
  std::error_code ignored;
  std::FILE* file = fs::is_regular_file(path, ignored) ? std::fopen(path.c_str(), "rb") : nullptr;
  if (file == nullptr) return nullptr;
  std::array<char, 1024> bytes{};  // As many as GDAL looks at.
  const std::string_view start(bytes.data(), std::fread(bytes.data(), 1, bytes.size(), file));
  std::fclose(file);
  if (start.starts_with("\x89PNG")) return &kPng;
  if (start.starts_with("\xFF\xD8\xFF")) return &kJpeg;
  if (start.starts_with("\0\0\0\x0CjP  "sv)) return &kJpeg2000;
  for (const std::string_view tiff : {"II*\0"sv, "MM\0*"sv, "II+\0"sv, "MM\0+"sv}) {
    if (start.starts_with(tiff)) return &kTiff;
  }
  return start.find("<VRTDataset") < start.find('\0') ? &kVrt : nullptr;
}

LocalRaster::LocalRaster(const fs::path& path, const RasterFormat& format)
    : path_(plain_path(path)), format_(&format) {}

LocalRaster::LocalRaster(const fs::path& path) : LocalRaster(path, require_format(path)) {
  register_drivers();
  Checker().check(*this);
}

Dataset LocalRaster::open(const Scope& gdal) const {
  const std::array<const char*, 2> drivers{format_->driver, nullptr};
  Dataset dataset(gdal->GDALOpenEx(path_.c_str(), GDAL_OF_RASTER | GDAL_OF_VERBOSE_ERROR,
                                   drivers.data(), nullptr, nullptr));
  if (!dataset) fail(gdal);
  return dataset;
}

void LocalRaster::fail(const Scope& gdal) const {
  std::string cause = gdal.error().empty() ? "no cause given" : gdal.error();
  if (cause.starts_with(path_.native())) {
    cause.erase(0, cause.find_first_not_of(":, ", path_.native().size()));
  }
  bad_data("bad {}: {}", format_->name, cause);
}

}  // namespace pith::gdal
