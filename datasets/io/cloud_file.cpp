/// read_cloud(): picks a reader by the file's content. write_cloud() is in cloud_output.cpp.

#include <pith/datasets/io/cloud_file.hpp>

#include <algorithm>
#include <array>
#include <cmath>
#include <new>

#include <pith/datasets/core/failure.hpp>
#include <pith/datasets/core/local_frame.hpp>
#include <pith/datasets/io/columns.hpp>
#include <pith/datasets/io/formats.hpp>
#include <pith/datasets/io/text_encoding.hpp>

namespace pith {
namespace formats {
namespace {

struct Extension {
  std::string_view name;
  std::string_view signed_as;  // The format whose signature such a file must have, if any.
};

constexpr std::array<Extension, 9> kExtensions = {{
    {".las", "LAS"},
    {".laz", "LAZ"},
    {".ply", "PLY"},
    {".npy", "NPY"},
    {".csv", ""},
    {".xyz", ""},
    {".txt", ""},
    {".pts", ""},
    {".asc", ""},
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

const Extension* find_extension(std::string_view path) {
  const std::string name = extension_of(path);
  for (const Extension& extension : kExtensions) {
    if (extension.name == name) return &extension;
  }
  return nullptr;
}

PointCloud read_by_signature(const Input& input) {
  if (input.bytes.empty()) bad_data("the file is empty");
  if (input.bytes.starts_with("LASF")) return read_las(input);
  if (input.bytes.starts_with("\x93NUMPY")) return read_npy(input);
  const std::string start = decode_text(input.bytes.substr(0, 32));
  if (start.starts_with("ply\n")) return read_ply(input);
  for (const auto& [signature, what] : kOtherSignatures) {
    if (input.bytes.starts_with(signature)) bad_data("this is {}", what);
  }
  const Extension* extension = find_extension(input.path);
  if (extension != nullptr && !extension->signed_as.empty()) {
    bad_data("not a {} file: it does not start with the format's signature", extension->signed_as);
  }
  return read_table(input);
}

// The ops see float32 offsets from the minimum, so one far point blurs all the others.
void warn_of_coarse_steps(PointCloud& cloud, const Bounds& bounds) {
  constexpr double kCoarsestStep = 0.002;
  const auto extent = [&](std::size_t axis) { return bounds.max[axis] - bounds.min[axis]; };
  std::size_t widest = 0;
  for (const std::size_t axis : {1, 2}) widest = extent(axis) > extent(widest) ? axis : widest;
  const double step = std::exp2(std::logb(extent(widest)) - 23);
  if (step <= kCoarsestStep) return;
  cloud.warnings.push_back(fmt::format(
      "{} spans {:.7g} m, from {:.10g} to {:.10g}, so positions are computed in steps of {:.2g} m; "
      "look for a stray point such as 0 0 0, or a unit other than metres",
      kAxisNames[widest], extent(widest), bounds.min[widest], bounds.max[widest], step));
}

}  // namespace

PointCloud parse_cloud(const Input& input) {
  PointCloud cloud = read_by_signature(input);
  cloud.source = input.path;
  warn_of_coarse_steps(cloud, localise(cloud, input.threads));
  return cloud;
}

}  // namespace formats

using formats::fail;

PointCloud read_cloud(const std::filesystem::path& path, const ReadOptions& options) {
  try {
    formats::Input input = formats::Input::open(path);
    input.threads = options.threads;
    input.memory_limit = options.memory_limit;
    PointCloud cloud = formats::parse_cloud(input);
    for (std::string& warning : cloud.warnings) warning.insert(0, path.native() + ": ");
    return cloud;
  } catch (const Error& error) {
    fail(error.code(), "{}: {}", path.native(), error.what());
  } catch (const std::bad_alloc&) {
    fail(ErrorCode::out_of_memory, "{}: not enough memory to read it", path.native());
  }
}

bool has_cloud_extension(const std::filesystem::path& path) {
  return formats::find_extension(path.native()) != nullptr;
}

}  // namespace pith
