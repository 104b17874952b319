/// write_cloud(): picks a writer by the output's extension.

#include <array>

#include <pith/datasets/core/failure.hpp>
#include <pith/datasets/io/cloud_file.hpp>
#include <pith/datasets/io/columns.hpp>
#include <pith/datasets/io/formats.hpp>
#include <pith/datasets/io/output_file.hpp>
#include <pith/datasets/io/units.hpp>

namespace pith {
namespace {

using formats::fail;
using Writer = void (*)(OutputFile&, const PointCloud&, int threads);

template <void (*kWrite)(OutputFile&, const PointCloud&)>
void on_one_thread(OutputFile& file, const PointCloud& cloud, int /*threads*/) {
  kWrite(file, cloud);
}

constexpr std::array<std::pair<std::string_view, Writer>, 7> kWriters = {{
    {".las", on_one_thread<formats::write_las>},
    {".laz", formats::write_laz},
    {".ply", on_one_thread<formats::write_ply>},
    {".npy", on_one_thread<formats::write_npy>},
    {".csv", on_one_thread<formats::write_csv>},
    {".xyz", on_one_thread<formats::write_xyz>},
    {".txt", on_one_thread<formats::write_xyz>},
}};

Writer find_writer(const std::string& path) {
  const std::string extension = formats::extension_of(path);
  for (const auto& [name, writer] : kWriters) {
    if (name == extension) return writer;
  }
  fail(ErrorCode::invalid_argument,
       "{}: the output's extension must be .las, .laz, .ply, .npy, .csv, .xyz or .txt", path);
}

}  // namespace

void write_cloud(const std::filesystem::path& path, const PointCloud& cloud,
                 const WriteOptions& options) {
  const Writer write = find_writer(path);
  for (const Attribute* column : formats::columns_of(cloud)) {
    if (column->size() == cloud.size()) continue;
    fail(ErrorCode::invalid_argument, "{}: column \"{}\" has {} values for {} points",
         path.native(), column->name, column->size(), cloud.size());
  }
  OutputFile file(path, options.before_block);
  try {
    write(file, cloud, options.threads);
  } catch (const Error& error) {
    if (error.code() == ErrorCode::io_failure) throw;  // OutputFile has named the file.
    fail(error.code(), "{}: {}", path.native(), error.what());
  }
  file.commit();
}

std::string lost_units_warning(const std::filesystem::path& path, const PointCloud& cloud) {
  if (cloud.frame.is_in_metres()) return {};
  // LAS records units in its coordinate system, and text in its header if there is no such system.
  const std::string extension = formats::extension_of(path.native());
  const bool is_las = extension == ".las" || extension == ".laz";
  const bool is_text = extension == ".csv" || extension == ".xyz" || extension == ".txt";
  if (cloud.crs.empty() ? is_text : is_las) return {};
  return fmt::format("{}: does not record its units ({}); give `units` when it is read",
                     path.native(), formats::describe_units(cloud.frame));
}

void check_cloud_output(const std::filesystem::path& path) {
  find_writer(path);
  check_output_path(path);
}

}  // namespace pith
