#include <pith/datasets/io/images/georeference.hpp>

#include <algorithm>
#include <charconv>
#include <cmath>
#include <span>
#include <vector>

#include <fmt/core.h>

#include <pith/datasets/core/point_cloud.hpp>
#include <pith/datasets/io/text_encoding.hpp>
#include <pith/ops/error.hpp>

namespace pith::images {
namespace {

namespace fs = std::filesystem;

constexpr std::uint32_t kPixelScaleTag = 33550;
constexpr std::uint32_t kTiePointTag = 33922;
constexpr std::uint32_t kTransformationTag = 34264;
constexpr std::uint32_t kKeyDirectoryTag = 34735;
constexpr std::uint32_t kNoDataTag = 42113;  // GDAL's.
constexpr std::uint16_t kRasterTypeKey = 1025;
constexpr std::uint16_t kPixelIsPoint = 2;

// libtiff describes a tag that it does not know as the file declares it, so the type is checked.
template <class Value>
std::span<const Value> values_of(const TiffHandle& tiff, std::uint32_t tag, TIFFDataType type) {
  const TIFFField* field = TIFFFindField(tiff.get(), tag, TIFF_ANY);
  if (field == nullptr || TIFFFieldDataType(field) != type) return {};
  const Value* values = nullptr;
  std::uint32_t count = 0;
  std::uint16_t short_count = 0;
  if (TIFFFieldPassCount(field) == 0) {
    if (type != TIFF_ASCII || TIFFGetField(tiff.get(), tag, &values) == 0) return {};
    while (values != nullptr && values[count] != 0) ++count;
  } else if (TIFFFieldReadCount(field) == TIFF_VARIABLE2) {
    TIFFGetField(tiff.get(), tag, &count, &values);
  } else {
    TIFFGetField(tiff.get(), tag, &short_count, &values);
  }
  return {values, values == nullptr ? 0 : count + short_count};
}

template <class Value>
void set_values(TiffHandle& tiff, std::uint32_t tag, TIFFDataType type,
                const std::vector<Value>& values) {
  static std::array<char, 8> name{"GeoTIFF"};
  const TIFFFieldInfo field{tag, TIFF_VARIABLE2, TIFF_VARIABLE2, type, FIELD_CUSTOM, 1,
                            1,   name.data()};
  tiff.check(TIFFMergeFieldInfo(tiff.get(), &field, 1) == 0);
  const auto count = static_cast<std::uint32_t>(values.size());
  const bool counted = TIFFFieldPassCount(TIFFFindField(tiff.get(), tag, TIFF_ANY)) != 0;
  tiff.check((counted ? TIFFSetField(tiff.get(), tag, count, values.data())
                      : TIFFSetField(tiff.get(), tag, values.data())) != 0);
}

bool ties_pixel_centres(std::span<const std::uint16_t> keys) {
  for (std::size_t i = 4; i + 3 < keys.size(); i += 4) {
    if (keys[i] == kRasterTypeKey) return keys[i + 3] == kPixelIsPoint;
  }
  return false;
}

Georeference checked(const Georeference& place) {
  const auto [column, row] = place.to_pixel(place.corner[0] + 1, place.corner[1] + 1);
  const auto [x, y] = place.to_map(1 << 30, 1 << 30);
  if (std::isfinite(column) && std::isfinite(row) && std::isfinite(x) && std::isfinite(y))
    return place;
  throw Error(ErrorCode::bad_data, "the georeference is not finite, or its pixels have no size");
}

std::optional<Georeference> parse_world_file(std::string text) {
  std::replace(text.begin(), text.end(), ',', '.');  // Some locales write decimal commas.
  std::array<double, 6> terms{};
  const char* at = text.data();
  const char* end = at + text.size();
  for (double& term : terms) {
    at = std::find_if(at, end, [](char c) { return c > ' ' && c != '+'; });
    const auto [next, error] = std::from_chars(at, end, term);
    if (error != std::errc() || (next != end && *next > ' ')) return std::nullopt;
    at = next;
  }
  Georeference place{{terms[4], terms[5]}, {terms[0], terms[1]}, {terms[2], terms[3]}};
  place.corner = place.to_map(-0.5, -0.5);  // The file gives the first pixel's centre.
  return checked(place);
}

}  // namespace

void read_geotiff_tags(const TiffHandle& tiff, ImageHeader& header) {
  const auto text = values_of<char>(tiff, kNoDataTag, TIFF_ASCII);
  double no_data = 0;
  if (std::from_chars(text.data(), text.data() + text.size(), no_data).ec == std::errc()) {
    header.no_data = static_cast<float>(no_data);
  }

  const auto scale = values_of<double>(tiff, kPixelScaleTag, TIFF_DOUBLE);
  const auto tie = values_of<double>(tiff, kTiePointTag, TIFF_DOUBLE);
  const auto matrix = values_of<double>(tiff, kTransformationTag, TIFF_DOUBLE);
  Georeference place;
  if (scale.size() >= 2 && tie.size() >= 6) {
    place = {{tie[3], tie[4]}, {scale[0], 0}, {0, -scale[1]}};
    place.corner = place.to_map(-tie[0], -tie[1]);
  } else if (matrix.size() == 16) {
    place = {{matrix[3], matrix[7]}, {matrix[0], matrix[4]}, {matrix[1], matrix[5]}};
  } else {
    return;
  }
  const auto keys = values_of<std::uint16_t>(tiff, kKeyDirectoryTag, TIFF_SHORT);
  if (ties_pixel_centres(keys)) place.corner = place.to_map(-0.5, -0.5);
  CoordinateSystem system;
  system.geo_keys.assign(keys.begin(), keys.end());
  place.epsg = system.epsg();
  header.georeference = checked(place);
}

void write_geotiff_tags(TiffHandle& tiff, const ImageHeader& header) {
  if (header.no_data) {
    const std::string text = fmt::format("{}", static_cast<double>(*header.no_data));
    set_values<char>(tiff, kNoDataTag, TIFF_ASCII, {text.c_str(), text.c_str() + text.size() + 1});
  }
  if (!header.georeference) return;
  const auto& [corner, column, row, epsg] = *header.georeference;
  if (column[1] == 0 && row[0] == 0 && row[1] < 0) {
    set_values<double>(tiff, kPixelScaleTag, TIFF_DOUBLE, {column[0], -row[1], 0});
    set_values<double>(tiff, kTiePointTag, TIFF_DOUBLE, {0, 0, 0, corner[0], corner[1], 0});
  } else {
    set_values<double>(tiff, kTransformationTag, TIFF_DOUBLE,
                       {column[0], row[0], 0, corner[0], column[1], row[1], 0, corner[1],  //
                        0, 0, 0, 0, 0, 0, 0, 1});
  }
  if (epsg) {
    set_values(tiff, kKeyDirectoryTag, TIFF_SHORT, CoordinateSystem::from_epsg(*epsg).geo_keys);
  }
}

std::optional<Georeference> read_world_file(const fs::path& image) {
  constexpr std::uintmax_t kMaxBytes = 1 << 16;
  const std::string extension = image.extension().string();
  std::vector<std::string> endings{extension + 'w', ".wld"};
  if (extension.size() > 2) {
    const std::string letters = extension.substr(0, 2) + extension.back();
    endings.insert(endings.begin(), {letters + 'w', letters + 'W'});
  }
  for (const std::string& ending : endings) {
    const fs::path path = fs::path(image).replace_extension(ending);
    std::error_code error;
    const std::uintmax_t bytes = fs::file_size(path, error);
    if (error) continue;
    if (auto place = parse_world_file(bytes <= kMaxBytes ? read_text(path) : "")) return place;
    throw Error(ErrorCode::bad_data,
                fmt::format("its world file {} is not six numbers", path.filename().string()));
  }
  return std::nullopt;
}

}  // namespace pith::images
