#include <pith/tools/pith/commands/arguments.hpp>

#include <cmath>
#include <filesystem>

#include <pith/datasets/io/images/image_file.hpp>
#include <pith/datasets/io/output_file.hpp>
#include <pith/datasets/surveys/excluded_points.hpp>
#include <pith/nets/engine/precision.hpp>
#include <pith/nets/models/architecture.hpp>
#include <pith/ops/checks.hpp>
#include <pith/tools/pith/console/console.hpp>

namespace pith::tools {

std::vector<Argument> with_cloud_arguments(ReadOptions& options, std::vector<Argument> own) {
  Interpretation& given = options.interpretation;
  own.insert(own.end(),
             {{"--units", &given.units,
               "The coordinates' units, in place of the file's own: m, ft, us-ft, cm, mm or deg; "
               "or horizontal and vertical, as in m,ft"},
              {.name = "--up",
               .destination = &given.up,
               .help = "The file's vertical axis",
               .choices = {"x", "y", "z"}},
              {"--keep-all-points", &given.keep_all_points,
               "Also use withheld points, noise (classes 7 and 18) and duplicates"}});
  return own;
}

Argument encoding_argument(DataOptions& options) {
  return {"--encoding", &options.listing.encoding,
          "A manifest's code page if it is not Unicode, as in cp1250"};
}

std::vector<Argument> with_dataset_arguments(DataOptions& options, std::vector<Argument> own) {
  own.insert(
      own.end(),
      {{.name = "--species",
        .destination = &options.listing.species,
        .help = "Keep only these species of a data set",
        .comma_separated = true},
       {.name = "--platform",
        .destination = &options.listing.platforms,
        .help = "Keep only scans from these platforms, as in ALS,ULS",
        .comma_separated = true},
       {.name = "--leaf-state",
        .destination = &options.listing.leaf_state,
        .help = "Keep only leaf-on or leaf-off scans",
        .choices = {"on", "off"}},
       {.name = "--min-trees",
        .destination = &options.listing.min_trees,
        .help = "Leave out species with fewer trees",
        .positive = true},
       {.name = "--min-share",
        .destination = &options.listing.min_share,
        .help = "Leave out species with a smaller share of the trees, as in 0.05",
        .positive = true},
       {.name = "--min-points",
        .destination = &options.min_points,
        .help = "Leave out scans with fewer points",
        .positive = true},
       {.name = "--group-by",
        .destination = &options.listing.group_by,
        .help = "The column whose trees no split may part; \"plot\" for SYSSIFOSS, or \"none\""},
       {.name = "--tree-id",
        .destination = &options.listing.tree_id,
        .help = "The attribute that tells the trees of a plot apart"},
       {.name = "--skip-bad",
        .destination = &options.skip_bad,
        .help = "Name a data set's bad files and go on without them"},
       encoding_argument(options)});
  return with_cloud_arguments(options.reading, std::move(own));
}

Argument orthophoto_argument(DataOptions& options) {
  return {.name = "--image",
          .destination = &options.images,
          .help = "Orthophotos to cut each crown from: files, a folder of them, or a VRT",
          .is_further_value = [](const std::string& word) { return is_image_file(word); }};
}

Argument precision_argument(std::string& name) {
  name = "float32";
  return {.name = "--precision",
          .destination = &name,
          .help = "What a network's matrix products and convolutions round their inputs to",
          .choices = nets::precision_names()};
}

void use_precision(Context& context, const std::string& name) {
  if (const auto warning = nets::set_precision(context, nets::precision_named(name))) {
    print_warning(*warning);
  }
}

std::vector<Argument> with_waveform_arguments(DataOptions& options, std::vector<Argument> own) {
  own.insert(
      own.end(),
      {{"--waveforms", &options.waveforms.folder,
        "A folder of full-waveform flight strips, to join to the trees by position"},
       {.name = "--waveform-distance",
        .destination = &options.waveforms.distance,
        .help = "How far a tree's point may be from the return whose waveform it takes, in m",
        .positive = true}});
  return own;
}

std::vector<std::string> model_names() {
  std::vector<std::string> names;
  for (const nets::Architecture& known : nets::architectures()) names.push_back(known.name);
  return names;
}

PointCloud read_input_cloud(const std::string& path, ReadOptions options,
                            const CommonOptions& common) {
  options.threads = common.threads;
  PointCloud cloud = read_cloud(path, options);
  if (cloud.empty()) throw Error(ErrorCode::bad_data, path + ": the file holds no points");
  console().warn_each(cloud.warnings);
  const auto [rows, excluded] = counted_points(cloud, Duplicates::keep);
  if (rows.empty())
    throw Error(ErrorCode::bad_data, path + ": no point is usable: " + excluded.notice());
  if (excluded.total() > 0) print_warning(path + ": " + excluded.notice());
  for (const std::size_t row : rows) {
    const float* p = &cloud.points[3 * row];
    if (std::isfinite(p[0]) && std::isfinite(p[1]) && std::isfinite(p[2])) return cloud;
  }
  throw Error(ErrorCode::bad_data, path + ": no point has finite coordinates");
}

void write_output_cloud(const std::string& path, const PointCloud& cloud,
                        const WriteOptions& options) {
  write_cloud(path, cloud, options);
  if (const std::string warning = lost_units_warning(path, cloud); !warning.empty())
    print_warning(warning);
}

void check_csv_output(const std::string& path, const std::string& advice) {
  check_output_path(path);
  std::error_code absent;
  // Standard output counts as a device even where the shell has sent it to a file.
  const bool is_device =
      std::filesystem::is_other(path, absent) || path == "/dev/stdout" || path == "/dev/stderr";
  if (is_device || same_name(std::filesystem::path(path).extension().string(), ".csv")) return;
  detail::reject(path + ": the output is a CSV, so its name must end in .csv" + advice);
}

}  // namespace pith::tools
