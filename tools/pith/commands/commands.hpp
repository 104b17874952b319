/// The sub-commands of `pith`, each defined in the file of its name.
#pragma once

#include <memory>

#include <pith/tools/pith/command_line/command.hpp>

namespace pith::tools {

std::unique_ptr<Command> make_sample_command();
std::unique_ptr<Command> make_project_command();
std::unique_ptr<Command> make_describe_command();
std::unique_ptr<Command> make_info_command();
std::unique_ptr<Command> make_synth_command();
std::unique_ptr<Command> make_label_command();
std::unique_ptr<Command> make_features_command();
std::unique_ptr<Command> make_models_command();
std::unique_ptr<Command> make_train_command();
std::unique_ptr<Command> make_tune_command();
std::unique_ptr<Command> make_evaluate_command();
std::unique_ptr<Command> make_predict_command();
std::unique_ptr<Command> make_reproduce_command();

// In surveys.cpp.
std::unique_ptr<Command> make_ground_command();
std::unique_ptr<Command> make_segment_command();
std::unique_ptr<Command> make_map_command();

}  // namespace pith::tools
