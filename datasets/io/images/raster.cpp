#include <pith/datasets/io/images/raster.hpp>

#include <strings.h>

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <fstream>
#include <span>

#include <pith/datasets/core/failure.hpp>
#include <pith/datasets/io/text_encoding.hpp>

namespace pith::images {
namespace {

namespace fs = std::filesystem;
using formats::bad_data;
using gdal::Scope;

std::string_view structure_item(const Scope& gdal, GDALMajorObjectH object, const char* name) {
  const char* value = gdal->GDALGetMetadataItem(object, name, "IMAGE_STRUCTURE");
  return value != nullptr ? value : "";
}

std::uint64_t number_item(const Scope& gdal, GDALRasterBandH band, const std::string& name,
                          const char* domain) {
  const char* value = gdal->GDALGetMetadataItem(band, name.c_str(), domain);
  return value != nullptr ? std::strtoull(value, nullptr, 10) : 0;
}

ScalarType sample_type(const Scope& gdal, GDALRasterBandH band) {
  if (structure_item(gdal, band, "PIXELTYPE") == "SIGNEDBYTE") return ScalarType::i8;
  // By name, since later versions of GDAL add types.
  const std::string_view name = gdal->GDALGetDataTypeName(gdal->GDALGetRasterDataType(band));
  constexpr std::array<std::pair<std::string_view, ScalarType>, 12> kTypes{
      {{"Byte", ScalarType::u8},
       {"UInt8", ScalarType::u8},
       {"Int8", ScalarType::i8},
       {"UInt16", ScalarType::u16},
       {"Int16", ScalarType::i16},
       {"UInt32", ScalarType::u32},
       {"Int32", ScalarType::i32},
       {"UInt64", ScalarType::u64},
       {"Int64", ScalarType::i64},
       {"Float16", ScalarType::f32},
       {"Float32", ScalarType::f32},
       {"Float64", ScalarType::f64}}};
  for (const auto& [known, type] : kTypes) {
    if (name == known) return type;
  }
  bad_data("the samples are {}; save the image with integers or floats", name);
}

// Multispectral cameras name their bands, and leave the colour tags at a default of RGB.
void find_colours(const Scope& gdal, GDALDatasetH dataset, Raster& raster) {
  constexpr std::array<const char*, 3> kNames{"red", "green", "blue"};
  std::array<int, 3> named{-1, -1, -1};
  std::array<int, 3> tagged = named;
  for (int i = raster.bands - 1; i >= 0; --i) {
    GDALRasterBandH band = gdal->GDALGetRasterBand(dataset, i + 1);
    const GDALColorInterp meaning = gdal->GDALGetRasterColorInterpretation(band);
    if (meaning >= GCI_HueBand && meaning <= GCI_YCbCr_CrBand) {
      bad_data("the image is in CMYK or another colour space; save it as RGB");
    }
    if (meaning == GCI_AlphaBand && raster.bands > 1) raster.alpha_band = i;
    for (int c = 0; c < 3; ++c) {
      if (meaning == GCI_RedBand + c) tagged[c] = i;
      if (strcasecmp(gdal->GDALGetDescription(band), kNames[c]) == 0) named[c] = i;
    }
  }
  for (const auto& bands : {tagged, named}) {
    if (std::ranges::min(bands) >= 0) raster.header.rgb_channels = bands;
  }
}

// GDAL also gives a palette to images in which 0 is white.
void read_palette(const Scope& gdal, GDALRasterBandH band, Raster& raster) {
  GDALColorTableH table = gdal->GDALGetRasterColorTable(band);
  if (table == nullptr || raster.bands > (raster.alpha_band ? 2 : 1)) return;
  bool grey = true;
  for (int i = 0; i < gdal->GDALGetColorEntryCount(table); ++i) {
    const auto [red, green, blue, alpha] = *gdal->GDALGetColorEntry(table, i);
    const bool no_data = raster.header.no_data == static_cast<float>(i);
    raster.palette.push_back({static_cast<std::uint8_t>(red), static_cast<std::uint8_t>(green),
                              static_cast<std::uint8_t>(blue),
                              static_cast<std::uint8_t>(no_data ? 0 : alpha)});
    grey = grey && red == green && green == blue;
  }
  if (raster.palette.empty()) return;
  raster.header.channels = grey ? 1 : 3;
  raster.header.type = ScalarType::u8;
  raster.header.no_data.reset();
}

Georeference georeference_of(const std::array<double, 6>& terms) {
  const Georeference place{{terms[0], terms[3]}, {terms[1], terms[4]}, {terms[2], terms[5]}};
  const auto [column, row] = place.to_pixel(place.corner[0] + 1, place.corner[1] + 1);
  const auto [x, y] = place.to_map(1 << 30, 1 << 30);
  if (std::isfinite(column + row) && std::isfinite(x + y)) return place;
  bad_data("the georeference is not finite, or its pixels have no size");
}

// The least-squares fit to a file's tie points (ground control points). If it misses one by more
// than a little, the image is not rectified and has no georeference.
std::optional<Georeference> fit_tie_points(const Scope& gdal, GDALDatasetH dataset) {
  constexpr double kMostPixelsOff = 3;
  const int count = gdal->GDALGetGCPCount(dataset);
  const GDAL_GCP* points = gdal->GDALGetGCPs(dataset);
  std::array<double, 6> terms{};
  if (count < 2 || gdal->GDALGCPsToGeoTransform(count, points, terms.data(), TRUE) == 0) return {};
  const Georeference place = georeference_of(terms);
  for (const GDAL_GCP& point : std::span(points, count)) {
    const auto [column, row] = place.to_pixel(point.dfGCPX, point.dfGCPY);
    if (std::hypot(column - point.dfGCPPixel, row - point.dfGCPLine) > kMostPixelsOff) return {};
  }
  return place;
}

// GDAL passes over a world file that it cannot parse, and the image would seem to have none.
void refuse_unread_world_file(const fs::path& image) {
  const std::string extension = image.extension().string();
  std::vector<std::string> endings{extension + 'w', ".wld"};
  if (extension.size() > 2) endings.push_back(extension.substr(0, 2) + extension.back() + 'w');
  for (const std::string& ending : endings) {
    const fs::path path = fs::path(image).replace_extension(ending);
    std::error_code ignored;
    if (fs::is_regular_file(path, ignored)) {
      bad_data("its world file {} is not six numbers that place it", path.filename().string());
    }
  }
}

void read_place(const Scope& gdal, const fs::path& path, GDALDatasetH dataset,
                ImageHeader& header) {
  std::array<double, 6> terms{};
  const bool affine = gdal->GDALGetGeoTransform(dataset, terms.data()) == CE_None;
  header.georeference = affine ? georeference_of(terms) : fit_tie_points(gdal, dataset);
  if (!header.georeference) return refuse_unread_world_file(path);

  const fs::path prj = fs::path(path).replace_extension(".prj");
  std::error_code ignored;
  if (auto* system =
          affine ? gdal->GDALGetSpatialRef(dataset) : gdal->GDALGetGCPSpatialRef(dataset)) {
    header.crs.wkt = gdal::export_wkt(system, "WKT2");
  } else if (fs::is_regular_file(prj, ignored)) {
    header.crs.wkt = read_text(prj);
  }
  header.georeference->epsg = header.crs.epsg();
}

// A TIFF that was cut short fails now, and not at whichever tree first needs its end.
std::string check_tiff_layout(const Scope& gdal, const fs::path& path, GDALDatasetH dataset,
                              const Raster& raster) {
  const auto [width, height] = std::pair(raster.header.width, raster.header.height);
  GDALRasterBandH band = gdal->GDALGetRasterBand(dataset, raster.bands);
  int across = 1;
  int down = 1;
  gdal->GDALGetBlockSize(band, &across, &down);
  const std::string last = fmt::format("{}_{}", (width - 1) / across, (height - 1) / down);
  const std::uint64_t end = number_item(gdal, band, "BLOCK_OFFSET_" + last, "TIFF") +
                            number_item(gdal, band, "BLOCK_SIZE_" + last, "TIFF");
  if (end > fs::file_size(path)) bad_data("bad TIFF: the file is cut short");
  // A block with no offset is left out of a sparse file, or lies beyond a list that is too short.
  // libtiff then either fails to read the block, or has warned and filled the list with zeros.
  float pixel = 0;
  if (end == 0 && (gdal.warned_of("TIFFFetchStripThing") ||
                   gdal->GDALRasterIO(band, GF_Read, width - 1, height - 1, 1, 1, &pixel, 1, 1,
                                      GDT_Float32, 0, 0) != CE_None)) {
    bad_data("the header gives {} x {} pixels, more than its strips or tiles cover", width, height);
  }
  const std::string_view compression = structure_item(gdal, dataset, "COMPRESSION");
  return fmt::format("TIFF, {}, {}", compression.empty() ? "uncompressed" : compression,
                     across == width ? fmt::format("strips of {} rows", down)
                                     : fmt::format("{} x {} tiles", across, down));
}

// GDAL before 3.10.1 swaps the two bytes of each sample of an interlaced PNG.
bool has_swapped_bytes(const Scope& gdal, const fs::path& png) {
  constexpr std::streamoff kInterlaceMethod = 28;
  return std::strtol(gdal->GDALVersionInfo("VERSION_NUM"), nullptr, 10) < 3'100'100 &&
         std::ifstream(png, std::ios::binary).seekg(kInterlaceMethod).get() == 1;
}

// Replaces palette indices, the first of every `bands` samples, by their colours.
void apply_palette(const Raster& raster, Image& image) {
  const std::size_t pixels = image.samples.size() / raster.bands;
  std::vector<float> colours(pixels * image.channels);
  image.mask.resize(pixels, 1);
  for (std::size_t i = 0; i < pixels; ++i) {
    const float index = image.samples[i * raster.bands];
    const bool listed = index >= 0 && index < static_cast<float>(raster.palette.size());
    const auto entry =
        listed ? raster.palette[static_cast<std::size_t>(index)] : std::array<std::uint8_t, 4>{};
    std::copy_n(entry.begin(), image.channels, &colours[i * image.channels]);
    if (entry[3] == 0) image.mask[i] = 0;
  }
  image.samples = std::move(colours);
}

}  // namespace

Raster describe(const Scope& gdal, const gdal::LocalRaster& file, GDALDatasetH dataset) {
  Raster raster;
  ImageHeader& header = raster.header;
  header.width = gdal->GDALGetRasterXSize(dataset);
  header.height = gdal->GDALGetRasterYSize(dataset);
  header.channels = raster.bands = gdal->GDALGetRasterCount(dataset);
  if (std::min({header.width, header.height, raster.bands}) < 1) {
    bad_data("the header gives a size of 0");
  }
  if (std::max(header.width, header.height) > kMaxImageSide || raster.bands > kMaxImageChannels) {
    formats::fail(ErrorCode::limit_exceeded,
                  "the header gives {} x {} pixels of {} channels, and the limits are {} pixels a "
                  "side and {} channels",
                  header.width, header.height, raster.bands, kMaxImageSide, kMaxImageChannels);
  }
  raster.format = file.format().name;
  if (raster.format == "TIFF")
    raster.format = check_tiff_layout(gdal, file.path(), dataset, raster);

  find_colours(gdal, dataset, raster);
  GDALRasterBandH band = gdal->GDALGetRasterBand(dataset, header.colour_channels()[0] + 1);
  header.type = sample_type(gdal, band);
  raster.declared_bits = static_cast<int>(number_item(gdal, band, "NBITS", "IMAGE_STRUCTURE") % 64);
  raster.swapped_bytes = raster.format == "PNG" && header.type == ScalarType::u16 &&
                         has_swapped_bytes(gdal, file.path());
  int has_no_data = 0;
  const double no_data = gdal->GDALGetRasterNoDataValue(band, &has_no_data);
  if (has_no_data != 0) header.no_data = static_cast<float>(no_data);
  const int mask = gdal->GDALGetMaskFlags(band);
  raster.has_mask_band = (mask & GMF_PER_DATASET) != 0 && (mask & GMF_ALPHA) == 0;
  read_palette(gdal, band, raster);
  read_place(gdal, file.path(), dataset, header);
  return raster;
}

Image read_window(const gdal::LocalRaster& file, GDALDatasetH dataset, const Raster& raster,
                  const PixelWindow& window) {
  const Scope gdal;
  const auto check = [&](CPLErr status) {
    if (status != CE_None || !gdal.error().empty()) file.fail(gdal);
    // libjpeg only warns of lost data, and paints it grey.
    for (const char* loss :
         {"Premature end of", "data: premature end", "data: bad", "data: found"}) {
      if (gdal.warned_of(loss)) bad_data("bad {}: it is cut short or damaged", file.format().name);
    }
  };
  Image image;
  static_cast<ImageHeader&>(image) = raster.header;
  image.width = window.width;
  image.height = window.height;
  if (auto& place = image.georeference) place->corner = place->to_map(window.x, window.y);

  // The samples grow as rows arrive, so that a false header costs no memory.
  const std::size_t row = static_cast<std::size_t>(window.width) * raster.bands;
  const int step = static_cast<int>(std::max<std::size_t>(1, (std::size_t{1} << 22) / row));
  for (int top = 0; top < window.height; top += step) {
    const int rows = std::min(step, window.height - top);
    image.samples.resize(row * (top + rows));
    check(gdal->GDALDatasetRasterIO(dataset, GF_Read, window.x, window.y + top, window.width, rows,
                                    &image.samples[row * top], window.width, rows, GDT_Float32,
                                    raster.bands, nullptr, raster.bands * sizeof(float), 0,
                                    sizeof(float)));
  }

  const std::size_t pixels = image.samples.size() / raster.bands;
  if (raster.has_mask_band || raster.alpha_band) image.mask.assign(pixels, 1);
  if (raster.has_mask_band) {
    check(gdal->GDALRasterIO(gdal->GDALGetMaskBand(gdal->GDALGetRasterBand(dataset, 1)), GF_Read,
                             window.x, window.y, window.width, window.height, image.mask.data(),
                             window.width, window.height, GDT_Byte, 0, 0));
  }
  // Only 0 is transparent, since near-infrared is often tagged as alpha.
  for (std::size_t i = 0; raster.alpha_band && i < pixels; ++i) {
    if (image.samples[i * raster.bands + *raster.alpha_band] == 0) image.mask[i] = 0;
  }

  if (!raster.palette.empty()) {
    apply_palette(raster, image);
  } else if (raster.swapped_bytes) {
    for (float& sample : image.samples) {
      sample = __builtin_bswap16(static_cast<std::uint16_t>(sample));
    }
  } else if (image.type == ScalarType::i8) {  // GDAL before 3.7 reads these as unsigned.
    for (float& sample : image.samples) sample -= sample > 127 ? 256 : 0;
  } else if (image.type == ScalarType::u8 && raster.declared_bits % 8 != 0) {
    const float gain = 255.0F / static_cast<float>((1 << raster.declared_bits % 8) - 1);
    for (float& sample : image.samples) sample *= gain;
    if (image.no_data) *image.no_data *= gain;
  }
  return image;
}

}  // namespace pith::images
