// The steps in order: read the stems, bring them to the survey, shift their plots, match them to
// crowns, and write the trees that were matched.
#include <pith/datasets/surveys/labelling/label.hpp>

#include <algorithm>
#include <optional>
#include <utility>

#include <pith/datasets/core/failure.hpp>
#include <pith/datasets/io/csv.hpp>
#include <pith/datasets/io/text_encoding.hpp>
#include <pith/datasets/sets/layouts/listing.hpp>
#include <pith/datasets/sets/overwriting.hpp>
#include <pith/datasets/surveys/labelling/field_plots.hpp>
#include <pith/datasets/surveys/labelling/matching.hpp>
#include <pith/datasets/surveys/labelling/plot_shift.hpp>
#include <pith/datasets/surveys/labelling/segmented_survey.hpp>
#include <pith/datasets/surveys/labelling/stem_sizes.hpp>
#include <pith/datasets/surveys/labelling/stems.hpp>
#include <pith/datasets/surveys/labelling/training_set.hpp>

namespace pith::survey::labelling {
namespace {

namespace fs = std::filesystem;
using formats::bad_data;
using Kind = Match::Kind;
using Verdict = ShiftEstimate::Verdict;

constexpr double kLargestShift = 50;
constexpr double kTallestTree = 120;

std::string number_cell(double value, int decimals = 2) {
  return std::isfinite(value) ? fmt::format("{:.{}f}", value, decimals) : "";
}

// Of the stems that have a position, if any has.
std::optional<MapExtent> extent_of(const std::vector<Stem>& stems) {
  std::vector<Place> places;
  for (const Stem& stem : stems) {
    if (stem.has_position()) places.push_back({stem.x, stem.y});
  }
  return places.empty() ? std::nullopt : std::optional(MapExtent::around(places));
}

class Labeller {
 public:
  Labeller(const LabelOptions& options, const Mosaic* orthophotos, const Callback& callback)
      : options_(options), orthophotos_(orthophotos), callback_(callback), survey_(options.folder) {
    // Crowns are cut from an orthophoto as if tiles with no coordinate system had the photo's.
    crs_ = is_georeferenced(survey_.crs()) || orthophotos == nullptr ? survey_.crs()
                                                                     : orthophotos->crs();
  }

  Labels run(const TrainingSetPaths& paths) && {
    take_stems_in_survey();
    measure_stems();
    shift_plots_and_match();
    count_outcomes();
    write_training_set(paths, labelled_trees(), table_of_stems(), orthophotos_, options_.threads,
                       callback_);
    labels_.table_of_stems = paths.stems;
    return std::move(labels_);
  }

 private:
  [[nodiscard]] const Stem& stem_of(std::size_t placed) const {
    return inventory_.stems[rows_[placed]];
  }

  [[nodiscard]] std::vector<std::size_t> rows_in_survey(const Inventory& inventory) const {
    std::vector<std::size_t> rows;
    for (std::size_t row = 0; row < inventory.stems.size(); ++row) {
      const Stem& stem = inventory.stems[row];
      if (survey_.covers(stem.x, stem.y, options_.max_shift + 2)) rows.push_back(row);
    }
    return rows;
  }

  void take_stems_in_survey() {
    Inventory as_read = read_stems(options_.stems, options_.reading, callback_);
    inventory_ = as_read;
    place_stems(inventory_, crs_, survey_.box(), callback_);
    rows_ = rows_in_survey(inventory_);
    if (rows_.empty()) refuse_other_region(std::move(as_read));
    for (std::size_t row = 0; row < as_read.stems.size(); ++row) {
      outcomes_.push_back(as_read.stems[row].has_position() ? StemOutcome::outside
                                                            : StemOutcome::no_position);
    }
  }

