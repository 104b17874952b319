/// The arguments, and the checks of them, that several commands share.
#pragma once

#include <string>
#include <vector>

#include <pith/datasets/sets/data_options.hpp>
#include <pith/tools/pith/command_line/command.hpp>

namespace pith::tools {

/// A command's own arguments, followed by those that say how to read a cloud's points.
std::vector<Argument> with_cloud_arguments(ReadOptions& options, std::vector<Argument> own);

/// The option --encoding, for a command that reads manifests.
Argument encoding_argument(DataOptions& options);

/// A command's own arguments, followed by those that choose and read a data set's scans.
std::vector<Argument> with_dataset_arguments(DataOptions& options, std::vector<Argument> own);

/// The option --image, for a command that shows trees to a model.
Argument orthophoto_argument(DataOptions& options);

/// The option --precision, for a command that runs networks. `name` starts as "float32".
Argument precision_argument(std::string& name);

/// Sets the context's precision, with a warning if float32 takes its place.
void use_precision(Context& context, const std::string& name);

/// A command's own arguments, followed by --waveforms and its distance.
std::vector<Argument> with_waveform_arguments(DataOptions& options, std::vector<Argument> own);

/// The choices of --model.
std::vector<std::string> model_names();

/// Reads the cloud that a command works on, and prints the reader's warnings and the number of
/// withheld and noise points. A cloud with no other finite point is bad_data.
PointCloud read_input_cloud(const std::string& path, ReadOptions options,
                            const CommonOptions& common);

/// write_cloud(), with a warning if the file does not record the units.
void write_output_cloud(const std::string& path, const PointCloud& cloud,
                        const WriteOptions& options);

/// Throws unless `path` can be written, and ends in .csv or is a device or a pipe.
///
/// @param advice  Is added to the message about the extension.
void check_csv_output(const std::string& path, const std::string& advice = {});

}  // namespace pith::tools
