// The clouds that the benchmarks run on: files, or synthetic trees.
#include <pith/bench/inputs.hpp>

#include <algorithm>
#include <filesystem>
#include <utility>

#include <fmt/core.h>

#include <pith/datasets/io/cloud_file.hpp>
#include <pith/datasets/io/output_file.hpp>
#include <pith/datasets/synthetic/synthetic_tree.hpp>
#include <pith/kernels/random.hpp>
#include <pith/ops/error.hpp>

namespace pith::bench {
namespace {

// Selection sampling: every subset of `keep` is equally likely, and the order is kept.
Tree thinned(const Tree& tree, std::int64_t keep, std::uint64_t seed) {
  const kernels::Random random(seed);
  std::vector<std::int32_t> kept;
  for (std::int32_t i = 0; i < tree.size(); ++i) {
    if (random.below(i, tree.size() - i) < keep - std::ssize(kept)) kept.push_back(i);
  }
  return tree.subset(tree.name, kept);
}

Tree read_tree(const std::filesystem::path& path) {
  PointCloud cloud = read_cloud(path);
  if (cloud.empty()) throw Error(ErrorCode::bad_data, path.string() + ": the file holds no points");
  return {path.stem().string(), std::move(cloud.points)};
}

}  // namespace

Tree Tree::subset(std::string new_name, std::span<const std::int32_t> indices) const {
  Tree part{std::move(new_name), {}};
  for (const std::int64_t i : indices) {
    if (i >= 0) part.points.insert(part.points.end(), &points[3 * i], &points[3 * i] + 3);
  }
  return part;
}

std::vector<tools::Argument> Inputs::arguments(std::vector<tools::Argument> own) {
  own.push_back({"--input", &files_, "Point-cloud files; synthetic trees by default"});
  own.push_back({.name = "--input-points",
                 .destination = &points_,
                 .help = "Points in each synthetic tree (50000), or the most to keep of each file",
                 .positive = true});
  own.push_back(
      {"--save-inputs", &save_folder_, "A folder for the points as raw float32, for peers"});
  return own;
}

std::vector<Tree> Inputs::load(int synthetic, std::uint64_t seed) const {
  std::vector<Tree> trees;
  for (const std::string& file : files_) {
    Tree tree = read_tree(file);
    if (points_ > 0 && points_ < tree.size()) tree = thinned(tree, points_, seed);
    const bool taken =
        std::any_of(trees.begin(), trees.end(), [&](const Tree& t) { return t.name == tree.name; });
    if (taken) tree.name += fmt::format("_{}", trees.size() + 1);
    trees.push_back(std::move(tree));
  }
  for (int species = 0; !from_files() && species < synthetic; ++species) {
    SyntheticTreeOptions options{.species = species, .seed = seed};
    if (points_ > 0) options.points = points_;
    trees.push_back({fmt::format("synthetic_{}", synthetic_species()[species]),
                     synthetic_tree(options).points});
  }
  return trees;
}

void Inputs::save(const Tree& tree) const {
  if (save_folder_.empty()) return;
  OutputFile file(std::filesystem::path(save_folder_) / (tree.name + ".f32"));
  file.write(std::as_bytes(std::span(tree.points)));
  file.commit();
}

TreeBatch::TreeBatch(const Context& context, std::span<const Tree> trees, std::int64_t batch) {
  std::vector<std::int64_t> offsets = {0};
  std::int64_t max_size = 0;
  for (std::int64_t b = 0; b < batch; ++b) {
    offsets.push_back(offsets.back() + trees[b % trees.size()].size());
    max_size = std::max(max_size, trees[b % trees.size()].size());
  }
  points_ = Buffer<float>(context, 3 * offsets.back());
  for (std::int64_t b = 0; b < batch; ++b) {
    const std::span points(trees[b % trees.size()].points);
    detail::upload(context, points_.data() + 3 * offsets[b], points.data(), points.size_bytes());
  }
  if (offsets.back() == batch * max_size) {
    clouds_ = Clouds::equal(points_, batch);
  } else {
    offsets_ = Buffer<std::int64_t>(context, offsets);
    clouds_ = Clouds::ragged(points_, offsets_, max_size);
  }
}

}  // namespace pith::bench