  [[noreturn]] void refuse_other_region(Inventory as_read) const {
    const std::optional<MapExtent> extent = extent_of(as_read.stems);
    if (!extent) bad_data("{}: no stem has a position", as_read.source);
    const auto in = [](const CoordinateSystem& crs) {
      return is_georeferenced(crs) ? " in " + name_of(crs) : ", with no coordinate system";
    };
    const auto [west, south, east, north] = survey_.box();
    const std::string places =
        fmt::format("they lie at {}{}, and the survey at {}{}", to_string(*extent), in(as_read.crs),
                    to_string(MapExtent{west, south, east, north}), in(crs_));
    for (Stem& stem : as_read.stems) std::swap(stem.x, stem.y);
    place_stems(as_read, crs_, survey_.box(), {});
    bad_data("{}: all stems are outside the survey: {}; {}", as_read.source, places,
             rows_in_survey(as_read).empty()
                 ? "check that the stems are from this survey, and give their coordinate system "
                   "with `crs`"
                 : "x and y seem to be swapped; check them, or exchange `x_column` and `y_column`");
  }

  void measure_stems() {
    std::map<std::string, int> species;
    std::vector<Place> places;
    std::vector<PlotMember> members;
    std::vector<double> diameters;
    for (std::size_t i = 0; i < rows_.size(); ++i) {
      const Stem& stem = stem_of(i);
      places.push_back(survey_.to_metres(stem.x, stem.y));
      members.push_back({stem.plot, places.back()});
      diameters.push_back(stem.diameter);
      const int number = species.try_emplace(stem.species, species.size()).first->second;
      stems_.push_back({.place = places.back(),
                        .height = stem.height,
                        .species = stem.dead || stem.species.empty() ? -1 : number,
                        .dead = stem.dead});
    }
    plots_ = find_plots(members);
    plot_of_.resize(rows_.size());
    for (std::size_t p = 0; p < plots_.size(); ++p) {
      for (const std::size_t i : plots_[p].members) plot_of_[i] = p;
    }
    crowns_ = survey_.crowns_near(places, shift_reach(options_.max_shift) + kMatchReach);

    if (!inventory_.has_height_unit) correct_height_unit();
    for (MeasuredStem& stem : stems_) {
      if (stem.height > kTallestTree) stem.height = NAN;  // Such as 999 for "not measured".
    }
    estimate_heights(stems_, diameters, plots_, crowns_);
    if (std::ranges::all_of(stems_, [](const auto& stem) { return std::isnan(stem.height); })) {
      callback_.warn(inventory_.source +
                     ": with no heights or diameters, a small stem can be taken for the tree above "
                     "it; `height_column` or `diameter_column` names such a column");
    }
  }

  void correct_height_unit() {
    const HeightUnit unit = likeliest_height_unit(stems_, crowns_);
    if (unit.metres == 1) return;
    callback_.warn(
        fmt::format("{}: the heights are taken as {}, which fits the canopy; "
                    "`height_unit` says otherwise",
                    inventory_.source, unit.name));
    for (Stem& stem : inventory_.stems) stem.height *= unit.metres;
    for (MeasuredStem& stem : stems_) stem.height *= unit.metres;
  }

  [[nodiscard]] PlotFit fit_of(const FieldPlot& plot) const {
    PlotFit fit;
    for (const std::size_t i : plot.members) {
      if (outcome_of(i) != StemOutcome::matched) continue;
      const double metres = distance(stems_[i].place, top_of(crowns_[*matches_[i].crown]));
      fit.distance += (metres - fit.distance) / static_cast<double>(++fit.matched);
    }
    return fit;
  }

