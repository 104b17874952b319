/// The model file, which docs/model-file.md defines.
#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <string>
#include <vector>

#include <pith/nets/files/safetensors.hpp>
#include <pith/nets/models/architecture.hpp>

namespace pith::nets {

inline constexpr int kModelFormatVersion = 1;

/// One row of the learning curves. Without validation trees its last two are NaN.
struct Epoch {
  double rate = 0;
  double loss = 0;
  double validation_loss = 0;
  double validation_accuracy = 0;
};

/// All of a model file but the model's state.
struct ModelRecord {
  std::string architecture;
  Settings settings;
  std::vector<std::string> classes;

  std::uint64_t seed = 0;
  std::vector<Epoch> history = {};
  std::int64_t kept_epoch = 0;  ///< From 1.
  bool finished = false;
  /// The Example::identity of each tree that trained the model or chose its epoch, sorted.
  std::vector<std::uint64_t> trees = {};
  std::uint64_t split = 0;  ///< A digest of which tree had which part and label.
  std::uint64_t start = 0;  ///< A digest of the starting weights; 0 if all were random.

  [[nodiscard]] bool has_seen(const Example& example) const;
};

struct ModelFile {
  ModelRecord record;
  Arrays state;
};

void write_model_file(const std::filesystem::path& path, ModelFile file);

/// A file that is damaged, is no pith model, or is from a newer pith is bad_data, and says which.
ModelFile read_model_file(const std::filesystem::path& path);

struct LoadedModel {
  ModelRecord record;
  std::unique_ptr<Model> model;
};

/// The same, and then the model itself, ready to predict.
LoadedModel load_model(Context& context, const std::filesystem::path& path);

/// Model::start_from() a file of image weights and a model file; an empty path is none. The record
/// of the fit to come gets their digest, and the trees that the earlier model has seen.
void start_from_files(Model& model, ModelRecord& record, const std::filesystem::path& image_weights,
                      const std::filesystem::path& trained_model);

}  // namespace pith::nets
