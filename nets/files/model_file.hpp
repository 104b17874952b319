/// Reads and writes model files and checkpoints. docs/model-file.md defines the format.
#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include <pith/nets/files/safetensors.hpp>
#include <pith/nets/models/architecture.hpp>
#include <pith/nets/scores.hpp>

namespace pith::nets {

inline constexpr int kModelFormatVersion = 1;

/// One row of the training history. Without validation trees the validation scores are NaN.
struct Epoch {
  double rate = 0;
  double loss = 0;
  double validation_loss = 0;
  double validation_accuracy = 0;
};

/// A model file's metadata: everything but the model's learned arrays.
struct ModelRecord {
  std::string architecture;
  Settings settings;
  std::vector<std::string> classes;

  std::uint64_t seed = 0;
  std::vector<Epoch> history = {};
  std::int64_t kept_epoch = 0;  ///< The epoch that the weights are from, counted from 1.
  bool finished = false;
  /// The sorted Example::identity of every training and validation tree.
  std::vector<std::uint64_t> trees = {};
  std::uint64_t split = 0;  ///< A hash of the training and validation trees and their labels.
  std::uint64_t start = 0;  ///< A hash of the starting weights; 0 if all were random.
  /// The range of the training trees, as extend_ranges() gives it. Older files have none.
  std::vector<float> ranges = {};
  /// Absent from older files, from unfinished runs, and where no tree could be held out.
  std::optional<Validation> validation = {};

  [[nodiscard]] bool has_seen(const Example& example) const;
};

struct ModelFile {
  ModelRecord record;
  Arrays state;
};

void write_model_file(const std::filesystem::path& path, ModelFile file);

/// Throws bad_data, with the cause, if the file is damaged, is no pith model, or is from a newer
/// pith.
ModelFile read_model_file(const std::filesystem::path& path);

struct LoadedModel {
  ModelRecord record;
  std::unique_ptr<Model> model;
};

/// Reads a model file, and builds the model from it, ready to predict.
LoadedModel load_model(Context& context, const std::filesystem::path& path);

/// Calls Model::start_from() with a file of image weights and a trained model's file; either path
/// may be empty. `record` gets the weights' hash, and the trees that the trained model has seen.
void start_from_files(Model& model, ModelRecord& record, const std::filesystem::path& image_weights,
                      const std::filesystem::path& trained_model);

}  // namespace pith::nets
