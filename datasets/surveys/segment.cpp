// Chooses among a whole run, a shard, a merge and a single step.
#include <pith/datasets/surveys/segment.hpp>

#include <algorithm>
#include <charconv>
#include <map>

#include <pith/datasets/core/failure.hpp>
#include <pith/datasets/surveys/tiles/survey_run.hpp>

namespace pith::survey {
namespace {

namespace fs = std::filesystem;
using formats::fail;

constexpr int kMostShards = 100'000;

Share parse_shard(const std::string& text) {
  Share share{0, 0};
  const char* end = text.data() + text.size();
  const char* slash = std::from_chars(text.data(), end, share.index).ptr;
  if (slash == end || *slash != '/' || std::from_chars(slash + 1, end, share.count).ptr != end ||
      share.index < 1 || share.index > share.count || share.count > kMostShards) {
    fail(ErrorCode::invalid_argument,
         "`shard` is \"{}\"; it must be I/N, with I from 1 to N and N at most {}, as in 2/8", text,
         kMostShards);
  }
  --share.index;
  return share;
}

// Shards must agree on the tiles as well as on the results.
fs::path shard_marker(const SurveyRun& run, const SurveyFolder& folder, Share shard) {
  return folder.work() /
         fmt::format("shard-{}-{}", shard.count,
                     work_file_name(std::to_string(shard.index + 1),
                                    Digest().add(run.signature()).add(run.tile_side())));
}

void run_shard(SurveyRun& run, const Inputs& inputs, const SurveyFolder& folder, Share share,
               const Callback& callback) {
  const Shard shard(inputs, run.tile_side(), share);
  const std::vector<std::size_t> files = shard.files();
  run.read(files, {});
  run.plan(files);
  std::vector<Square> tiles = run.tiles().all();
  std::erase_if(tiles, [&](const Square& tile) { return !shard.has(tile.box); });
  run.find_trees(tiles);
  write_file(shard_marker(run, folder, share), "");
  callback.result(
      fmt::format("shard {}/{}: {} tiles; `merge` writes the outputs once all shards have finished",
                  share.index + 1, share.count, tiles.size()));
}

void check_shards_finished(const SurveyRun& run, const SurveyFolder& folder) {
  std::map<int, std::string> missing;  // For each number of shards that was tried.
  std::error_code ignored;
  for (const fs::directory_entry& entry : fs::directory_iterator(folder.work(), ignored)) {
    const std::string name = entry.path().filename();
    int count = 0;
    if (name.starts_with("shard-"))
      std::from_chars(name.data() + 6, name.data() + name.size(), count);
    if (count < 1 || count > kMostShards || missing.contains(count)) continue;
    std::string& list = missing[count];
    for (int index = 0; index < count && list.size() < 200; ++index) {
      if (!fs::exists(shard_marker(run, folder, {index, count})))
        list += fmt::format("{}{}/{}", list.empty() ? "" : ", ", index + 1, count);
    }
    if (list.empty()) return;
  }
  if (missing.empty())
    formats::bad_data("{}: no shard has finished there, so there is nothing to merge",
                      folder.path().native());
  formats::bad_data("{}: these shards have not finished with the same inputs and options: {}",
                    folder.path().native(), missing.rbegin()->second);
}

std::optional<SurveyResult> run_step(SurveyRun& run, Step step, Share share) {
  const std::vector<std::size_t> files = run.all_files();
  run.read(files, step == Step::read ? share : Share{});
  if (step == Step::read) return std::nullopt;
  run.plan(files);
  if (step == Step::terrain) run.find_terrain(share.of(run.blocks().all()));
  if (step == Step::trees) run.find_trees(share.of(run.tiles().all()));
  if (step == Step::number) run.number_trees();
  if (step == Step::points) run.write_points(share);
  return step == Step::finish ? std::optional(run.finish()) : std::nullopt;
}

// The point files of a finished folder.
Inputs points_of(const fs::path& folder, const SurveyOptions& options) {
  const SurveyRecord record = read_record(folder).value_or(SurveyRecord{});
  std::vector<fs::path> paths;
  paths.reserve(record.point_files.size());
  for (const std::string& name : record.point_files) paths.push_back(folder / "points" / name);
  if (paths.empty()) paths = list_tiles({folder / "points"});
  ReadOptions reading = options.reading;
  if (reading.interpretation.units.empty()) reading.interpretation.units = record.units;
  Inputs files(paths, reading, options.skip_bad);
  if (options.ground != GroundSource::automatic || options.method != CrownMethod::watershed) {
    files.warnings.push_back(fmt::format(
        "{}: its trees are found already, so `ground` and `method` are not used", folder.native()));
  }
  return files;
}

SurveyResult run_all(SurveyRun& run) {
  run.read(run.all_files(), {});
  run.plan(run.all_files());
  run.find_trees(run.tiles().all());
  run.number_trees();
  run.write_points({});
  return run.finish();
}

}  // namespace

std::optional<SurveyResult> segment_survey(const Context& context,
                                           const std::vector<std::string>& inputs,
                                           const fs::path& output, const SurveyOptions& options,
                                           const Callback& callback, const Classifier* classifier) {
  const bool is_shard = !options.shard.empty();
  const Share shard = is_shard ? parse_shard(options.shard) : Share{};
  if (is_shard && options.merge)
    fail(ErrorCode::invalid_argument, "`shard` and `merge` exclude each other");
  const bool only_classifies = classifier != nullptr && options.tree_id.empty() &&
                               inputs.size() == 1 && is_finished_survey(inputs.front());
  const fs::path segmented = only_classifies ? inputs.front() : "";
  if (std::error_code ignored; options.skip_bad && fs::equivalent(segmented, output, ignored)) {
    fail(ErrorCode::invalid_argument,
         "{}: `skip_bad` could drop trees from this folder; choose another output folder",
         output.native());
  }
  const Inputs files = only_classifies
                           ? points_of(segmented, options)
                           : Inputs(list_tiles(inputs), options.reading, options.skip_bad);
  std::vector<std::string> point_files;
  point_files.reserve(files.files.size());
  for (const SurveyFile& file : files.files) point_files.push_back(file.name + ".laz");
  refuse_foreign_files(output, point_files);
  tile_side(files, options.tile_size);  // Throws before anything is made.

  const SurveyFolder folder(output, is_shard || options.step.has_value());
  SurveyRun run(context, files, segmented, folder, options, classifier, callback);
  const bool is_first_step = options.step.value_or(Step::start) == Step::start;
  if (is_first_step) callback.warn_each(files.warnings);
  if (is_first_step && !options.resume && !is_shard && !options.merge) {
    folder.discard_work();
  } else if (!is_shard && !folder.has_work()) {
    const std::optional<SurveyRecord> record = read_record(output);
    const auto is_there = [&](const std::string& name) {
      return fs::exists(output / "points" / name);
    };
    if (record && record->signature == run.signature() && is_finished_survey(output) &&
        std::ranges::all_of(record->point_files, is_there)) {
      callback.status(fmt::format("{} is already finished", output.native()));
      return record->result;
    }
  }
  if (options.merge) check_shards_finished(run, folder);
  folder.begin();
  if (is_shard) run_shard(run, files, folder, shard, callback);
  if (is_shard || options.step == Step::start) return std::nullopt;
  return options.step ? run_step(run, *options.step, options.share) : run_all(run);
}

}  // namespace pith::survey
