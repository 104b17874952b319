#include <pith/datasets/surveys/ground.hpp>

#include <algorithm>
#include <atomic>
#include <cstdlib>
#include <utility>

#include <pith/datasets/core/failure.hpp>
#include <pith/datasets/surveys/tiles/block_notes.hpp>
#include <pith/datasets/surveys/tiles/point_results.hpp>

namespace pith::survey {
namespace {

namespace fs = std::filesystem;

class TemporaryFolder {
 public:
  explicit TemporaryFolder(const fs::path& parent) {
    std::string name = parent / ".pith-work-XXXXXX";
    if (mkdtemp(name.data()) == nullptr)
      formats::fail(ErrorCode::io_failure, "{}: cannot make a work folder there", parent.native());
    path_ = name;
  }
  TemporaryFolder(const TemporaryFolder&) = delete;
  TemporaryFolder& operator=(const TemporaryFolder&) = delete;
  ~TemporaryFolder() {
    std::error_code ignored;
    fs::remove_all(path_, ignored);
  }

  [[nodiscard]] const fs::path& path() const { return path_; }

 private:
  fs::path path_;
};

// The terrain of one file.
struct Terrain {
  Terrain(const Context& context, const Inputs& inputs, GroundSource source, const fs::path& parent,
          const Callback& callback)
      : folder(parent), index(inputs, folder.path(), {}) {
    callback.warn_each(inputs.warnings);
    index.store(context, {0}, {}, callback);
    index.load({0});
    check_ground_class(index, source);
    blocks = plan_blocks(index, source, folder.path());
    store_blocks(context, index, blocks.all(), {source, false}, callback);
    const BlockNotes notes(blocks, source);
    if (source == GroundSource::automatic) callback.status("ground: " + notes.ground);
    callback.warn_each(notes.warnings);
  }

  TemporaryFolder folder;
  PointIndex index;
  Squares blocks;
};

}  // namespace

GroundCounts classify_ground(const Context& context, const fs::path& input, const fs::path& output,
                             GroundSource source, const ReadOptions& reading,
                             const Callback& callback) {
  check_cloud_output(output);
  const Inputs inputs({input}, reading, false);
  if (inputs.points == 0) formats::bad_data("{}: the file holds no points", input.native());
  Terrain terrain(context, inputs, source, fs::absolute(output).parent_path(), callback);
  const CloudParts parts = inputs.open(inputs.files.front());
  std::atomic<std::int64_t> ground = 0;
  std::atomic<std::int64_t> noise = 0;
  const auto classified = [&](std::size_t number) {
    PointIndex::Part part = terrain.index.take_part(0, parts, number);
    const std::vector<PointHeight> heights = heights_of(terrain.index, terrain.blocks, part);
    ground += std::ranges::count(heights, Found::ground, &PointHeight::found);
    noise += std::ranges::count_if(heights,
                                   [](PointHeight point) { return point.found() > Found::ground; });
    set_classes(part.cloud, heights);
    return std::move(part.cloud);
  };
  Task task(callback, "writing", 1);
  write_cloud_parts(output, parts, classified, {context.threads(), [&] { task.advance(0); }});
  task.finish();
  if (const std::string warning = lost_units_warning(output, parts.head()); !warning.empty())
    callback.warn(warning);
  return {static_cast<std::int64_t>(inputs.points), ground, noise};
}

GroundAndHeights find_ground(const Context& context, PointCloud cloud, GroundSource source,
                             const Callback& callback) {
  if (cloud.empty()) return {};
  const Inputs inputs(std::move(cloud));
  std::error_code ignored;
  Terrain terrain(context, inputs, source, fs::temp_directory_path(ignored), callback);
  const std::vector<PointHeight> heights =
      heights_of(terrain.index, terrain.blocks,
                 terrain.index.take_part(0, inputs.open(inputs.files.front()), 0));
  GroundAndHeights result{std::vector<std::uint8_t>(heights.size()), in_metres(heights)};
  for (std::size_t i = 0; i < heights.size(); ++i)
    result.is_ground[i] = heights[i].found() == Found::ground ? 1 : 0;
  return result;
}

}  // namespace pith::survey
