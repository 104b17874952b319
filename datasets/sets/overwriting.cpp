#include <pith/datasets/sets/overwriting.hpp>

#include <pith/ops/error.hpp>

namespace pith {
namespace {

namespace fs = std::filesystem;

// Outputs may not exist yet, and then only their paths can be compared.
bool same_destination(const fs::path& a, const fs::path& b) {
  std::error_code error;
  if (a.empty() || b.empty() || fs::is_other(a, error)) return false;
  if (fs::exists(a, error)) return fs::equivalent(a, b, error);
  const fs::path resolved = fs::weakly_canonical(fs::absolute(a), error);
  return !error && resolved == fs::weakly_canonical(fs::absolute(b), error);
}

Paths files_of(const Dataset& dataset) {
  Paths files = {dataset.source};
  for (const Scan& scan : dataset.scans) {
    files.push_back(scan.path);
    if (!scan.image.empty()) files.push_back(scan.image);
  }
  return files;
}

}  // namespace

void refuse_overwriting(const Paths& outputs, const Paths& inputs) {
  for (std::size_t i = 0; i < outputs.size(); ++i) {
    const fs::path& output = outputs[i];
    for (std::size_t earlier = 0; earlier < i; ++earlier) {
      if (same_destination(output, outputs[earlier])) {
        throw Error(ErrorCode::invalid_argument,
                    output.string() + ": two outputs name this same file");
      }
    }
    std::error_code absent;
    if (!fs::is_regular_file(output, absent)) continue;
    for (const fs::path& input : inputs) {
      if (fs::equivalent(output, input, absent)) {
        throw Error(ErrorCode::invalid_argument,
                    output.string() + ": is both an input and an output");
      }
    }
  }
}

void refuse_overwriting(const Paths& outputs, const Dataset& dataset,
                        const DatasetOptions& options) {
  refuse_overwriting(outputs, files_of(dataset));
  const bool filtered = !options.species.empty() || !options.platforms.empty() ||
                        !options.leaf_state.empty() || options.min_trees > 0;
  if (!filtered) return;
  const DatasetOptions whole{
      .group_by = options.group_by, .tree_id = options.tree_id, .encoding = options.encoding};
  refuse_overwriting(outputs, files_of(open_dataset(dataset.source, whole)));
}

}  // namespace pith
