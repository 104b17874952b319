#pragma once

#include <cstddef>
#include <filesystem>

#include <pith/datasets/features/channel_files.hpp>
#include <pith/nets/model.hpp>
#include <pith/ops/error.hpp>

namespace pith::nets {

/// Whether it tells any two points apart. A LAS file always has the field for intensity, and fills
/// it with zeros when the scanner gave none.
bool varies(const Attribute& attribute);

/// A digest of all that a cloud holds beside its coordinates, waveforms included.
std::uint64_t attributes_digest(const PointCloud& cloud);

/// The error for a tree whose file is sound, but whose points the model cannot use.
class UnusableTree : public Error {
 public:
  explicit UnusableTree(const std::string& reason) : Error(ErrorCode::bad_data, reason) {}
};

/// Turns trees into a model's examples, on any number of threads at once. It uses the CPU even if
/// the context is a GPU's: much of the work is for the host, and one tree cannot fill a GPU.
class Preparer {
 public:
  /// @param trees  How many are to come, which decides whether each gets one thread or several.
  /// @param cache  A folder that keeps each result under a digest of the tree's content and of how
  ///               it was prepared; empty for none.
  Preparer(const Context& context, const Model& model, std::size_t trees,
           std::filesystem::path cache = {});

  /// Throws bad_data, with the reason, for a tree that lacks what the model needs.
  Example operator()(const Tree& tree);

 private:
  Example example_of(const Tree& tree);
  Example cached_example(const Tree& tree, std::uint64_t identity);
  [[nodiscard]] Arrays prepare(const Tree& tree);
  [[nodiscard]] std::filesystem::path cache_file(const Tree& tree, std::uint64_t identity) const;

  Backend backend_;
  const Model& model_;
  Needs needs_;
  ChannelFiles channels_;
  int threads_;
  std::filesystem::path cache_;
};

}  // namespace pith::nets