  void shift_plots_and_match() {
    constexpr std::size_t kStemsToJudgeFit = 15;
    matches_ = match_stems(stems_, crowns_);
    std::vector<PlotFit> unshifted;
    unshifted.reserve(plots_.size());
    for (const FieldPlot& plot : plots_) unshifted.push_back(fit_of(plot));
    shifts_ = estimate_shifts(stems_, plots_, crowns_, options_.max_shift, options_.threads);
    for (std::size_t i = 0; i < stems_.size(); ++i) {
      for (const int axis : {0, 1}) stems_[i].place[axis] += shifts_[plot_of_[i]].shift[axis];
    }
    matches_ = match_stems(stems_, crowns_);

    std::vector<std::string> unfitting;
    for (std::size_t p = 0; p < plots_.size(); ++p) {
      const FieldPlot& plot = plots_[p];
      const auto [verdict, shift] = shifts_[p];
      if (verdict == Verdict::no_fit && plot.members.size() >= kStemsToJudgeFit) {
        unfitting.push_back(plot.name);
      }
      if (verdict != Verdict::shifted) continue;
      labels_.shifts.push_back({plot.name, shift[0], shift[1], unshifted[p], fit_of(plot)});
    }
    labels_.plots = plots_.size();
    if (unfitting.empty()) return;
    callback_.warn(fmt::format(
        "the stems of {} plot(s) fit the crowns hardly better than by chance, so their labels may "
        "be wrong: {}; check their positions, or try a larger `max_shift`",
        unfitting.size(), layouts::name_list(unfitting)));
  }

  [[nodiscard]] StemOutcome outcome_of(std::size_t i) const {
    const Kind kind = matches_[i].kind;
    const auto [x, y] = survey_.to_map(stems_[i].place);
    if (kind != Kind::matched && kind != Kind::ambiguous && !survey_.covers(x, y)) {
      return StemOutcome::outside;
    }
    if (stem_of(i).dead) return StemOutcome::dead;
    if (stem_of(i).species.empty()) return StemOutcome::no_species;
    if (kind == Kind::matched) {
      return crowns_[*matches_[i].crown].points > 0 ? StemOutcome::matched : StemOutcome::no_crown;
    }
    if (kind == Kind::ambiguous) return StemOutcome::ambiguous;
    return kind == Kind::under ? StemOutcome::under_another_crown : StemOutcome::no_crown;
  }

  void count_outcomes() {
    for (std::size_t i = 0; i < rows_.size(); ++i) {
      outcomes_[rows_[i]] = outcome_of(i);
      if (outcomes_[rows_[i]] != StemOutcome::matched) continue;
      matched_.push_back(i);
      ++labels_.species[stem_of(i).species];
    }
    std::ranges::sort(matched_, {}, [&](std::size_t i) { return *matches_[i].crown; });
    for (const StemOutcome outcome : outcomes_) ++labels_.outcomes[static_cast<int>(outcome)];
    if (labels_.species.size() >= 2) return;

    std::vector<std::string> counts;
    for (std::size_t k = 0; k < kStemOutcomes.size(); ++k) {
      if (labels_.outcomes[k] == 0) continue;
      counts.push_back(fmt::format("{} {}", labels_.outcomes[k], kStemOutcomes[k]));
    }
    if (labels_.species.empty()) {
      bad_data(
          "{}: no stem matches a crown ({}); check the positions and `crs`, the heights and "
          "`height_unit`, and the columns of species and status",
          inventory_.source, layouts::name_list(counts));
    }
    bad_data(
        "{}: all matched stems are of one species, \"{}\", and training needs two ({}); check "
        "`species_column`, and that stems of other species reach the canopy in this survey",
        inventory_.source, printable(labels_.species.begin()->first), layouts::name_list(counts));
  }

  std::vector<LabelledTree> labelled_trees() {
    std::vector<const SurveyTree*> crowns;
    std::vector<PlotMember> members;
    for (const std::size_t i : matched_) {
      crowns.push_back(&crowns_[*matches_[i].crown]);
      members.push_back({plots_[plot_of_[i]].name, top_of(*crowns.back())});
    }
    std::vector<PointCloud> clouds = survey_.points_of(crowns, options_.threads, callback_);
    std::vector<LabelledTree> trees(matched_.size());
    for (const FieldPlot& group : validation_groups(members)) {
      ++labels_.groups;
      for (const std::size_t t : group.members) {
        labels_.groups_are_plots &= group.name == members[t].plot;
        trees[t] = {crowns[t]->id, stem_of(matched_[t]).species, group.name, members[t].plot,
                    std::move(clouds[t])};
      }
    }
    return trees;
  }

