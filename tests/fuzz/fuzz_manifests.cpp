// A libFuzzer target for manifests, FOR-species20K's metadata and SYSSIFOSS's file names.
//
// Any input may be refused with an Error. One that is read must split without parting a tree.

#include <cstdint>
#include <cstdlib>
#include <set>
#include <string_view>

#include <pith/datasets/io/text_encoding.hpp>
#include <pith/datasets/sets/layouts/manifest.hpp>
#include <pith/datasets/sets/layouts/syssifoss.hpp>
#include <pith/datasets/sets/layouts/table.hpp>
#include <pith/datasets/sets/splits.hpp>
#include <pith/ops/error.hpp>
#include <pith/tests/fuzz/cpu_limits.hpp>

namespace {

void check(const pith::Dataset& dataset, const pith::Partition& partition) {
  std::set<std::string_view> trained;
  for (const std::size_t i : partition.train) trained.insert(dataset.scans.at(i).tree);
  for (const std::size_t i : partition.test) {
    if (trained.contains(dataset.scans.at(i).tree)) std::abort();
  }
  if (trained.empty()) std::abort();
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  pith::fuzz::limit_cpu_time();
  using namespace pith;
  const std::string text = decode_text({reinterpret_cast<const char*>(data), size});
  static_cast<void>(layouts::parse_syssifoss_name(text.substr(0, text.find('\n'))));
  static_cast<void>(layouts::Table(text, "").lists_trees());

  DatasetOptions options;
  if (size % 4 == 1) options.tree_id = "treeID";
  if (size % 8 == 2) options = {.platforms = {"ULS"}, .min_trees = 2, .group_by = "dataset"};
  try {
    const Dataset dataset = layouts::parse_manifest(text, "no-such-folder/trees.csv", options);
    check(dataset, split_dataset(dataset));
    for (const Partition& fold : k_fold(dataset, 2)) check(dataset, fold);
  } catch (const Error&) {
    return 0;
  }
  return 0;
}
