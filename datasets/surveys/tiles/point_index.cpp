#include <pith/datasets/surveys/tiles/point_index.hpp>

#include <algorithm>
#include <set>

namespace pith::survey {
namespace {

namespace fs = std::filesystem;

enum Section : std::uint64_t { kRuns, kPoints };

constexpr std::size_t kBatchPoints = 1 << 16;
// Decoding LAZ is a third of a run, so a survey of up to this size stays in memory until its points
// are written again.
constexpr std::size_t kMostDecodedPoints = 4'000'000;

}  // namespace

PointIndex::PointIndex(const Inputs& inputs, fs::path folder, const Options& options)
    : inputs_(inputs), folder_(std::move(folder)), options_(options) {
  for (std::size_t file = 0; file < inputs.files.size(); ++file) {
    first_part_.push_back(parts_.size());
    for (std::size_t part = 0; part < inputs.files[file].parts; ++part) {
      parts_.push_back({file, part, Digest().add(inputs.files[file].identity).add(part)});
    }
  }
  first_part_.push_back(parts_.size());
}

fs::path PointIndex::path_of(const StoredPart& part, std::string_view extension) const {
  return folder_ / work_file_name("part", part.digest).append(extension);
}

fs::path PointIndex::failure_of(std::size_t file) const {
  return folder_ / work_file_name("failure", Digest().add(inputs_.files[file].identity));
}

bool PointIndex::is_left_out(std::size_t file) const {
  return options_.skip_bad && fs::exists(failure_of(file));
}

void PointIndex::store_part(StoredPart& part, int threads) {
  const SurveyFile& file = inputs_.files[part.file];
  PointCloud cloud;
  try {
    cloud = inputs_.open(file).read_part(part.number, threads);
  } catch (const Error& error) {
    if (!options_.skip_bad) throw;
    write_file(failure_of(part.file), error.what());
    return;
  }
  const Bins bins(cloud, file.units);
  if (options_.with_attributes) {
    std::vector<std::int32_t> rows(bins.points.size());
    for (std::size_t i = 0; i < rows.size(); ++i)
      rows[i] = static_cast<std::int32_t>(bins.points[i].row);
    write_cloud(path_of(part, ".las"), select(cloud, rows));
  }
  SectionWriter writer(path_of(part));
  writer.add(kRuns, bins.runs);
  writer.add(kPoints, bins.points);
  writer.commit();
  if (inputs_.points <= kMostDecodedPoints) part.decoded = std::move(cloud);
}

void PointIndex::store(const Context& context, const std::vector<std::size_t>& files, Share share,
                       const Callback& callback) {
  std::vector<StoredPart*> parts;
  for (const std::size_t file : files) {
    for (std::size_t i = first_part_[file]; i < first_part_[file + 1]; ++i)
      parts.push_back(&parts_[i]);
  }
  parts = share.of(parts);
  std::erase_if(parts, [&](const StoredPart* part) {
    return is_left_out(part->file) ||
           (fs::exists(path_of(*part)) &&
            (!options_.with_attributes || fs::exists(path_of(*part, ".las"))));
  });
  work_through(context, parts, "reading", callback,
               [&](StoredPart* part, const Context& own) { store_part(*part, own.threads()); });
}

std::vector<Run> PointIndex::runs_of(const SectionReader& stored, std::size_t part) const {
  const std::span<const Run> listed = stored.get<Run>(kRuns);
  std::vector<Run> runs(listed.begin(), listed.end());
  for (Run& run : runs) run.part = static_cast<std::uint32_t>(part);
  return runs;
}

std::vector<std::string> PointIndex::load(const std::vector<std::size_t>& files) {
  std::vector<std::string> warnings;
  for (const std::size_t file : files) {
    if (is_left_out(file)) {
      warnings.push_back(hole_warning(formats::Input::open(failure_of(file)).bytes));
      continue;
    }
    files_.push_back(file);
    for (std::size_t part = first_part_[file]; part < first_part_[file + 1]; ++part) {
      for (const Run& run : runs_of(SectionReader(path_of(parts_[part])), part)) {
        bins_[{run.column, run.row}].push_back(run);
        has_ground_class_ |= run.ground_count > 0;
      }
    }
  }
  return warnings;
}

std::vector<Box> PointIndex::squares(std::int64_t side) const {
  std::set<std::pair<std::int64_t, std::int64_t>> places;
  for (const auto& [bin, runs] : bins_)
    places.emplace(floor_div(bin.first * kBin, side), floor_div(bin.second * kBin, side));
  std::vector<Box> boxes;
  boxes.reserve(places.size());
  for (const auto& [column, row] : places) boxes.push_back(Box::square(column, row, side));
  return boxes;
}

bool PointIndex::has_bin_at(std::int64_t x, std::int64_t y) const {
  return bins_.contains({floor_div(x, kBin), floor_div(y, kBin)});
}

std::vector<Run> PointIndex::runs_in(const Box& box) const {
  const Box bins = box.in_squares(kBin);
  std::vector<Run> runs;
  for (std::int64_t column = bins.x0; column < bins.x1; ++column) {
    const auto end = bins_.lower_bound({column, bins.y1});
    for (auto bin = bins_.lower_bound({column, bins.y0}); bin != end; ++bin)
      runs.insert(runs.end(), bin->second.begin(), bin->second.end());
  }
  std::ranges::sort(runs, {}, [](const Run& run) { return std::pair(run.part, run.first); });
  return runs;
}

// The top bit keeps it apart from the small keys of a file's other sections.
std::uint64_t PointIndex::key_of(const Run& run) const {
  return Digest(parts_[run.part].digest).add(run.first).value() | std::uint64_t{1} << 63;
}

void PointIndex::for_each_batch(std::span<const Run> runs, const Box& area,
                                const std::function<void(Batch&)>& visit) const {
  Batch batch{{}, {area.x0, area.y0, {}}, {}};
  std::optional<SectionReader> stored;
  for (std::size_t i = 0, first = 0, size = 0; i < runs.size(); ++i) {
    const Run& run = runs[i];
    if (i == 0 || run.part != runs[i - 1].part) stored.emplace(path_of(parts_[run.part]));
    const BinnedPoint* from = &stored->get<BinnedPoint>(kPoints)[run.first];
    const auto x0 = static_cast<std::int32_t>(run.box().x0 - area.x0);
    const auto y0 = static_cast<std::int32_t>(run.box().y0 - area.y0);
    batch.points.xyz.resize(size + run.count);
    batch.declared.resize(size + run.count);
    raster::Point* xyz = &batch.points.xyz[size];
    Declared* declared = &batch.declared[size];
    for (std::uint32_t k = 0, count = run.count; k < count; ++k) {
      xyz[k] = {x0 + from[k].x, y0 + from[k].y, from[k].z};
      declared[k] = from[k].declared;
    }
    size += run.count;
    if (size < kBatchPoints && i + 1 < runs.size()) continue;
    batch.runs = runs.subspan(first, i + 1 - first);
    visit(batch);
    first = i + 1;
    size = 0;
  }
}

PointCloud PointIndex::read_attributes(std::span<const Run> runs) const {
  const StoredPart& part = parts_[runs.front().part];
  const SurveyFile& file = inputs_.files[part.file];
  const CloudParts sorted(path_of(part, ".las"), {.threads = 1});
  std::vector<PointCloud> pieces;
  for (std::size_t i = 0; i < runs.size();) {
    const std::size_t first = runs[i].first;
    std::size_t end = first;
    for (; i < runs.size() && runs[i].first == end; ++i) end += runs[i].count;
    pieces.push_back(sorted.read(first, end - first));
  }
  PointCloud cloud = pieces.size() == 1 ? std::move(pieces.front()) : concatenate(pieces);
  cloud.source = file.path;
  cloud.keep_all_points = inputs_.keep_all_points;
  cloud.frame.units = {.horizontal = LengthUnit{"", file.units.horizontal / kMetre},
                       .vertical = LengthUnit{"", file.units.vertical / kMetre}};
  if (cloud.crs.empty()) cloud.crs = inputs_.crs;
  if (!cloud.frame.is_in_metres()) cloud.localise();
  return cloud;
}

PointIndex::Part PointIndex::take_part(std::size_t file, const CloudParts& source,
                                       std::size_t part) {
  const std::size_t number = first_part_[file] + part;
  std::optional<PointCloud> decoded = std::exchange(parts_[number].decoded, {});
  Part result{decoded ? std::move(*decoded) : source.read_part(part),
              {},
              SectionReader(path_of(parts_[number]))};
  for (const Run& run : runs_of(result.stored, number)) {
    result.runs.emplace_back(run,
                             result.stored.get<BinnedPoint>(kPoints).subspan(run.first, run.count));
  }
  return result;
}

}  // namespace pith::survey
