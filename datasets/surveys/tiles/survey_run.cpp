#include <pith/datasets/surveys/tiles/survey_run.hpp>

#include <algorithm>
#include <map>
#include <mutex>
#include <numeric>
#include <utility>

#include <pith/datasets/core/failure.hpp>
#include <pith/datasets/io/added_attribute.hpp>
#include <pith/datasets/surveys/outputs/geotiff.hpp>
#include <pith/datasets/surveys/tiles/block_notes.hpp>
#include <pith/datasets/surveys/tiles/classify_trees.hpp>
#include <pith/datasets/surveys/tiles/find_trees.hpp>
#include <pith/datasets/surveys/tiles/given_trees.hpp>
#include <pith/datasets/surveys/tiles/height_rasters.hpp>
#include <pith/datasets/surveys/tiles/point_results.hpp>
#include <pith/datasets/surveys/tiles/tree_outputs.hpp>

namespace pith::survey {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view kSpeciesDescription = "predicted species, 0 for none";

template <class T>
std::vector<T> column_of(const std::vector<TreeNumbers>& trees,
                         std::uint32_t TreeNumbers::*member) {
  std::vector<T> values(trees.size());
  for (std::size_t i = 0; i < trees.size(); ++i) values[i] = static_cast<T>(trees[i].*member);
  return values;
}

void copy_whole(const fs::path& from, const fs::path& to) {
  formats::Input input;
  try {
    input = formats::Input::open(from);
  } catch (const Error& error) {
    formats::fail(error.code(), "{}: {}", from.native(), error.what());
  }
  write_file(to, input.bytes);
}

}  // namespace

SurveyRun::SurveyRun(const Context& context, const Inputs& inputs, fs::path segmented,
                     const SurveyFolder& folder, const SurveyOptions& options,
                     const Classifier* classifier, const Callback& callback)
    : context_(context),
      inputs_(inputs),
      segmented_(std::move(segmented)),
      folder_(folder),
      options_(options),
      classifier_(classifier),
      callback_(callback),
      tile_side_(survey::tile_side(inputs, options.tile_size)),
      index_(inputs, folder.work(), {options.skip_bad, classifier != nullptr}) {
  std::error_code ignored;
  for (const std::size_t file : all_files()) {
    if (segmented_.empty() && fs::equivalent(inputs.files[file].path, points_path(file), ignored)) {
      formats::fail(ErrorCode::invalid_argument,
                    "{}: the output would replace this input; choose another output folder",
                    inputs.files[file].path.native());
    }
  }
}

Digest SurveyRun::settings() const {
  Digest digest;
  digest.add(static_cast<std::uint64_t>(options_.ground))
      .add(static_cast<std::uint64_t>(options_.method));
  if (classifier_ != nullptr) digest.add(classifier_->identity).add(options_.tree_id);
  if (!segmented_.empty()) digest.add(identity_of(segmented_ / "trees.gpkg"));
  return digest;
}

std::string SurveyRun::signature() const {
  Digest digest = settings();
  for (const SurveyFile& file : inputs_.files) digest.add(file.identity);
  return work_file_name("survey", digest);
}

std::vector<std::size_t> SurveyRun::all_files() const {
  std::vector<std::size_t> files(inputs_.files.size());
  std::iota(files.begin(), files.end(), 0);
  return files;
}

std::vector<std::string> SurveyRun::classes() const {
  return classifier_ != nullptr ? classifier_->classes : std::vector<std::string>();
}

bool SurveyRun::segments() const { return segmented_.empty() && options_.tree_id.empty(); }

bool SurveyRun::is_in_place() const {
  std::error_code ignored;
  return fs::equivalent(segmented_, folder_.path(), ignored);
}

fs::path SurveyRun::points_path(std::size_t file) const {
  return folder_.path() / "points" / (inputs_.files[file].name + ".laz");
}

// It names the written file itself, which a run with other settings may replace.
fs::path SurveyRun::written_marker(std::size_t file) const {
  return folder_.work() /
         work_file_name("written", tiles_.digest().add(identity_of(points_path(file))));
}