  [[nodiscard]] std::string remark_on(const Match& match) const {
    if (match.kind == Kind::too_tall) return "far taller than the crown above it";
    if (!match.other) return "";
    const Stem& other = stem_of(*match.other);
    return fmt::format("the crown {} that of row {}",
                       match.kind == Kind::ambiguous ? "could as well be" : "is", other.row);
  }

  // tree_id,distance,tree_height,shift_east,shift_north,remark
  [[nodiscard]] std::string match_cells(std::size_t i) const {
    std::string cells = ",,";
    if (const std::optional<std::size_t> c = matches_[i].crown) {
      cells = fmt::format("{},{:.2f},{:.2f}", crowns_[*c].id,
                          distance(stems_[i].place, top_of(crowns_[*c])), crowns_[*c].height);
    }
    const Place& shift = shifts_[plot_of_[i]].shift;
    return fmt::format("{},{:.1f},{:.1f},{}", cells, shift[0], shift[1], remark_on(matches_[i]));
  }

  [[nodiscard]] std::string table_of_stems() const {
    const int decimals = units_of(crs_).degrees ? 8 : 3;
    std::string text =
        "row,stem,plot,species,x,y,height,dbh_cm,outcome,tree_id,distance,tree_height,shift_east,"
        "shift_north,remark\n";
    for (std::size_t row = 0, i = 0; row < inventory_.stems.size(); ++row) {
      const Stem& stem = inventory_.stems[row];
      const bool is_placed = i < rows_.size() && rows_[i] == row;
      text += fmt::format(
          "{},{},{},{},{},{},{},{},{},{}\n", stem.row, csv_field(stem.name),
          csv_field(is_placed ? plots_[plot_of_[i]].name : stem.plot), csv_field(stem.species),
          number_cell(stem.x, decimals), number_cell(stem.y, decimals), number_cell(stem.height),
          number_cell(100 * stem.diameter, 1), kStemOutcomes[static_cast<int>(outcomes_[row])],
          is_placed ? match_cells(i) : ",,,,,");
      if (is_placed) ++i;
    }
    return text;
  }

  const LabelOptions& options_;
  const Mosaic* orthophotos_;
  const Callback& callback_;
  SegmentedSurvey survey_;
  CoordinateSystem crs_;
  Inventory inventory_;                // In the survey's coordinates.
  std::vector<StemOutcome> outcomes_;  // For each of its stems.

  // For each stem that is in or near the survey.
  std::vector<std::size_t> rows_;  // Its index in the inventory.
  std::vector<MeasuredStem> stems_;
  std::vector<std::size_t> plot_of_;
  std::vector<Match> matches_;

  std::vector<std::size_t> matched_;  // Indices into those, in the order of the trees' ids.
  std::vector<FieldPlot> plots_;
  std::vector<ShiftEstimate> shifts_;  // For each plot.
  Crowns crowns_;
  Labels labels_;
};

}  // namespace

Labels label_trees(const LabelOptions& options, const Callback& callback) {
  if (!(options.max_shift >= 0 && options.max_shift <= kLargestShift)) {
    formats::fail(ErrorCode::invalid_argument, "`max_shift` is {}; it must be from 0 to {:.0f} m",
                  options.max_shift, kLargestShift);
  }
  const TrainingSetPaths paths(options.output);
  refuse_overwriting({paths.manifest, paths.stems},
                     {options.stems, fs::path(options.folder) / "trees.csv"});
  paths.check();
  std::optional<Mosaic> orthophotos;
  if (!options.images.empty())
    orthophotos.emplace(Paths(options.images.begin(), options.images.end()));
  return Labeller(options, orthophotos ? &*orthophotos : nullptr, callback).run(paths);
}

}  // namespace pith::survey::labelling
