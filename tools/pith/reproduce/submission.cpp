#include <pith/tools/pith/reproduce/submission.hpp>

#include <charconv>
#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include <fmt/core.h>

#include <pith/datasets/core/failure.hpp>
#include <pith/datasets/io/csv.hpp>
#include <pith/datasets/io/output_file.hpp>
#include <pith/nets/scores.hpp>
#include <pith/nets/workflows/predict.hpp>
#include <pith/tools/pith/console/console.hpp>

namespace pith::tools::reproduce {
namespace {

namespace fs = std::filesystem;

std::map<std::uint64_t, fs::path> files_by_id(const fs::path& folder) {
  std::map<std::uint64_t, fs::path> files;
  for (const fs::path& path : find_cloud_files(folder)) {
    const std::string name = path.stem().string();
    std::uint64_t id = 0;
    const auto [stop, error] = std::from_chars(name.data(), name.data() + name.size(), id);
    if (error != std::errc() || *stop != '\0') {
      formats::bad_data("{}: a test tree's file must be named by its id, as 00523.laz is",
                        path.string());
    }
    if (const auto [place, is_new] = files.emplace(id, path); !is_new) {
      formats::bad_data("{} and {} have the same id", place->second.string(), path.string());
    }
  }
  if (files.empty()) formats::bad_data("{}: holds no test trees", folder.string());
  return files;
}

}  // namespace

void write_submission(Context& context, const fs::path& model, const fs::path& folder,
                      const DataOptions& data, const fs::path& output) {
  const std::map<std::uint64_t, fs::path> files = files_by_id(folder);
  std::vector<Scan> scans;
  for (const auto& [id, path] : files) scans.emplace_back().path = path;
  const nets::LoadedModel loaded = nets::load_model(context, model);
  const std::vector<nets::Prediction> predictions =
      nets::predict_files(context, loaded, scans, {.data = data}, console());

  std::string csv = "treeID,predicted_species\n";
  auto prediction = predictions.begin();
  for (const auto& [id, path] : files) {
    if (prediction->unreadable) {
      formats::bad_data("{}: {}; no submission was written", path.string(), prediction->note);
    }
    std::string species;
    if (prediction->error) {
      print_warning(
          fmt::format("tree {} has no species in the submission: {}", id, prediction->note));
    } else {
      species = loaded.record.classes[nets::most_probable(prediction->probabilities)];
    }
    csv += fmt::format("{},{}\n", id, csv_field(species));
    ++prediction;
  }
  write_file(output, csv);
  fmt::print(stderr, "wrote {} predictions to {}\n", files.size(), output.string());
}

}  // namespace pith::tools::reproduce
