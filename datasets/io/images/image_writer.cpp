// Writes PNG and GeoTIFF. GDAL encodes them in memory, so that it never sees the user's path.
#include <strings.h>

#include <pith/datasets/core/failure.hpp>
#include <pith/datasets/gdal/library.hpp>
#include <pith/datasets/io/images/image_file.hpp>
#include <pith/datasets/io/output_file.hpp>

namespace pith {
namespace {

using formats::fail;

void check_samples(const Image& image) {
  if (image.width < 1 || image.height < 1 || image.channels < 1 ||
      image.samples.size() !=
          static_cast<std::size_t>(image.width) * image.height * image.channels) {
    fail(ErrorCode::invalid_argument, "cannot write an image of {} x {} x {} with {} samples",
         image.width, image.height, image.channels, image.samples.size());
  }
}

void set_place_and_no_data(const gdal::Scope& gdal, GDALDatasetH dataset, const Image& image) {
  for (int band = 1; image.no_data && band <= image.channels; ++band) {
    gdal->GDALSetRasterNoDataValue(gdal->GDALGetRasterBand(dataset, band), *image.no_data);
  }
  if (!image.georeference) return;
  const auto& [corner, column, row, epsg] = *image.georeference;
  std::array terms{corner[0], column[0], row[0], corner[1], column[1], row[1]};
  gdal->GDALSetGeoTransform(dataset, terms.data());
  const bool by_code = epsg && epsg != image.crs.epsg();
  const std::string wkt = to_wkt(by_code ? CoordinateSystem::from_epsg(*epsg) : image.crs);
  if (by_code && wkt.empty()) fail(ErrorCode::invalid_argument, "EPSG:{} is not known", *epsg);
  if (!wkt.empty()) gdal->GDALSetProjection(dataset, wkt.c_str());
}

// GDAL rounds and clamps the samples to their type, and takes NaN as 0.
std::string encode(const Image& image, std::string_view driver, std::vector<const char*> options) {
  gdal::register_drivers();
  gdal::Scope gdal;
  gdal.set_option("GDAL_PAM_ENABLED", "NO");
  const auto check = [&](bool succeeded) {
    if (!succeeded) fail(ErrorCode::io_failure, "cannot encode the image: {}", gdal.error());
  };
  const GDALDataType type = image.type == ScalarType::u8    ? GDT_Byte
                            : image.type == ScalarType::u16 ? GDT_UInt16
                                                            : GDT_Float32;
  const gdal::Dataset pixels(gdal->GDALCreate(gdal->GDALGetDriverByName("MEM"), "", image.width,
                                              image.height, image.channels, type, nullptr));
  check(pixels &&
        gdal->GDALDatasetRasterIO(pixels.get(), GF_Write, 0, 0, image.width, image.height,
                                  const_cast<float*>(image.samples.data()), image.width,
                                  image.height, GDT_Float32, image.channels, nullptr,
                                  image.channels * sizeof(float), 0, sizeof(float)) == CE_None);
  if (driver == "GTiff") set_place_and_no_data(gdal, pixels.get(), image);

  const gdal::MemoryFile file;
  options.push_back(nullptr);
  check(gdal::Dataset(gdal->GDALCreateCopy(
            gdal->GDALGetDriverByName(std::string(driver).c_str()), file.path(), pixels.get(), TRUE,
            const_cast<char**>(options.data()), nullptr, nullptr)) != nullptr);
  return std::string(file.bytes());
}

std::string encode_tiff(const Image& image) {
  check_samples(image);
  if (image.type != ScalarType::u8 && image.type != ScalarType::u16 &&
      image.type != ScalarType::f32) {
    fail(ErrorCode::invalid_argument, "a TIFF is written as uint8, uint16 or float32, not {}",
         to_string(image.type));
  }
  return encode(image, "GTiff",
                {"COMPRESS=DEFLATE", "BLOCKYSIZE=64",
                 image.channels >= 3 ? "PHOTOMETRIC=RGB" : "PHOTOMETRIC=MINISBLACK"});
}

}  // namespace

std::string encode_png(const Image& image) {
  check_samples(image);
  if (image.channels > 4 || (image.type != ScalarType::u8 && image.type != ScalarType::u16)) {
    fail(ErrorCode::invalid_argument,
         "a PNG holds 1 to 4 channels of uint8 or uint16, not {} of {}", image.channels,
         to_string(image.type));
  }
  return encode(image, "PNG", {});
}

void write_image(const std::filesystem::path& path, const Image& image) {
  const auto ends_in = [&](const char* ending) {
    return strcasecmp(path.extension().c_str(), ending) == 0;
  };
  std::string bytes;
  try {
    if (!ends_in(".png") && !ends_in(".tif") && !ends_in(".tiff")) {
      fail(ErrorCode::invalid_argument, "images are written as .png or .tif");
    }
    bytes = ends_in(".png") ? encode_png(image) : encode_tiff(image);
  } catch (const Error& error) {
    fail(error.code(), "{}: {}", path.string(), error.what());
  }
  write_file(path, bytes);
}

}  // namespace pith
