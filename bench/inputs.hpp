#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include <pith/ops/buffer.hpp>
#include <pith/ops/clouds.hpp>
#include <pith/tools/pith/command_line/command.hpp>

namespace pith::bench {

struct Tree {
  std::string name;           ///< The file's stem, or "synthetic_oak".
  std::vector<float> points;  ///< [n, 3], local.

  [[nodiscard]] std::int64_t size() const { return std::ssize(points) / 3; }

  /// The points at `indices`, leaving out -1.
  [[nodiscard]] Tree subset(std::string new_name, std::span<const std::int32_t> indices) const;
};

/// The trees that a benchmark runs on: --input, --input-points and --save-inputs.
class Inputs {
 public:
  /// Appends those options to a harness's own.
  std::vector<tools::Argument> arguments(std::vector<tools::Argument> own);

  [[nodiscard]] bool from_files() const { return !files_.empty(); }
  [[nodiscard]] const std::vector<std::string>& files() const { return files_; }

  /// The files' clouds, or else `synthetic` trees of different species.
  [[nodiscard]] std::vector<Tree> load(int synthetic, std::uint64_t seed) const;

  /// With --save-inputs, writes NAME.f32, the raw points, so that a peer gets the very same ones.
  void save(const Tree& tree) const;

 private:
  std::vector<std::string> files_;
  std::int64_t points_ = 0;
  std::string save_folder_;
};

/// A batch in a context's memory that goes round `trees` until it has `batch` clouds.
class TreeBatch {
 public:
  TreeBatch(const Context& context, std::span<const Tree> trees, std::int64_t batch);

  [[nodiscard]] const Clouds& clouds() const { return clouds_; }

 private:
  Buffer<float> points_;
  Buffer<std::int64_t> offsets_;
  Clouds clouds_;
};

}  // namespace pith::bench
