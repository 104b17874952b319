// Prepares a tree's features and colour, and passes fitting and prediction on to FeatureFits.
#include <pith/nets/training/feature_model.hpp>

#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>

#include <fmt/format.h>

#include <pith/datasets/features/distribution.hpp>
#include <pith/nets/inputs/colour.hpp>
#include <pith/nets/training/feature_validation.hpp>
#include <pith/ops/checks.hpp>

namespace pith::nets {
namespace {

// A model file that is older than these settings is read with these defaults.
// clang-format off
constexpr SwitchSetting kColour{"colour", "no",
    "Whether to use the crown's colour, where the trees have a photo or coloured points"};
constexpr SwitchSetting kFallbacks{"fallbacks", "no",
    "Whether to fit also without colour and without intensity, for trees that lack them"};
constexpr NumberSetting<int> kThinnedCopies{"thinned_copies", {0, 8}, "0",
    "Copies of each training tree, with a half, a quarter and so on of its points"};
constexpr NumberSetting<int> kCalibrationFolds{"calibration_folds", {0, 100}, "0",
    "Cross-validation folds that score and calibrate the model, within the training trees; 0 "
    "takes the validation trees, if there are any"};
// clang-format on

constexpr std::string_view kSignalWords = "colour_,intensity,brightness";

/// Points for each square metre of the ellipse in the crown's box, or of 1 m² if that is more.
float point_density(const PointCloud& tree) {
  const auto [x, y, height] = tree.extent();
  return static_cast<float>(tree.size()) / std::max(std::numbers::pi_v<float> / 4 * x * y, 1.0F);
}

float density_of(const Arrays& prepared) { return prepared.get<float>("point_density", {1})[0]; }

CrownColour::Source colour_source(const Example& example) {
  return static_cast<CrownColour::Source>(
      example.inputs.get<std::uint8_t>("colour_source", {1})[0]);
}

class FeatureModel final : public Model {
 public:
  FeatureModel(FeatureFits::Make make, const Settings& settings, int classes)
      : make_(std::move(make)),
        input_(settings),
        classes_(classes),
        colour_(settings[kColour]),
        fallbacks_(settings[kFallbacks]),
        copies_(settings[kThinnedCopies]),
        folds_(settings[kCalibrationFolds]),
        fits_(make_, fallbacks_) {
    if (folds_ == 1) detail::reject("the setting \"calibration_folds\" must be 0, or at least 2");
    (void)make_();  // Checks the classifier's settings.
  }

  [[nodiscard]] Needs needs() const override {
    Needs needs;
    (is_fitted() ? fits_.all().front().classifier->input() : input_).add_needs(needs);
    // A file with no such column most often has it under another name, and is still refused.
    for (Needs::Attribute& intensity : needs.attributes) {
      intensity.may_be_constant = !least_input().uses(kIntensityWords);
    }
    needs.optional_image = uses_colour();
    // Thinning would reach only the first of a tree's files.
    if (!is_fitted() && needs.channel_files.empty()) needs.thinned_copies = copies_;
    return needs;
  }

  [[nodiscard]] Arrays prepare(Context& context, const Tree& tree) const override {
    Arrays prepared;
    input_.prepare(context, tree, prepared);
    prepared.set("point_density", std::vector{point_density(tree.cloud)});
    if (!uses_colour()) return prepared;
    const CrownColour colour = crown_colour(tree);
    append_features(prepared, colour.features);
    prepared.set("colour_source", std::vector{static_cast<std::uint8_t>(colour.source)});
    set_text(prepared, "colour_problem", colour.problem);
    return prepared;
  }

  [[nodiscard]] std::string cache_key() const override {
    return fmt::format("{}, density, colour {}, {} copies", input_.cache_key(), uses_colour(),
                       copies_);
  }

  [[nodiscard]] double validation_share() const override { return 0; }

  void align_examples(std::span<Example> examples) const override {
    least_input().align_examples(examples, fallbacks_ ? kSignalWords : "");
  }

  [[nodiscard]] std::string inputs_summary(const Examples& examples) const override {
    if (!uses_colour() || !is_common(kColourSignal, examples)) return {};
    const auto count = [&](CrownColour::Source source) {
      return std::ranges::count_if(examples, [&](auto* e) { return colour_source(*e) == source; });
    };
    std::vector<std::string> sources;
    if (const auto n = count(CrownColour::Source::photo); n > 0) {
      sources.push_back(fmt::format("photos for {} trees", n));
    }
    if (const auto n = count(CrownColour::Source::points); n > 0) {
      sources.push_back(fmt::format("the points' colours for {} trees", n));
    }
    return fmt::format("using crown colour, from {}", fmt::join(sources, " and "));
  }

