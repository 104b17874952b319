#include <pith/tools/pith/reproduce/inventory.hpp>

#include <algorithm>
#include <array>
#include <fstream>
#include <map>
#include <utility>

#include <fmt/core.h>

#include <pith/datasets/core/digest.hpp>
#include <pith/datasets/features/features.hpp>
#include <pith/datasets/features/table.hpp>
#include <pith/datasets/io/images/mosaic.hpp>
#include <pith/datasets/sets/layouts/listing.hpp>
#include <pith/nets/preparer.hpp>
#include <pith/nets/workflows/examples.hpp>
#include <pith/tools/pith/console/console.hpp>

namespace pith::tools::reproduce {
namespace {

namespace fs = std::filesystem;
using layouts::fold;

struct ScanSummary {
  std::uint64_t points = 0;  ///< A digest of the local coordinates.
  std::uint64_t rest = 0;    ///< A digest of the origin and the attributes.
  std::vector<std::string> inputs = {};
};

bool has_three_channels(const PointCloud& cloud, const Requirements& requirements) {
  if (split_names(requirements.channel_files).size() >= 3) return true;
  const Attribute* numbers = cloud.find(requirements.channel);
  std::array<bool, 3> seen{};
  for (std::size_t i = 0; numbers != nullptr && i < cloud.size(); ++i) {
    const std::int64_t number = numbers->id(i).value_or(-1);
    if (number >= 0 && number < 3) seen.at(number) = true;
  }
  return seen == std::array{true, true, true};
}

ScanSummary summarise(const PointCloud& cloud, const fs::path& image,
                      const Requirements& requirements) {
  ScanSummary summary{Digest().add(std::as_bytes(std::span(cloud.points))).value(),
                      Digest()
                          .add(std::as_bytes(std::span(cloud.origin)))
                          .add(nets::attributes_digest(cloud))
                          .value()};
  for (const Attribute& attribute : cloud.attributes) {
    if (nets::varies(attribute)) summary.inputs.push_back(attribute.name);
  }
  std::error_code absent;
  if (fs::exists(image, absent)) summary.inputs.emplace_back("images");
  if (cloud.has_waveforms()) summary.inputs.emplace_back("waveforms");
  if (has_three_channels(cloud, requirements)) summary.inputs.emplace_back("channels");
  return summary;
}

/// More than a few are dropped only with `skip_bad`. Otherwise the rows that need them are not run.
void drop_scans_without_waveforms(Dataset& dataset,
                                  const std::map<std::string, const ScanSummary*>& summary_of,
                                  bool skip_bad) {
  const auto has_none = [&](const Scan& scan) {
    return std::ranges::count(summary_of.at(scan.name())->inputs, "waveforms") == 0;
  };
  const std::size_t count = std::ranges::count_if(dataset.scans, has_none);
  if (count == dataset.scans.size() || !(skip_bad || are_few(count, dataset.scans.size()))) return;
  for (const Scan& scan : dataset.scans) {
    if (has_none(scan)) print_warning(fmt::format("left out {}: no waveforms", scan.name()));
  }
  std::erase_if(dataset.scans, has_none);
}

std::uint64_t digest_of_file(const fs::path& path) {
  Digest digest;
  std::ifstream file(path, std::ios::binary);
  std::string block(std::size_t{1} << 16, '\0');
  while (file.read(block.data(), std::ssize(block)).gcount() > 0) {
    digest.add(std::string_view(block.data(), file.gcount()));
  }
  return digest.value();
}

}  // namespace

Dataset open_subset(const Source& source, const Subset& subset, std::string& skip_reason) {
  if (source.synthetic || subset == Subset{}) return source.whole;
  const auto fits = [](const std::string& wanted, const std::string& value) {
    return wanted.empty() || fold(wanted) == fold(value);
  };
  DatasetOptions options = source.data.listing;
  if (!subset.platform.empty()) options.platforms = {subset.platform};
  if (!subset.leaf_state.empty()) options.leaf_state = subset.leaf_state;
  options.species.clear();
  for (const Scan& scan : source.whole.scans) {
    const std::string& species = source.whole.classes[scan.label];
    const auto names_it = [&](const std::string& wanted) { return fits(wanted, species); };
    if (fits(subset.platform, scan.platform) && fits(subset.leaf_state, scan.leaf_state) &&
        (subset.species.empty() || std::ranges::any_of(subset.species, names_it)) &&
        std::ranges::count(options.species, species) == 0) {
      options.species.push_back(species);
    }
  }
  if (options.species.size() >= 2) {
    Dataset dataset = open_dataset(source.whole.source, options);
    dataset.warnings.clear();
    if (dataset.classes.size() >= 2) return dataset;
  }
  skip_reason = fmt::format("the data has no {}{}scans{}",
                            subset.leaf_state.empty() ? "" : "leaf-" + subset.leaf_state + " ",
                            subset.platform.empty() ? "" : subset.platform + " ",
                            !subset.species.empty()   ? " of two of the row's species"
                            : options.species.empty() ? ""
                                                      : " of two species");
  return {};
}

DatasetInventory::DatasetInventory(const Source& source, Dataset dataset,
                                   const Requirements& requirements)
    : dataset_(std::move(dataset)),
      least_points_(std::max(source.data.min_points, requirements.points)) {
  std::vector<fs::path> orthophotos(source.data.images.begin(), source.data.images.end());
  if (!orthophotos.empty()) orthophotos = Mosaic(orthophotos).files();
  const auto image_of = [&](const Scan& scan) {
    return orthophotos.empty() ? scan.image : orthophotos.front();
  };
  DataOptions data = source.data;
  data.min_points = least_points_;
  const std::vector<ScanSummary> summaries =
      load_dataset(dataset_, data, console(), [&](const Scan& scan, const PointCloud& cloud) {
        return summarise(cloud, image_of(scan), requirements);
      });

  Digest digest;
  if (data.reading.interpretation.keep_all_points) digest.add(std::string_view("all points"));
  std::map<std::string, const ScanSummary*> summary_of;
  for (const std::string& name : dataset_.classes) digest.add(name);
  for (std::size_t i = 0; i < summaries.size(); ++i) {
    digest.add(summaries[i].points).add(summaries[i].rest).add(dataset_.scans[i].label);
    summary_of[dataset_.scans[i].name()] = &summaries[i];
  }

  if (requirements.waveforms && data.waveforms.join) {
    drop_scans_without_waveforms(dataset_, summary_of, data.skip_bad);
  }
  ChannelFiles(requirements.channel_files).keep_first_files(dataset_.scans);
  std::vector<nets::Example> identities;
  identities.reserve(dataset_.scans.size());
  for (const Scan& scan : dataset_.scans)
    identities.push_back({{}, summary_of[scan.name()]->points});
  nets::drop_duplicate_scans(dataset_, identities, data.skip_bad, console());
  digest_ = digest.add(requirements.channel_files).value();

  Digest images;
  std::map<fs::path, std::uint64_t> files;
  for (const Scan& scan : dataset_.scans) {
    inputs_.push_back(summary_of[scan.name()]->inputs);
    if (!requirements.images) continue;
    const auto [file, is_new] = files.try_emplace(image_of(scan));
    if (is_new) file->second = digest_of_file(file->first);
    images.add(file->second);
  }
  for (std::size_t i = 1; requirements.images && i < orthophotos.size(); ++i) {
    images.add(digest_of_file(orthophotos[i]));
  }
  image_digest_ = images.value();
}

std::string DatasetInventory::missing_input(const std::string& need) const {
  const auto lacking = std::ranges::count_if(inputs_, [&](const std::vector<std::string>& inputs) {
    return std::ranges::none_of(inputs, [&](const std::string& i) { return same_name(i, need); });
  });
  if (lacking == 0) return {};
  const std::string what = need == "channels" ? "channels 0, 1 and 2" : need;
  if (lacking == std::ssize(inputs_)) return "the data has no " + what;
  return fmt::format("{} of {} scans have no {}", lacking, inputs_.size(), what);
}

}  // namespace pith::tools::reproduce
