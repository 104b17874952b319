// pith info: shows what a cloud, an image or a data set holds.
#include <optional>

#include <pith/datasets/io/images/image_file.hpp>
#include <pith/datasets/surveys/plot.hpp>
#include <pith/tools/pith/commands/arguments.hpp>
#include <pith/tools/pith/commands/commands.hpp>
#include <pith/tools/pith/console/console.hpp>
#include <pith/tools/pith/reports/info.hpp>

namespace pith::tools {
namespace {

class InfoCommand : public Command {
 public:
  InfoCommand() : Command("info", "Show what a cloud, an image or a data set holds") {}

  std::vector<Argument> arguments() override {
    return with_dataset_arguments(
        data_, {{"FILE", &path_, "A cloud, an image, or a data set's folder or manifest", true},
                {"--json", &json_, "Print JSON"}});
  }

  void run(const CommonOptions& common) override {
    const Callback callback = console();
    data_.reading.threads = common.threads;
    data_.measures_trees = false;
    if (is_image_file(path_)) return print_image_info(path_, json_);
    if (is_dataset(path_)) {
      return print_dataset_info(open_dataset(path_, data_, callback), data_, json_);
    }
    const PointCloud cloud = read_cloud(path_, data_.reading);
    callback.warn_each(cloud.warnings);
    std::optional<std::size_t> trees;
    if (!data_.listing.tree_id.empty()) {
      const PlotTrees plot = split_plot(cloud, data_.listing.tree_id);
      callback.warn_each(plot.warnings);
      trees = plot.trees.size();
    }
    print_cloud_info(cloud, trees, json_);
  }

 private:
  std::string path_;
  bool json_ = false;
  DataOptions data_;
};

}  // namespace

std::unique_ptr<Command> make_info_command() { return std::make_unique<InfoCommand>(); }

}  // namespace pith::tools