void SurveyRun::read(const std::vector<std::size_t>& files, Share share) {
  index_.store(context_, files, share, callback_);
}

void SurveyRun::plan(const std::vector<std::size_t>& files) {
  holes_ = index_.load(files);
  if (files.size() == inputs_.files.size()) {
    if (index_.files().empty())
      formats::bad_data("no file can be read: {}",
                        holes_.front().substr(0, holes_.front().rfind(';')));
    if (segmented_.empty()) check_ground_class(index_, options_.ground);
  }
  if (segmented_.empty()) blocks_ = plan_blocks(index_, options_.ground, folder_.work());
  tiles_ = plan_tiles(index_, blocks_, tile_side_, options_.method, settings(), folder_.work());
}

void SurveyRun::find_terrain(const std::vector<Square>& blocks) {
  store_blocks(context_, index_, blocks, {options_.ground}, callback_);
}

void SurveyRun::find_trees(const std::vector<Square>& tiles) {
  const std::vector<Square> left = unfinished(tiles);
  if (options_.resume && left.size() < tiles.size()) {
    callback_.status(fmt::format("resuming: {} of {} tiles are finished",
                                 tiles.size() - left.size(), tiles.size()));
  }
  std::map<std::pair<std::int64_t, std::int64_t>, Square> needed;
  for (const Square& tile : left) {
    for (const Square& block : blocks_.touching(crowns_window(tile.box, options_.method)))
      needed.try_emplace({block.box.x0, block.box.y0}, block);
  }
  std::vector<Square> blocks;
  blocks.reserve(needed.size());
  for (const auto& [place, block] : needed) blocks.push_back(block);
  find_terrain(blocks);

  work_through(context_, left, "tiles", callback_, [&](const Square& tile, Context& own) {
    TileTrees found =
        !segmented_.empty() ? recover_trees(index_, segmented_ / "trees.gpkg", tile.box)
        : segments()        ? survey::find_trees(own, index_, blocks_, tile.box, options_.method)
                            : trees_by_id(own, index_, blocks_, tile.box, options_.tree_id);
    if (classifier_ != nullptr) classify_trees(own, index_, *classifier_, found);
    found.store(index_, tile.path);
  });
}

void SurveyRun::number_trees() {
  if (!options_.tree_id.empty()) check_given_ids(tiles_, options_.tree_id);
  if (classifier_ != nullptr) check_some_species(tiles_);
  store_tree_numbers(tiles_, inputs_.units, classes());
  if (!is_in_place()) folder_.withdraw_results();
}

std::vector<std::string> SurveyRun::write_point_file(std::size_t file, int threads) {
  const CloudParts source = inputs_.open(inputs_.files[file]);
  std::vector<std::string> first_warnings;
  const auto with_results = [&](std::size_t number) {
    PointIndex::Part part = index_.take_part(file, source, number);
    std::vector<std::string> warnings;
    const std::vector<TreeNumbers> trees = trees_of(index_, tiles_, part);
    if (segments()) {
      const std::vector<PointHeight> heights = heights_of(index_, blocks_, part);
      set_classes(part.cloud, heights);
      add_attribute(part.cloud, {"height_above_ground", in_metres(heights)},
                    "metres above the terrain", warnings);
      add_attribute(part.cloud, {"treeID", column_of<std::uint32_t>(trees, &TreeNumbers::id)},
                    "tree in trees.csv, 0 for none", warnings);
    }
    // An earlier map's species belong to its own trees.
    std::erase_if(part.cloud.attributes,
                  [](const Attribute& old) { return old.description == kSpeciesDescription; });
    if (classifier_ != nullptr) {
      add_attribute(part.cloud, {"species", column_of<std::uint16_t>(trees, &TreeNumbers::species)},
                    kSpeciesDescription, warnings);
    }
    if (number == 0) first_warnings = std::move(warnings);
    return std::move(part.cloud);
  };
  write_cloud_parts(points_path(file), source, with_results, {.threads = threads});
  return first_warnings;
}

