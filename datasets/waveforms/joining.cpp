#include <pith/datasets/waveforms/joining.hpp>

#include <functional>
#include <memory>
#include <system_error>

#include <pith/datasets/core/failure.hpp>
#include <pith/datasets/io/input.hpp>
#include <pith/datasets/waveforms/strips.hpp>

namespace pith {
namespace {

namespace fs = std::filesystem;

std::vector<fs::path> strips_in(const fs::path& folder) {
  std::error_code absent;
  if (fs::is_regular_file(folder, absent)) return {folder};
  if (!fs::is_directory(folder, absent)) {
    formats::fail(ErrorCode::io_failure, "{}: no such folder of flight strips", folder.string());
  }
  std::vector<fs::path> files = find_cloud_files(folder);
  std::erase_if(files, [](const fs::path& file) {
    const std::string extension = formats::extension_of(file.native());
    return extension != ".las" && extension != ".laz";
  });
  return files;
}

void read_around(DataOptions& options, const std::function<void(WaveformStrips&)>& cover,
                 const Callback& callback) {
  WaveformOptions& waveforms = options.waveforms;
  if (waveforms.folder.empty()) return;
  const auto strips = std::make_shared<WaveformStrips>(
      strips_in(waveforms.folder), waveforms.folder, waveforms.distance,
      options.reading.interpretation, options.skip_bad, callback);
  cover(*strips);
  strips->read(options.reading.threads, callback);
  waveforms.join = [strips](PointCloud& tree) { return strips->join(tree); };
}

}  // namespace

void read_waveforms(DataOptions& options, Dataset trees, const Callback& callback) {
  const auto cover = [&](WaveformStrips& strips) {
    Task task(callback, "locating trees", trees.scans.size());
    const LoadOptions load{.threads = options.reading.threads,
                           .skip_bad = true,
                           .on_scan = [&] { task.advance(); },
                           .interpretation = options.reading.interpretation};
    visit_scans(trees, load, [&](std::size_t, const PointCloud& tree) { strips.cover(tree); });
  };
  read_around(options, cover, callback);
}

void read_waveforms(DataOptions& options, const PointCloud& trees, const Callback& callback) {
  const auto cover = [&](WaveformStrips& strips) { strips.cover(trees); };
  read_around(options, cover, callback);
}

}  // namespace pith
