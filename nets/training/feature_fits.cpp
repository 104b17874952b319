// Fits a classifier for each combination of signals that a tree may lack, and picks one for a tree.
#include <pith/nets/training/feature_fits.hpp>

#include <algorithm>
#include <map>

#include <fmt/format.h>

#include <pith/datasets/features/table.hpp>

namespace pith::nets {
namespace {

using Signals = FeatureFits::Signals;

constexpr Signals kAllSignals = (1U << kSignals.size()) - 1;

// A signal is from another sensor if this many of its features are this many deviations away.
// Another gain or white balance moves at least two, and a tree's own oddity seldom does.
constexpr int kFarFeatures = 2;
constexpr float kFarDeviations = 4;

/// The signals that pass a test.
template <typename Test>
Signals signals_where(const Test& test) {
  Signals found = 0;
  for (std::size_t i = 0; i < kSignals.size(); ++i) found |= test(kSignals[i]) ? 1U << i : 0;
  return found;
}

std::string joined(Signals signals, std::string_view Signal::*part, std::string_view separator) {
  std::vector<std::string_view> parts;
  for (std::size_t i = 0; i < kSignals.size(); ++i) {
    if ((signals >> i & 1) != 0) parts.push_back(kSignals[i].*part);
  }
  return fmt::format("{}", fmt::join(parts, separator));
}

/// Of a fit's arrays in the model file.
std::string prefix_of(Signals without) {
  return without == 0 ? "" : fmt::format("without_{}.", joined(without, &Signal::name, "_"));
}

Signals signals_of(const Arrays& prepared) {
  return signals_where([&](const Signal& signal) { return has_feature(prepared, signal.words); });
}

}  // namespace

bool is_common(const Signal& signal, const Examples& examples) {
  constexpr std::size_t kRareSpecies = 5;
  struct Count {
    std::size_t trees = 0;
    std::size_t lacking = 0;
  };
  std::size_t lacking = 0;
  std::map<std::int32_t, Count> by_species;
  for (const Example* example : examples) {
    const std::size_t lacks = has_feature(example->inputs, signal.words) ? 0 : 1;
    lacking += lacks;
    ++by_species[example->label].trees;
    by_species[example->label].lacking += lacks;
  }
  return are_few(lacking, examples.size()) && std::ranges::all_of(by_species, [](const auto& one) {
           return one.second.trees < kRareSpecies || 2 * one.second.lacking <= one.second.trees;
         });
}

void FeatureFits::fit(const Examples& examples, std::uint64_t seed, const FitProgress& report) {
  fits_.clear();
  if (fallbacks_) {
    fit_with_fallbacks(examples, seed, report);
  } else {
    fits_.push_back({0, make_()});
    fits_[0].classifier->fit(examples, "", seed, report);
  }
  use_colour_ = fits_[0].classifier->input().uses(kColourSignal.words);
}

void FeatureFits::fit_with_fallbacks(const Examples& examples, std::uint64_t seed,
                                     const FitProgress& report) {
  // The signals that the main fit may use, and after it those that it does use.
  Signals used = signals_where([&](const Signal& signal) { return is_common(signal, examples); });
  for (Signals without = 0; without <= used; ++without) {
    if ((without & ~used) != 0) continue;
    const Signals needed = used & ~without;
    const std::string left_out = joined(kAllSignals & ~needed, &Signal::words, ",");
    if (without != 0 && !fits_[0].classifier->input().uses_other_than(left_out)) continue;
    Examples suitable = examples;
    std::erase_if(suitable,
                  [&](const Example* e) { return (needed & ~signals_of(e->inputs)) != 0; });
    fits_.push_back({without, make_()});
    fits_.back().classifier->fit(suitable, left_out, seed, [&](double share) {
      report((without + share) / (kAllSignals + 1));
    });
    if (without != 0) continue;
    const FeatureInput& main = fits_[0].classifier->input();
    used &= signals_where([&](const Signal& signal) { return main.uses(signal.words); });
  }
}

std::size_t FeatureFits::choose(const Arrays& prepared) const {
  if (fits_.size() == 1) return 0;
  Signals unusable = 0;
  std::size_t chosen = fits_.size() - 1;
  for (std::size_t i = 0; i < fits_.size(); ++i) {
    const FeatureInput& input = fits_[i].classifier->input();
    if ((unusable & ~fits_[i].without) != 0 || !input.has_features(prepared)) continue;
    chosen = i;
    const std::string far = input.features_beyond(kFarDeviations, prepared);
    if (far.empty()) break;
    const Signals foreign = signals_where(
        [&](const Signal& signal) { return count_names(far, signal.words) >= kFarFeatures; });
    if (foreign == 0) break;
    unusable |= foreign;
  }
  return chosen;
}

std::string FeatureFits::fallback_warning(const Arrays& prepared) const {
  const Fit& fit = fits_[choose(prepared)];
  if (fit.without == 0) return {};
  std::string text;
  for (std::size_t i = 0; i < kSignals.size(); ++i) {
    if ((fit.without >> i & 1) == 0) continue;
    const Signal& signal = kSignals[i];
    if (has_feature(prepared, signal.words)) {
      text += fmt::format("its {} is unlike that of the training trees, perhaps from {}, ",
                          signal.name, signal.other_cause);
    } else if (signal.name != kColourSignal.name) {
      text += fmt::format("no {} that varies, ", signal.name);
    } else {
      const std::string_view problem = text_of(prepared, "colour_problem");
      text += fmt::format("no colour ({}), ", problem.empty() ? "`image` gives a photo" : problem);
    }
  }
  text += fmt::format("so it is named without {}", joined(fit.without, &Signal::name, " and "));
  if (fit.accuracy < 0 || fits_[0].accuracy < 0) return text;
  return text + fmt::format(": validation accuracy {:.2f} in place of {:.2f}", fit.accuracy,
                            fits_[0].accuracy);
}

std::string FeatureFits::summary() const {
  std::string text;
  for (const Fit& fit : fits_) {
    if (fit.without == 0 || fit.accuracy < 0) continue;
    text += fmt::format("validation accuracy for a tree without {}: {:.2f}\n",
                        joined(fit.without, &Signal::name, " and "), fit.accuracy);
  }
  return text;
}

Arrays FeatureFits::save() const {
  Arrays state;
  for (const Fit& fit : fits_) {
    Arrays own = fit.classifier->save();
    fit.temperature.write(own);
    if (fit.accuracy >= 0) own.set("accuracy", std::vector{fit.accuracy});
    state.insert(prefix_of(fit.without), std::move(own));
  }
  return state;
}

void FeatureFits::load(Arrays state) {
  fits_.clear();
  for (Signals without = 0; without <= kAllSignals; ++without) {
    Arrays own = without == 0 ? state : state.extract(prefix_of(without));
    if (without != 0 && own.all().empty()) continue;
    Fit fit{without, make_(), Temperature::read(own)};
    if (own.all().contains("accuracy")) fit.accuracy = own.get<float>("accuracy", {1})[0];
    fit.classifier->load(std::move(own));
    fits_.push_back(std::move(fit));
  }
  use_colour_ = fits_[0].classifier->input().uses(kColourSignal.words);
}

}  // namespace pith::nets