// Large files go one at a time with their parts on all threads, and small ones side by side.
void SurveyRun::write_points(Share share) {
  std::vector<std::size_t> files = share.of(index_.files());
  std::erase_if(files, [&](std::size_t file) { return fs::exists(written_marker(file)); });
  if (files.empty()) return;
  const int threads = context_.threads();
  const auto large = std::ranges::stable_partition(files, [&](std::size_t file) {
    return std::cmp_less(inputs_.files[file].parts, 2 * threads);
  });
  const std::size_t small_count = files.size() - large.size();
  Task task(callback_, "writing", files.size());
  std::mutex mutex;
  const auto write = [&](std::size_t file, int own_threads) {
    std::string lines;
    for (const std::string& warning : write_point_file(file, own_threads)) lines += warning + '\0';
    write_file(written_marker(file), lines);
    const std::scoped_lock lock(mutex);
    task.advance();
  };
  for (const std::size_t file : large) write(file, threads);
  formats::parallel_for(small_count, threads,
                        [&](std::size_t i) { write(files[i], small_count == 1 ? threads : 1); });
}

SurveyRecord SurveyRun::describe() const {
  SurveyRecord record =
      segmented_.empty() ? SurveyRecord{} : read_record(segmented_).value_or(SurveyRecord{});
  record.signature = signature();
  record.result = {0, 0, record.result.ground, {}};
  if (!options_.reading.interpretation.units.empty())
    record.units = options_.reading.interpretation.units;
  record.point_files.clear();
  const auto warn = [&](const std::vector<std::string>& warnings) {
    record.warnings.insert(record.warnings.end(), warnings.begin(), warnings.end());
  };
  for (const std::string& warning : inputs_.warnings) {
    if (segmented_.empty() || warning.ends_with(hole_warning("")))
      record.warnings.push_back(warning);
  }
  warn(holes_);
  for (const std::size_t file : index_.files()) {
    record.result.points += static_cast<std::int64_t>(inputs_.files[file].points);
    record.point_files.push_back(points_path(file).filename());
    const formats::Input marker = formats::Input::open(written_marker(file));
    for (std::string_view left = marker.bytes; !left.empty();
         left.remove_prefix(record.warnings.back().size() + 1)) {
      record.warnings.emplace_back(left.data());
    }
  }
  if (!segmented_.empty()) return record;
  const BlockNotes notes(blocks_, options_.ground);
  warn(notes.warnings);
  record.result.ground = notes.ground;
  record.settings = {
      {"Files", std::to_string(record.point_files.size())},
      {"Points", std::to_string(record.result.points)},
      {"Coordinate system", name_of(inputs_.crs)},
      {"Ground", notes.ground},
      {"Crowns", segments()
                     ? std::string(kCrownMethodNames[static_cast<std::size_t>(options_.method)])
                     : "given by the attribute " + options_.tree_id}};
  return record;
}

SurveyResult SurveyRun::finish() {
  const fs::path& output = folder_.path();
  SurveyRecord record = describe();
  for (const std::string& warning : record.warnings) {
    if (std::ranges::count(inputs_.warnings, warning) == 0) callback_.warn(warning);
  }
  HeightRaster canopy;
  if (segmented_.empty()) {
    write_geotiff(output / "terrain.tif", terrain_raster(blocks_, inputs_), context_.threads());
    canopy = canopy_raster(tiles_, inputs_);
    write_geotiff(output / "canopy.tif", canopy, context_.threads());
  } else {
    canopy = stored_canopy(segmented_ / "canopy.tif", tiles_, inputs_);
    for (const char* name : {"terrain.tif", "canopy.tif"}) {
      if (!is_in_place()) copy_whole(segmented_ / name, output / name);
    }
  }
  write_tree_outputs(output, tiles_, inputs_, canopy, classifier_, record, callback_);
  folder_.finish(record);
  return record.result;
}

}  // namespace pith::survey
