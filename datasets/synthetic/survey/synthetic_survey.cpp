// Scans, photographs and inventories a stand in a temporary folder, and moves the files into place.
#include <pith/datasets/synthetic/survey/synthetic_survey.hpp>

#include <algorithm>
#include <array>
#include <mutex>
#include <string>

#include <pith/datasets/core/failure.hpp>
#include <pith/datasets/core/parallel.hpp>
#include <pith/datasets/io/cloud_file.hpp>
#include <pith/datasets/io/images/image_file.hpp>
#include <pith/datasets/io/output_file.hpp>
#include <pith/datasets/io/staging_folder.hpp>
#include <pith/datasets/synthetic/survey/airborne_scan.hpp>
#include <pith/datasets/synthetic/survey/orthophoto.hpp>

namespace pith {
namespace synthetic {
namespace {

namespace fs = std::filesystem;
using formats::fail;
using State = StandTree::State;

constexpr std::int32_t kMostTrees = 400'000;
constexpr std::string_view kTilePrefix = "synthetic_";
// The tiles mark a folder as a synthetic survey's, so they are the first to arrive.
constexpr std::array kOutputs{"tiles", "ortho.tif", "stems.csv", "truth.csv"};

void refuse_other_files(const fs::path& folder) {
  const auto is_ours = [](const fs::directory_entry& file) {
    return file.is_regular_file() && file.path().extension() == ".laz" &&
           file.path().filename().string().starts_with(kTilePrefix);
  };
  const fs::path tiles = folder / "tiles";
  if (fs::is_directory(fs::symlink_status(tiles)) && !fs::is_empty(tiles) &&
      std::ranges::all_of(fs::directory_iterator(tiles), is_ours)) {
    return;
  }
  for (const char* name : kOutputs) {
    const fs::path path = folder / name;
    if (!fs::exists(path) || (fs::is_directory(path) && fs::is_empty(path))) continue;
    fail(ErrorCode::io_failure, "{}: is not from a synthetic survey; choose another folder",
         path.native());
  }
}

struct FieldPlot {
  Vector centre;
  float radius;
  Vector error;  // Of the satellite fix at its centre, which all its stems share.
};

std::vector<FieldPlot> lay_out_plots(const Stand& stand, int species, Draws& draws) {
  constexpr int kColumns = 3;
  const int rows = species > 4 ? 3 : 2;
  const float radius = std::min(20.F, stand.side() / (2 * kColumns));
  std::vector<FieldPlot> plots;
  for (int row = 0; row < rows; ++row) {
    for (int column = 0; column < kColumns; ++column) {
      const Vector centre = Vector{(column + 0.5F) / kColumns, (row + 0.5F) / rows} * stand.side();
      // One plot's fix is poor, as is common under a canopy.
      const float error = plots.size() == 1 ? 2.5F : draws.uniform(0.1F, 0.7F);
      plots.push_back({centre, radius, heading(draws.uniform(0, kTurn)) * error});
    }
  }
  return plots;
}

void write_tables(const fs::path& folder, const Stand& stand, int species,
                  SyntheticSurvey& survey) {
  Draws draws = stand.draws(StandPurpose::inventory);
  const std::vector<FieldPlot> plots = lay_out_plots(stand, species, draws);
  std::vector<std::string> stems(plots.size());
  std::string truth = "stem,x,y,z,species,dbh_cm,height,crown_radius,state\n";
  int number = 0;
  for (const StandTree& tree : stand.trees()) {
    constexpr std::array kStates{"canopy", "suppressed", "dead"};
    const std::string_view name = synthetic_species()[tree.species];
    truth +=
        fmt::format("{},{:.2f},{:.2f},{:.2f},{},{:.1f},{:.2f},{:.2f},{}\n", ++number,
                    kStandOrigin[0] + tree.foot.x, kStandOrigin[1] + tree.foot.y,
                    kStandOrigin[2] + tree.foot.z, name, 100 * tree.diameter(), tree.habit.height,
                    tree.crown_radius(), kStates.at(static_cast<std::size_t>(tree.state)));
    const auto plot = std::ranges::find_if(plots, [&](const FieldPlot& each) {
      return std::hypot(tree.foot.x - each.centre.x, tree.foot.y - each.centre.y) < each.radius;
    });
    if (plot == plots.end()) continue;
    const Vector place = tree.foot + plot->error + scatter(draws) * 0.25F;
    const float diameter = 100 * tree.diameter() * (1 + 0.08F * draws.bell());
    const float height = tree.habit.height * (1 + 0.04F * draws.bell());
    const std::size_t index = plot - plots.begin();
    stems[index] += fmt::format("P{},{},{:.2f},{:.2f},{},{:.1f},{:.1f},{}\n", index + 1, number,
                                kStandOrigin[0] + place.x, kStandOrigin[1] + place.y, name,
                                diameter, height, tree.state == State::dead ? "dead" : "alive");
    ++survey.stems;
  }
  std::string table = "plot,stem,x,y,species,dbh_cm,height,status\n";
  for (const std::string& rows : stems) {
    table += rows;
    survey.plots += rows.empty() ? 0 : 1;
  }
  write_file(folder / "stems.csv", table);
  write_file(folder / "truth.csv", truth);
}

SyntheticSurvey write_files(const fs::path& folder, const SyntheticSurveyOptions& options,
                            const Callback& callback) {
  const Stand stand(options.species, options.trees, options.seed);
  const std::vector<Square> tiles = stand.tiles();
  SyntheticSurvey survey{.hectares = stand.side() * stand.side() / 1e4, .tiles = tiles.size()};
  Orthophoto photo(stand);
  fs::create_directory(folder / "tiles");
  Task task(callback, "scanning", tiles.size());
  std::mutex mutex;
  formats::parallel_for(tiles.size(), options.threads, [&](std::size_t t) {
    const Square& tile = tiles[t];
    AirborneScan scan(stand, tile);
    for (const StandTree& tree : stand.trees()) {
      if (!tile.holds(tree.foot.x, tree.foot.y, AirborneScan::kMargin)) continue;
      const std::vector<Organ> organs = tree.organs();
      scan.add(tree, organs);
      if (tile.holds(tree.foot.x, tree.foot.y, 2 * tree.crown_radius() + 2)) {
        photo.add(tree, organs, tile);
      }
    }
    const PointCloud cloud = scan.finish();
    const std::string name = fmt::format("{}{:.0f}_{:.0f}.laz", kTilePrefix,
                                         kStandOrigin[0] + tile.west, kStandOrigin[1] + tile.south);
    write_cloud(folder / "tiles" / name, cloud, {.threads = 1});
    const std::lock_guard lock(mutex);
    survey.points += cloud.size();
    task.advance();
  });
  write_image(folder / "ortho.tif", photo.finish(options.threads));
  write_tables(folder, stand, options.species, survey);
  return survey;
}

}  // namespace
}  // namespace synthetic

SyntheticSurvey write_synthetic_survey(const std::filesystem::path& folder,
                                       const SyntheticSurveyOptions& options,
                                       const Callback& callback) {
  using namespace synthetic;
  const auto check = [](const char* name, std::int64_t value, std::int64_t most) {
    if (value >= 1 && value <= most) return;
    fail(ErrorCode::invalid_argument, "{} is {}; it must be from 1 to {}", name, value, most);
  };
  check("species", options.species, std::ssize(synthetic_species()));
  check("trees", options.trees, kMostTrees / options.species);
  try {
    fs::create_directories(folder);
    refuse_other_files(folder);
    const StagingFolder staging(folder);
    const SyntheticSurvey survey = write_files(staging.path(), options, callback);
    refuse_other_files(folder);
    if (fs::exists(folder / "tiles")) fs::rename(folder / "tiles", staging.path() / "earlier");
    for (const char* name : kOutputs) fs::rename(staging.path() / name, folder / name);
    return survey;
  } catch (const fs::filesystem_error& error) {
    fail(ErrorCode::io_failure, "{}: {}", folder.native(), error.code().message());
  }
}

}  // namespace pith
