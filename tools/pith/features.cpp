#include <algorithm>
#include <filesystem>
#include <iterator>
#include <map>
#include <mutex>
#include <optional>
#include <set>

#include <fmt/core.h>

#include <pith/datasets/features/channel_files.hpp>
#include <pith/datasets/features/features.hpp>
#include <pith/datasets/features/table.hpp>
#include <pith/datasets/io/cloud_file.hpp>
#include <pith/datasets/io/csv.hpp>
#include <pith/datasets/io/output_file.hpp>
#include <pith/datasets/surveys/plot.hpp>
#include <pith/ops/checks.hpp>
#include <pith/tools/pith/commands.hpp>
#include <pith/tools/pith/dataset_arguments.hpp>
#include <pith/tools/pith/overwriting.hpp>

namespace pith::tools {
namespace {

namespace fs = std::filesystem;

struct Row {
  std::string_view names;  ///< One of the few lists that all rows share.
  std::vector<float> values;
  std::vector<std::string> notices;
};

std::vector<std::string> notices_of(const std::vector<Row>& rows, const Dataset& dataset) {
  NoticeTally tally;
  for (std::size_t i = 0; i < rows.size(); ++i) tally.add(rows[i].notices, dataset.scans[i].name());
  return tally.lines();
}

class FeaturesCommand final : public Command {
 public:
  FeaturesCommand() : Command("features", "Write a row of named features for each tree") {}

  std::vector<Argument> arguments() override {
    return data_.after(
        {{"DATASET", &input_, "A data set, the file of one tree, or a plot with --tree-id", true},
         {"-o,--output", &output_, "The CSV to write", true},
         {.name = "--set",
          .destination = &sets_,
          .help = "One feature set, or several with commas between them",
          .choices = {kFeatureSetNames.begin(), kFeatureSetNames.end()},
          .comma_separated = true},
         {"--no-returns", &no_returns_, "Leave out the features of return type"},
         {"--channel", &options_.channel, "multispectral: the attribute that numbers wavelengths"},
         {.name = "--channel-files",
          .destination = &channel_files_,
          .help = "multispectral: what tells a tree's files apart, as in _C1,_C2,_C3",
          .excludes = "--channel"},
         {"--slices", &options_.slices, "dstcn: slices of the tree's height"},
         {"--bins", &options_.bins, "dstcn: bins in a histogram"}});
  }

  void run(const CommonOptions& common) override {
    options_.sets.clear();
    for (const std::string& name : sets_) options_.sets.push_back(feature_set_named(name));
    options_.returns = !no_returns_;
    options_.check();
    const ChannelFiles channels(channel_files_);
    check_arguments();
    Dataset dataset = open_input(common);
    channels.keep_first_files(dataset.scans);
    // Segmentation leaves fragments, which should not stop the rest of a plot.
    if (!dataset.tree_id.empty()) data_.min_points = std::max(data_.min_points, kMinFeaturePoints);

    Context context = common.make_context();
    const int threads = dataset.scans.size() > 1 ? 1 : context.threads();
    std::set<std::string> lists;
    std::mutex mutex;
    const std::vector<Row> rows = data_.load(dataset, common, [&](const Scan&, PointCloud cloud) {
      Context own({.backend = context.backend(), .threads = threads});
      Features features = tree_features(own, channels.joined(std::move(cloud)), options_);
      const std::lock_guard lock(mutex);
      return Row{*lists.insert(std::move(features.names)).first, std::move(features.values),
                 std::move(features.notices)};
    });

    std::vector<std::string_view> each;
    each.reserve(rows.size());
    for (const Row& row : rows) each.push_back(row.names);
    const SharedNames shared(each);
    std::vector<std::string> notices = notices_of(rows, dataset);
    if (!shared.notice.empty()) notices.push_back(shared.notice);
    print_warnings(notices);
    if (shared.names.empty()) {
      throw Error(ErrorCode::bad_data,
                  input_ + ": its trees lack what these features are made from");
    }
    write(dataset, rows, shared.names);
  }

 private:
  void check_arguments() const {
    if (!channel_files_.empty() && !data_.options.tree_id.empty()) {
      detail::reject("--channel-files joins the files of one tree, so it excludes --tree-id");
    }
    check_output_path(output_);
    std::error_code absent;
    const bool is_stream =
        fs::is_other(output_, absent) || output_ == "/dev/stdout" || output_ == "/dev/stderr";
    if (!is_stream && !same_name(fs::path(output_).extension().string(), ".csv")) {
      detail::reject(output_ + ": the output is a CSV, so its name must end in .csv");
    }
    refuse_overwriting({output_}, {input_});
  }

  [[nodiscard]] Dataset open_input(const CommonOptions& common) const {
    if (fs::is_regular_file(input_) && !is_dataset(input_)) return open_cloud(common);
    Dataset dataset = data_.open(input_);
    refuse_overwriting({output_}, dataset, data_.options);
    return dataset;
  }

  /// One file as a data set with no species: a tree, or the trees of a plot.
  [[nodiscard]] Dataset open_cloud(const CommonOptions& common) const {
    Dataset dataset;
    dataset.source = input_;
    dataset.classes = {""};
    dataset.tree_id = data_.options.tree_id;
    const auto add = [&](std::optional<std::int64_t> id) {
      Scan& scan = dataset.scans.emplace_back();
      scan.path = input_;
      scan.id_in_plot = id;
      scan.tree = scan.name();
    };
    if (dataset.tree_id.empty()) {
      add(std::nullopt);
      return dataset;
    }
    PlotTrees plot = split_plot(read_cloud(input_, {.threads = common.threads}), dataset.tree_id);
    print_warnings(plot.warnings);
    for (const PlotTree& tree : plot.trees) add(tree.id);
    return dataset;
  }

  void write(const Dataset& dataset, const std::vector<Row>& rows, std::string_view names) const {
    OutputFile file(output_);
    const bool from_plots = !dataset.tree_id.empty();
    file.write(fmt::format("file,{}species,{}\n", from_plots ? "tree_id," : "",
                           names.substr(0, names.size() - 1)));
    std::map<const char*, std::vector<std::size_t>> places;
    for (std::size_t i = 0; i < rows.size(); ++i) {
      const Scan& scan = dataset.scans[i];
      std::vector<std::size_t>& columns = places[rows[i].names.data()];
      if (columns.empty()) columns = places_of(names, rows[i].names);
      std::string line = csv_field(scan.path.string());
      if (from_plots)
        line += fmt::format(",{}", static_cast<std::uint64_t>(scan.id_in_plot.value_or(0)));
      line += "," + csv_field(dataset.classes[scan.label]);
      for (const std::size_t column : columns) {
        fmt::format_to(std::back_inserter(line), ",{}", rows[i].values[column]);
      }
      file.write(line + "\n");
    }
    file.commit();
  }

  std::string input_;
  std::string output_;
  std::vector<std::string> sets_ = {"crown"};
  bool no_returns_ = false;
  std::string channel_files_;
  FeatureOptions options_;
  DatasetArguments data_;
};

}  // namespace

std::unique_ptr<Command> make_features_command() { return std::make_unique<FeaturesCommand>(); }

}  // namespace pith::tools
