/// read_cloud(): picks a reader by the file's content. write_cloud() is in cloud_output.cpp.

#include <pith/datasets/io/cloud_file.hpp>

#include <algorithm>
#include <array>
#include <new>

#include <pith/datasets/core/failure.hpp>
#include <pith/datasets/io/columns.hpp>
#include <pith/datasets/io/formats.hpp>
#include <pith/datasets/io/text_encoding.hpp>
#include <pith/datasets/io/units.hpp>

namespace pith {
namespace formats {
namespace {

struct Format {
  std::string_view extension;
  std::string_view name;
  bool (*has_signature)(std::string_view bytes);  // Null for plain text, which has none.
  PointCloud (*read)(const Input&);
};

bool is_las(std::string_view bytes) { return bytes.starts_with("LASF"); }
bool is_npy(std::string_view bytes) { return bytes.starts_with("\x93NUMPY"); }
bool is_ply(std::string_view bytes) {
  return decode_text(bytes.substr(0, 32)).starts_with("ply\n");
}

constexpr std::array<Format, 10> kFormats = {{
    {".las", "LAS", is_las, read_las},
    {".laz", "LAZ", is_las, read_las},
    {".ply", "PLY", is_ply, read_ply},
    {".npy", "NPY", is_npy, read_npy},
    {".ptx", "PTX", is_ptx, read_ptx},
    {".csv", "text", nullptr, read_table},
    {".xyz", "text", nullptr, read_table},
    {".txt", "text", nullptr, read_table},
    {".pts", "text", nullptr, read_table},
    {".asc", "text", nullptr, read_table},
}};

// What people mistake for a file that we read.
constexpr std::array<std::array<std::string_view, 2>, 7> kOtherSignatures = {{
    {"PK\x03\x04", "a zip archive or a workbook; unpack it, or save it as CSV"},
    {"\x1F\x8B", "compressed with gzip; unpack it first"},
    {"ASTM-E57", "an E57 file; convert it to LAS or PLY"},
    {"ZLAS", "an Esri zLAS file; convert it to LAS"},
    {"# .PCD", "a PCD file; convert it to PLY"},
    {"ncols", "an Esri ASCII grid, not a list of points"},
    {"version https://git-lfs", "a Git LFS pointer; fetch its data with `git lfs pull`"},
}};

const Format* format_named_by(std::string_view path) {
  const auto* format = std::ranges::find(kFormats, extension_of(path), &Format::extension);
  return format != kFormats.end() ? format : nullptr;
}

PointCloud read_by_signature(const Input& input) {
  if (input.bytes.empty()) bad_data("the file is empty");
  for (const Format& format : kFormats) {
    if (format.has_signature != nullptr && format.has_signature(input.bytes)) {
      return format.read(input);
    }
  }
  for (const auto& [signature, what] : kOtherSignatures) {
    if (input.bytes.starts_with(signature)) bad_data("this is {}", what);
  }
  const Format* named = format_named_by(input.path);
  if (named != nullptr && named->has_signature != nullptr) {
    bad_data("not a {} file: it does not start with the format's signature", named->name);
  }
  return read_table(input);
}

}  // namespace

PointCloud parse_cloud(const Input& input, const Interpretation& interpretation) {
  PointCloud cloud = read_by_signature(input);
  cloud.source = input.path;
  interpret(cloud, interpretation, input.threads);
  return cloud;
}

}  // namespace formats

using formats::fail;

PointCloud read_cloud(const std::filesystem::path& path, const ReadOptions& options) {
  formats::parse_units(options.interpretation.units);  // A mistyped unit is not the file's fault.
  try {
    formats::Input input = formats::Input::open(path);
    input.threads = options.threads;
    input.memory_limit = options.memory_limit;
    PointCloud cloud = formats::parse_cloud(input, options.interpretation);
    for (std::string& warning : cloud.warnings) warning.insert(0, path.native() + ": ");
    return cloud;
  } catch (const Error& error) {
    fail(error.code(), "{}: {}", path.native(), error.what());
  } catch (const std::bad_alloc&) {
    fail(ErrorCode::out_of_memory, "{}: not enough memory to read it", path.native());
  }
}

bool has_cloud_extension(const std::filesystem::path& path) {
  return formats::format_named_by(path.native()) != nullptr;
}

}  // namespace pith
