/// Finds a survey's points by place, however its files are cut and ordered. Each file is read once,
/// part by part, and each part's points are stored in the work folder, sorted into bins.
#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include <pith/datasets/surveys/tiles/bins.hpp>
#include <pith/datasets/surveys/tiles/sections.hpp>
#include <pith/datasets/surveys/tiles/share.hpp>

namespace pith::survey {

/// Some runs, and their points one after another.
struct Batch {
  std::span<const Run> runs;
  Points points;
  std::vector<Declared> declared;
};

class PointIndex {
 public:
  struct Options {
    bool skip_bad = false;
    bool with_attributes = false;  ///< Whether read_attributes() will be called.
  };

  PointIndex(const Inputs& inputs, std::filesystem::path folder, const Options& options);

  /// Stores this job's share of those parts of `files` that the folder still lacks.
  void store(const Context& context, const std::vector<std::size_t>& files, Share share,
             const Callback& callback);
  /// Takes in stored files. Returns a warning for each that `skip_bad` left out.
  std::vector<std::string> load(const std::vector<std::size_t>& files);

  [[nodiscard]] const Inputs& inputs() const { return inputs_; }
  /// The files that load() took in.
  [[nodiscard]] const std::vector<std::size_t>& files() const { return files_; }
  [[nodiscard]] std::size_t file_of(const Run& run) const { return parts_[run.part].file; }
  [[nodiscard]] bool has_ground_class() const { return has_ground_class_; }

  /// The squares of that side, a multiple of kBin, that hold a point; by column, and then by row.
  [[nodiscard]] std::vector<Box> squares(std::int64_t side) const;
  [[nodiscard]] bool has_bin_at(std::int64_t x, std::int64_t y) const;
  /// The runs of the bins that a box touches, by part.
  [[nodiscard]] std::vector<Run> runs_in(const Box& box) const;
  /// Names a run in any job and any later run of pith, as long as its file is unchanged.
  [[nodiscard]] std::uint64_t key_of(const Run& run) const;

  /// Visits the runs in order, with their points measured from the corner of `area`. A batch is
  /// small enough for the cache, so memory does not grow with the density.
  void for_each_batch(std::span<const Run> runs, const Box& area,
                      const std::function<void(Batch&)>& visit) const;
  /// The points of runs of one part, in order, with all their attributes.
  [[nodiscard]] PointCloud read_attributes(std::span<const Run> runs) const;

  /// A part as its file holds it, and the rows of each of its runs.
  struct Part {
    PointCloud cloud;
    std::vector<std::pair<Run, std::span<const BinnedPoint>>> runs;
    SectionReader stored;  ///< Holds the points of `runs`.
  };
  /// Call it once for each part.
  [[nodiscard]] Part take_part(std::size_t file, const CloudParts& source, std::size_t part);

 private:
  struct StoredPart {
    std::size_t file;
    std::size_t number;  // In its file.
    Digest digest;
    std::optional<PointCloud> decoded = {};
  };

  [[nodiscard]] std::filesystem::path path_of(const StoredPart& part,
                                              std::string_view extension = "") const;
  [[nodiscard]] std::filesystem::path failure_of(std::size_t file) const;
  [[nodiscard]] bool is_left_out(std::size_t file) const;
  [[nodiscard]] std::vector<Run> runs_of(const SectionReader& stored, std::size_t part) const;
  void store_part(StoredPart& part, int threads);

  const Inputs& inputs_;
  std::filesystem::path folder_;
  Options options_;
  std::vector<StoredPart> parts_;
  std::vector<std::size_t> first_part_;  // Of each file.
  std::vector<std::size_t> files_;
  std::map<std::pair<std::int64_t, std::int64_t>, std::vector<Run>> bins_;  // By column and row.
  bool has_ground_class_ = false;
};

}  // namespace pith::survey
