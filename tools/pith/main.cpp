// The `pith` command: lists its sub-commands, and runs the one that is named.
#include <memory>
#include <vector>

#include <pith/tools/pith/commands/commands.hpp>

int main(int argc, char** argv) {
  using namespace pith::tools;
  std::vector<std::unique_ptr<Command>> commands;
  commands.push_back(make_sample_command());
  commands.push_back(make_project_command());
  commands.push_back(make_describe_command());
  commands.push_back(make_info_command());
  commands.push_back(make_synth_command());
  commands.push_back(make_ground_command());
  commands.push_back(make_segment_command());
  commands.push_back(make_label_command());
  commands.push_back(make_features_command());
  commands.push_back(make_models_command());
  commands.push_back(make_train_command());
  commands.push_back(make_tune_command());
  commands.push_back(make_evaluate_command());
  commands.push_back(make_predict_command());
  commands.push_back(make_map_command());
  commands.push_back(make_reproduce_command());
  return run_program("pith", "Point-cloud kernels and tree-species networks", commands, argc, argv);
}
