#include <pith/tools/pith/examples.hpp>

#include <algorithm>
#include <map>
#include <set>

#include <fmt/core.h>

#include <pith/datasets/io/images/image_file.hpp>
#include <pith/nets/preparer.hpp>
#include <pith/ops/error.hpp>
#include <pith/tools/pith/warning.hpp>

namespace pith::tools {
namespace {

/// The clouds that are listed under more than one species. Any is an error, unless `skip_bad`.
std::set<std::uint64_t> disputed_clouds(const Dataset& dataset,
                                        const std::vector<nets::Example>& examples, bool skip_bad) {
  std::set<std::uint64_t> disputed;
  std::map<std::uint64_t, const Scan*> originals;
  for (std::size_t i = 0; i < examples.size(); ++i) {
    const Scan& scan = dataset.scans[i];
    const Scan& original = *originals.try_emplace(examples[i].identity, &scan).first->second;
    if (scan.label == original.label) continue;
    const std::string complaint =
        fmt::format("{} ({}) and {} ({}): the same points under two species", original.name(),
                    dataset.classes[original.label], scan.name(), dataset.classes[scan.label]);
    if (!skip_bad)
      throw Error(ErrorCode::bad_data, complaint + "; --skip-bad goes on without both");
    print_warning("skipped " + complaint);
    disputed.insert(examples[i].identity);
  }
  return disputed;
}

}  // namespace

void leave_out_copies(Dataset& dataset, std::vector<nets::Example>& examples, bool skip_bad) {
  constexpr std::size_t kCopiesNamed = 5;
  const std::set<std::uint64_t> disputed = disputed_clouds(dataset, examples, skip_bad);
  std::map<std::uint64_t, std::size_t> originals;
  std::vector<Scan> scans;
  std::vector<nets::Example> kept;
  std::size_t copies = 0;
  for (std::size_t i = 0; i < examples.size(); ++i) {
    if (disputed.contains(examples[i].identity)) continue;
    const auto [original, is_new] = originals.try_emplace(examples[i].identity, scans.size());
    if (is_new) {
      scans.push_back(std::move(dataset.scans[i]));
      kept.push_back(std::move(examples[i]));
    } else if (++copies <= kCopiesNamed) {
      print_warning(fmt::format("left out {}: it has the same points as {}",
                                dataset.scans[i].name(), scans[original->second].name()));
    }
  }
  if (copies > kCopiesNamed) {
    print_warning(fmt::format("left out {} more copies of other scans", copies - kCopiesNamed));
  }
  if (kept.empty()) {
    throw Error(ErrorCode::bad_data, dataset.source.string() + ": every scan is under two species");
  }
  dataset.scans = std::move(scans);
  examples = std::move(kept);
}

Argument orthophoto_argument(std::string& path) {
  return {"--image", &path, "An orthophoto to cut each crown from, in the clouds' coordinates"};
}

void check_orthophoto(const std::string& path, const nets::Model& model) {
  if (path.empty()) return;
  if (!model.needs().image)
    return print_warning("this model sees no image, so --image has no effect");
  if (ImageFile(path).header().georeference) return;
  throw Error(ErrorCode::bad_data,
              path + ": has no place on the map; use a GeoTIFF, or put a world file beside it");
}

nets::Tree tree_of(PointCloud cloud, const Scan& scan, const std::string& orthophoto) {
  if (orthophoto.empty()) return {std::move(cloud), scan.image};
  return {std::move(cloud), orthophoto, true};
}

std::vector<nets::Example> load_examples(Context& context, const nets::Model& model,
                                         Dataset& dataset, DatasetArguments arguments,
                                         const CommonOptions& common,
                                         const std::filesystem::path& cache,
                                         const Alteration& alter) {
  check_orthophoto(arguments.orthophoto, model);
  arguments.min_points = std::max(arguments.min_points, model.needs().points);
  ChannelFiles(model.needs().channel_files).keep_first_files(dataset.scans);
  nets::Preparer prepare(context, model, dataset.scans.size(), cache);
  std::vector<nets::Example> examples =
      arguments.load(dataset, common, [&](const Scan& scan, PointCloud cloud) {
        if (alter) cloud = alter(std::move(cloud));
        nets::Example example = prepare(tree_of(std::move(cloud), scan, arguments.orthophoto));
        example.label = scan.label;
        return example;
      });
  leave_out_copies(dataset, examples, arguments.skip_bad);
  return examples;
}

nets::Examples examples_at(const std::vector<nets::Example>& examples,
                           const std::vector<std::size_t>& indices) {
  nets::Examples part;
  for (const std::size_t i : indices) part.push_back(&examples[i]);
  return part;
}

std::vector<std::vector<float>> predict_each(nets::Model& model, const nets::Examples& examples) {
  Progress progress("predicting", examples.size());
  std::vector<std::vector<float>> all;
  for (const nets::Example* example : examples) {
    all.push_back(probabilities_of(model, *example));
    progress.advance();
  }
  return all;
}

}  // namespace pith::tools
