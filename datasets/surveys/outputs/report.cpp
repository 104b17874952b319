// Fills the {{places}} of report/page.html. The tables are plain HTML; only the map needs a script.
#include <pith/datasets/surveys/outputs/report.hpp>

#include <algorithm>
#include <cmath>
#include <map>
#include <numbers>
#include <string_view>

#include <fmt/core.h>

#include <pith/datasets/io/output_file.hpp>
#include <pith/datasets/surveys/outputs/report/canopy_picture.hpp>
#include <pith/datasets/surveys/outputs/report/crown_sample.hpp>
#include <pith/datasets/surveys/outputs/report/markup.hpp>
#include <pith/datasets/surveys/outputs/report/tree_counts.hpp>

namespace pith::survey {
namespace {

#include <page_files.inc>

// The metres that a cell spans to the east and to the south.
std::array<double, 2> cell_in_metres(const HeightRaster& raster, double metres_per_unit) {
  if (metres_per_unit <= 0) {
    const CoordinateUnits units = units_of(raster.crs);
    if (units.degrees) {
      const double meridian = 111'200 * raster.cell;
      return {meridian * std::cos(raster.north * std::numbers::pi / 180), meridian};
    }
    metres_per_unit = units.horizontal.value_or(LengthUnit{}).metres;
  }
  return {raster.cell * metres_per_unit, raster.cell * metres_per_unit};
}

std::string section(std::string_view id, std::string_view heading, const std::string& content) {
  return fmt::format("<section id=\"{}\"><h2>{}</h2>\n{}</section>", id, heading, content);
}

std::string rows_section(std::string_view id, std::string_view heading,
                         const ReportText::Rows& rows) {
  std::string items;
  for (const auto& [name, value] : rows) {
    items += fmt::format("<dt>{}</dt><dd>{}</dd>\n", escaped(name), escaped(value));
  }
  return rows.empty() ? "" : section(id, heading, "<dl>" + items + "</dl>");
}

std::string warnings_section(const std::vector<std::string>& warnings) {
  std::string items;
  for (const std::string& warning : warnings) items += "<li>" + escaped(warning) + "</li>\n";
  return section("warnings", "Warnings", items.empty() ? "<p>None.</p>" : "<ul>" + items + "</ul>");
}

std::string counted(std::int64_t count, std::string_view noun) {
  return fmt::format("{} {}{}", with_commas(count), noun, count == 1 ? "" : "s");
}

// In one pass, so that users' text is never searched for places.
void fill(OutputFile& file, std::string_view page,
          const std::map<std::string_view, std::string>& places) {
  for (std::size_t start = page.find("{{"); start != std::string_view::npos;
       start = page.find("{{")) {
    const std::size_t end = page.find("}}", start);
    file.write(page.substr(0, start));
    file.write(places.at(page.substr(start + 2, end - start - 2)));
    page.remove_prefix(end + 2);
  }
  file.write(page);
}

}  // namespace

struct Report::State {
  State(const std::filesystem::path& path, ReportText report_text, const HeightRaster& canopy,
        double metres_per_unit)
      : file(path),
        text(std::move(report_text)),
        cell(cell_in_metres(canopy, metres_per_unit)),
        grid(fmt::format(R"("west":{},"north":{},"cell":{},"cellMetres":[{},{}],"stepsPerCell":{})",
                         canopy.west, canopy.north, canopy.cell, cell[0], cell[1],
                         CrownSample::kStepsPerCell)),
        system(is_georeferenced(canopy.crs) ? name_of(canopy.crs) : "No coordinate system"),
        picture(draw_canopy(canopy)),
        counts(text.classes),
        sample(canopy) {}

  [[nodiscard]] std::string summary() const {
    const TreeSums all = counts.all().total();
    std::string items =
        fmt::format("<li>{}</li><li>{:.2f} ha of crowns</li><li>{}</li>",
                    counted(all.trees, "tree"), all.crown_area / 1e4, escaped(system));
    if (!text.warnings.empty()) {
      items += fmt::format(R"(<li class="warned"><a href="#warnings">{}</a></li>)",
                           counted(text.warnings.size(), "warning"));
    }
    return items;
  }

  [[nodiscard]] std::string what_was_thinned() const {
    std::string note;
    const std::int64_t trees = counts.all().total().trees;
    if (std::cmp_less(sample.size(), trees)) {
      note = fmt::format(
          "The map shows a random {} of the {} trees. The table counts them all, and trees.gpkg "
          "holds them all. ",
          with_commas(sample.size()), with_commas(trees));
    }
    if (picture.level > 0) {
      note += fmt::format("The canopy is drawn in cells of {:g} m; canopy.tif has cells of {:g} m.",
                          std::ldexp(cell[1], picture.level), cell[1]);
    }
    return note;
  }

  [[nodiscard]] std::string map_data() {
    std::string groups;
    for (const TreeGroup& group : counts.groups()) {
      groups +=
          fmt::format(R"({}{{"name":{},"colour":"#{:06x}","trees":{}}})", groups.empty() ? "" : ",",
                      json_string(group.name), group.colour, group.total().trees);
    }
    return fmt::format("{{{},\"heightStep\":{},\"groups\":[{}],\n\"canopy\":{},\n{}}}", grid,
                       counts.height_step(), groups, picture.json, sample.finish());
  }

  OutputFile file;
  ReportText text;
  std::array<double, 2> cell;
  std::string grid;  // As JSON members.
  std::string system;
  CanopyPicture picture;
  TreeCounts counts;
  CrownSample sample;
};

Report::Report(const std::filesystem::path& path, ReportText text, const HeightRaster& canopy,
               double metres_per_unit)
    : state_(std::make_unique<State>(path, std::move(text), canopy, metres_per_unit)) {}
Report::~Report() = default;

void Report::add(const SurveyTree& tree) { state_->sample.add(tree, state_->counts.add(tree)); }

void Report::warn(std::string warning) { state_->text.warnings.push_back(std::move(warning)); }

void Report::commit() {
  State& state = *state_;
  ReportText& text = state.text;
  if (!text.classes.empty() && text.scores.empty()) {
    text.scores = {{"Accuracy", "not known: the model’s file holds no validation scores"}};
  }
  std::map<std::string_view, std::string> places{
      {"title", escaped(text.title)},
      {"style", std::string(page_css)},
      {"script", std::string(map_js)},
      {"summary", state.summary()},
      {"white", std::to_string(state.picture.white_height)},
      {"thinned", state.what_was_thinned()},
      {"trees", section("trees", text.classes.empty() ? "Trees by height" : "Trees by species",
                        state.counts.html_table())},
      {"scores", rows_section("scores", "The model’s validation", text.scores)},
      {"settings", rows_section("settings", "Settings", text.settings)},
      {"warnings", warnings_section(text.warnings)}};
  places["data"] = state.map_data();
  fill(state.file, page_html, places);
  state.file.commit();
}

}  // namespace pith::survey