  [[nodiscard]] std::vector<std::string> training_warnings(
      const Examples& examples) const override {
    std::vector<std::string> warnings = input_.training_warnings(examples);
    const auto count_having = [&](const Signal& signal) {
      return std::ranges::count_if(examples,
                                   [&](auto* e) { return has_feature(e->inputs, signal.words); });
    };
    for (const Signal& signal : kSignals) {
      const auto having = count_having(signal);
      if (!fallbacks_ || having == 0 || having == std::ssize(examples)) continue;
      warnings.push_back(fmt::format(
          is_common(signal, examples)
              ? fmt::runtime(
                    "{1} of {2} trees have no {0}, so only the fits without it learn from them")
              : fmt::runtime("features that only some trees have are left out for all: {0}, which "
                             "{1} of {2} trees lack"),
          signal.name, std::ssize(examples) - having, examples.size()));
    }
    if (!uses_colour()) return warnings;
    const auto has_problem = [](auto* e) { return !text_of(e->inputs, "colour_problem").empty(); };
    if (const auto first = std::ranges::find_if(examples, has_problem); first != examples.end()) {
      warnings.push_back(fmt::format("the photo gives no colour for {} of {} trees, first {}: {}",
                                     std::ranges::count_if(examples, has_problem), examples.size(),
                                     (*first)->name, text_of((*first)->inputs, "colour_problem")));
    }
    return warnings;
  }

  [[nodiscard]] std::unique_ptr<Trainer> start_training(const Examples& examples,
                                                        std::uint64_t seed) override {
    return std::make_unique<SingleFit>(*this, examples, seed);
  }

  std::optional<Validation> calibrate(const Examples& training, const Examples& validation,
                                      std::uint64_t seed, const FitProgress& report) override {
    if (folds_ > 0) {
      return calibrate_by_folds(fits_, {make_, fallbacks_}, training, classes_, folds_, seed,
                                report);
    }
    if (validation.empty()) return std::nullopt;
    return calibrate_on(fits_, validation);
  }

  [[nodiscard]] std::vector<float> predict(const Arrays& inputs, Effort /*effort*/) override {
    const FeatureFits::Fit& fit = fits_.all()[fits_.choose(inputs)];
    return fit.temperature.applied_to(fit.classifier->predict(inputs));
  }

  [[nodiscard]] std::string fallback_warning(const Arrays& inputs) const override {
    return fits_.fallback_warning(inputs);
  }

  [[nodiscard]] std::string out_of_range_warning(const Arrays& inputs) const override {
    if (density_of(inputs) < least_density_) {
      return fmt::format(
          "far thinner than the training trees: it has {:.2g} points per m², and they had about "
          "{:.3g}; it may be from a sparser kind of scan, or in feet (`units`)",
          density_of(inputs), usual_density_);
    }
    return fits_.all()[fits_.choose(inputs)].classifier->input().out_of_range_warning(inputs);
  }

  [[nodiscard]] std::string fit_summary() const override {
    return fits_.all().front().classifier->fit_summary() + fits_.summary();
  }

  [[nodiscard]] Arrays save() override {
    Arrays state = fits_.save();
    state.set("densities", std::vector{least_density_, usual_density_});
    return state;
  }

  void load(Arrays state) override {
    least_density_ = 0;
    if (state.all().contains("densities")) {
      const auto densities = state.get<float>("densities", {2});
      least_density_ = densities[0];
      usual_density_ = densities[1];
    }
    fits_.load(std::move(state));
  }

 private:
  class SingleFit : public Trainer {
   public:
    SingleFit(FeatureModel& model, Examples examples, std::uint64_t seed)
        : model_(model), examples_(std::move(examples)), seed_(seed) {}

    Result run_epoch(int /*epoch*/, const FitProgress& report) override {
      model_.fits_.fit(examples_, seed_, report);
      model_.measure_densities(examples_);
      double loss = 0;
      for (const Example* example : examples_) {
        loss -= std::log(std::max(model_.predict(example->inputs, {})[example->label], 1e-7F));
      }
      return {loss / examples_.size(), 0};
    }

   private:
    FeatureModel& model_;
    Examples examples_;
    std::uint64_t seed_;
  };

  [[nodiscard]] bool is_fitted() const { return !fits_.all().empty(); }

  /// What every tree must have.
  [[nodiscard]] const FeatureInput& least_input() const {
    return is_fitted() ? fits_.all().back().classifier->input() : input_;
  }

  [[nodiscard]] bool uses_colour() const { return colour_ && (!is_fitted() || fits_.use_colour()); }

  /// A tree is far thinner than those seen if it has under half the density of the thinnest
  /// training tree, and less than the median tree's thinnest copy.
  void measure_densities(const Examples& examples) {
    std::vector<float> densities;
    std::size_t copies = 0;
    for (const Example* example : examples) {
      densities.push_back(density_of(example->inputs));
      copies = std::max(copies, example->thinned.size());
    }
    const features::Distribution all(std::move(densities));
    usual_density_ = static_cast<float>(all.percentile(50));
    least_density_ = std::min(static_cast<float>(all.percentile(0)) / 2,
                              std::ldexp(usual_density_, -static_cast<int>(copies)));
  }

  FeatureFits::Make make_;
  FeatureInput input_;  ///< Prepares trees, and is never fitted.
  int classes_;
  bool colour_;
  bool fallbacks_;
  int copies_;
  int folds_;
  FeatureFits fits_;
  float least_density_ = 0;
  float usual_density_ = 0;
};

}  // namespace

SettingSpecs feature_model_settings() {
  return FeatureInput::setting_specs()
      .with({"Features", {kColour}})
      .with({"Training", {kFallbacks, kThinnedCopies, kCalibrationFolds}});
}

std::unique_ptr<Model> feature_model_of(FeatureFits::Make make, const Settings& settings,
                                        int classes) {
  return std::make_unique<FeatureModel>(std::move(make), settings, classes);
}

}  // namespace pith::nets
