#include <pith/nets/workflows/examples.hpp>

#include <algorithm>
#include <bit>
#include <map>
#include <set>

#include <fmt/core.h>

#include <pith/datasets/core/digest.hpp>
#include <pith/datasets/features/table.hpp>
#include <pith/datasets/io/images/mosaic.hpp>
#include <pith/datasets/sets/shared_loading.hpp>
#include <pith/nets/preparer.hpp>
#include <pith/ops/error.hpp>

namespace pith::nets {
namespace {

/// The identities of clouds that are listed under more than one species.
std::set<std::uint64_t> conflicting_labels(const Dataset& dataset,
                                           const std::vector<Example>& examples, bool skip_bad,
                                           const Callback& callback) {
  std::set<std::uint64_t> conflicting;
  std::map<std::uint64_t, const Scan*> originals;
  for (std::size_t i = 0; i < examples.size(); ++i) {
    const Scan& scan = dataset.scans[i];
    const Scan& original = *originals.try_emplace(examples[i].identity, &scan).first->second;
    if (scan.label == original.label) continue;
    const std::string problem =
        fmt::format("{} ({}) and {} ({}): the same points under two species", original.name(),
                    dataset.classes[original.label], scan.name(), dataset.classes[scan.label]);
    if (!skip_bad) throw Error(ErrorCode::bad_data, problem + "; `skip_bad` goes on without both");
    callback.warn("skipped " + problem);
    conflicting.insert(examples[i].identity);
  }
  return conflicting;
}

/// Drops each example that is `unusable`, and its scan, with a warning. More than a few are an
/// error unless `skip_bad`, since the model's settings or the units are then the likelier fault.
void drop_unusable_scans(Dataset& dataset, std::vector<Example>& examples, bool skip_bad,
                         const Callback& callback) {
  const auto is_unusable = [](const Example& example) { return !example.unusable.empty(); };
  const std::size_t count = std::ranges::count_if(examples, is_unusable);
  if (count == 0) return;
  if (count == examples.size() || (!skip_bad && !are_few(count, examples.size()))) {
    const Example& first = *std::ranges::find_if(examples, is_unusable);
    throw Error(ErrorCode::bad_data,
                fmt::format("{}: {} ({} of the {} scans are unusable{})", first.name,
                            first.unusable, count, examples.size(),
                            count == examples.size() ? "" : "; `skip_bad` goes on without them"));
  }
  std::vector<Scan> scans;
  for (std::size_t i = 0; i < examples.size(); ++i) {
    if (is_unusable(examples[i])) {
      callback.warn(fmt::format("left out {}: {}", examples[i].name, examples[i].unusable));
    } else {
      scans.push_back(std::move(dataset.scans[i]));
    }
  }
  dataset.scans = std::move(scans);
  std::erase_if(examples, is_unusable);
}

/// The rows of a random share, 2^-halvings, of the points. A point's own position decides, so the
/// choice depends on neither the order of the points nor the seed, and can be cached.
std::vector<std::int32_t> thinned_rows(const PointCloud& cloud, int halvings) {
  std::vector<std::int32_t> rows;
  for (std::size_t i = 0; i < cloud.size(); ++i) {
    Digest digest;
    for (std::size_t axis = 0; axis < 3; ++axis) {
      digest.add(std::bit_cast<std::uint32_t>(cloud.points[3 * i + axis]));
    }
    if (digest.add(halvings).value() >> (64 - halvings) == 0) {
      rows.push_back(static_cast<std::int32_t>(i));
    }
  }
  return rows;
}

/// Copies with a half, a quarter and so on of the points, for as long as the model can use them.
std::vector<Example> thinned_copies(Preparer& prepare, const Tree& tree, std::int32_t label,
                                    int count) {
  constexpr std::size_t kMinPoints = 8;
  std::vector<Example> copies;
  for (int halvings = 1; halvings <= count; ++halvings) {
    const std::vector<std::int32_t> rows = thinned_rows(tree.cloud, halvings);
    if (rows.size() < kMinPoints) break;
    try {
      copies.push_back(prepare(tree.with_cloud(select(tree.cloud, rows))));
    } catch (const UnusableTree&) {
      break;
    }
    copies.back().label = label;
  }
  return copies;
}

}  // namespace

std::vector<Example> load_examples(Context& context, const Model& model, Dataset& dataset,
                                   const ExampleOptions& options, const Callback& callback) {
  DataOptions data = options.data;
  const Orthophotos orthophotos = open_orthophotos(data.images, model, callback);
  data.reading.threads = context.threads();
  data.min_points = std::max(data.min_points, model.needs().points);
  ChannelFiles(model.needs().channel_files).keep_first_files(dataset.scans);
  Preparer prepare(context, model, dataset.scans.size(), options.cache);
  const int copies = model.needs().thinned_copies;
  std::vector<Example> examples =
      load_dataset(model.ranks(), dataset, data, callback, [&](const Scan& scan, PointCloud cloud) {
        if (options.transform) cloud = options.transform(std::move(cloud));
        Example example;
        try {
          Tree tree = tree_of(std::move(cloud), scan.image, orthophotos);
          tree.kept_photo = std::make_shared<std::shared_ptr<const Image>>();
          example = prepare(tree);
          example.thinned = thinned_copies(prepare, tree, scan.label, copies);
        } catch (const UnusableTree& error) {
          example.unusable = error.what();
        }
        example.name = scan.name();
        example.label = scan.label;
        example.tree = scan.tree;
        example.group = scan.group;
        return example;
      });
  drop_unusable_scans(dataset, examples, data.skip_bad, callback);
  drop_duplicate_scans(dataset, examples, data.skip_bad, callback);
  model.align_examples(examples);
  drop_unusable_scans(dataset, examples, data.skip_bad, callback);
  return examples;
}

void drop_duplicate_scans(Dataset& dataset, std::vector<Example>& examples, bool skip_bad,
                          const Callback& callback) {
  constexpr std::size_t kDuplicatesNamed = 5;
  const std::set<std::uint64_t> conflicting =
      conflicting_labels(dataset, examples, skip_bad, callback);
  std::map<std::uint64_t, std::size_t> originals;
  std::vector<Scan> scans;
  std::vector<Example> kept;
  std::size_t duplicates = 0;
  for (std::size_t i = 0; i < examples.size(); ++i) {
    if (conflicting.contains(examples[i].identity)) continue;
    const auto [original, is_new] = originals.try_emplace(examples[i].identity, scans.size());
    if (is_new) {
      scans.push_back(std::move(dataset.scans[i]));
      kept.push_back(std::move(examples[i]));
    } else if (++duplicates <= kDuplicatesNamed) {
      callback.warn(fmt::format("left out {}: it has the same points as {}",
                                dataset.scans[i].name(), scans[original->second].name()));
    }
  }
  if (duplicates > kDuplicatesNamed) {
    callback.warn(fmt::format("left out {} more duplicate scans", duplicates - kDuplicatesNamed));
  }
  if (kept.empty()) {
    throw Error(ErrorCode::bad_data, dataset.source.string() + ": every scan is under two species");
  }
  dataset.scans = std::move(scans);
  examples = std::move(kept);
}

Orthophotos open_orthophotos(const std::vector<std::string>& paths, const Model& model,
                             const Callback& callback) {
  if (paths.empty()) return nullptr;
  if (model.needs().takes_image()) {
    return std::make_shared<const Mosaic>(
        std::vector<std::filesystem::path>(paths.begin(), paths.end()));
  }
  callback.warn("this model sees no image, so `image` has no effect");
  return nullptr;
}

Tree tree_of(PointCloud cloud, const std::filesystem::path& own_image,
             const Orthophotos& orthophotos) {
  if (!orthophotos) return {std::move(cloud), own_image};
  return {std::move(cloud), orthophotos->name(), /*orthophoto=*/true, orthophotos};
}

Examples pointers_to(const std::vector<Example>& examples) {
  Examples all;
  for (const Example& example : examples) all.push_back(&example);
  return all;
}

Examples examples_at(const std::vector<Example>& examples,
                     const std::vector<std::size_t>& indices) {
  Examples part;
  for (const std::size_t i : indices) part.push_back(&examples[i]);
  return part;
}

}  // namespace pith::nets
