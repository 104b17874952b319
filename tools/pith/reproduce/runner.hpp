/// Times and carries out a plan's runs.
#pragma once

#include <filesystem>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include <pith/tools/pith/reproduce/costs.hpp>
#include <pith/tools/pith/reproduce/plan.hpp>
#include <pith/tools/pith/reproduce/run_folder.hpp>

namespace pith::tools::reproduce {

struct Estimate {
  Seconds time;
  double host_bytes = 0;  ///< Beyond what the process holds already.
  double gpu_bytes = 0;
};

class Runner {
 public:
  /// @param folder  Gets runs/KEY for each run, and prepared/ for the trees.
  Runner(Context& context, const Plan& plan, const Source& source, std::filesystem::path folder)
      : context_(context), plan_(plan), source_(source), folder_(std::move(folder)) {}

  [[nodiscard]] RunFolder folder_of(const Run& run) const { return {folder_ / "runs" / run.key}; }

  /// The time and memory that the rest of a run will take, if no patience ends it early. They are
  /// scaled up from preparing, fitting and predicting a few dozen of its trees, here and now.
  /// Preparation counts in the first run that needs it.
  Estimate estimate(const Run& run);

  /// Goes on from any checkpoint, and records the outcome. The caller must hold the run's lock.
  /// If the model that it starts from is not there, that run is waited for or done first.
  Outcome perform(const Run& run);

  /// Where a run's model is, once it has trained.
  [[nodiscard]] std::filesystem::path model_of(const Run& run) const;

 private:
  /// Some of a run's training trees, prepared with no cache.
  struct Sample {
    std::vector<nets::Example> examples;
    Seconds preparing;  ///< Of one tree.
  };

  /// A row's prepared trees, and where each scan of its inventory is among them.
  struct Prepared {
    std::string key;
    std::vector<nets::Example> examples;
    std::map<std::string, std::size_t> place_of;
  };

  std::unique_ptr<nets::Model> make_model(const PlannedRow& row, nets::ModelRecord& record,
                                          const std::filesystem::path& init = {}) const;
  std::filesystem::path finished_model(const Run& run);
  std::vector<nets::Example> load(const PlannedRow& row, const nets::Model& model, Dataset& dataset,
                                  const std::filesystem::path& cache) const;
  static std::string cache_key_of(const PlannedRow& row, const nets::Model& model);
  const Sample& sample_of(const Run& run, const nets::Model& model);
  void prepare(const PlannedRow& row, const nets::Model& model);
  [[nodiscard]] nets::Examples examples_of(const PlannedRow& row,
                                           const std::vector<std::size_t>& part) const;

  Context& context_;
  const Plan& plan_;
  const Source& source_;
  std::filesystem::path folder_;
  std::map<std::string, Sample> samples_;    ///< By cache_key_of().
  std::map<std::size_t, ModelCosts> costs_;  ///< By row.
  Prepared prepared_;                        ///< The last run's, which the next often shares.
};

}  // namespace pith::tools::reproduce
