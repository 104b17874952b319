// Declares the training settings, and reads them into a Recipe.
#include <pith/nets/training/recipe.hpp>

#include <algorithm>
#include <cmath>

namespace pith::nets {
namespace {

using Method = OptimiserOptions::Method;
using ScheduleShape = Schedule::Shape;

constexpr int kMaxEpochs = 100'000;
constexpr SettingSpec::Range kAnyRate{0, 1e30};

// clang-format off
constexpr NumberSetting<int> kEpochs{"epochs", {1, kMaxEpochs}, "100",
    "Passes over the training trees"};
constexpr NumberSetting<int> kBatch{"batch", {2, 65536}, "32",
    "Trees in a step. An epoch's batches are made equal in size."};
constexpr ChoiceSetting<Method> kOptimiser{"optimiser",
    {{"adamw", Method::adamw}, {"adam", Method::adam}, {"sgd", Method::sgd},
     {"nesterov", Method::nesterov}}, "adamw",
    "The optimiser, as in PyTorch"};
constexpr NumberSetting<double> kMomentum{"momentum", {0, 0.9999}, "0.9",
    "SGD's momentum, or Adam's beta1"};
constexpr NumberSetting<double> kWeightDecay{"weight_decay", {0, 100}, "0",
    "Weight decay on all parameters, as in PyTorch"};
constexpr NumberSetting<double> kClip{"clip", {0, 1e9}, "0",
    "Clips the gradient to this norm; 0 for no clipping"};

constexpr NumberSetting<double> kRate{"rate", kAnyRate, "1e-3",
    "The peak learning rate"};
constexpr NumberSetting<double> kFinalRate{"final_rate", kAnyRate, "0",
    "The lowest learning rate that the schedule reaches"};
constexpr ChoiceSetting<ScheduleShape> kSchedule{"schedule",
    {{"constant", ScheduleShape::constant}, {"cosine", ScheduleShape::cosine},
     {"steps", ScheduleShape::steps}, {"rise-and-fall", ScheduleShape::rise_and_fall}}, "cosine",
    "How the learning rate changes. rise-and-fall is MMTSCNet's schedule."};
constexpr NumberSetting<double> kWarmUp{"warm_up", {0, kMaxEpochs}, "0",
    "Epochs of linear warm-up, cut to a quarter of the run"};
constexpr NumberSetting<double> kStepEpochs{"step_epochs", {0.001, kMaxEpochs}, "1",
    "Epochs between the rate's drops, with schedule=steps"};
constexpr NumberSetting<double> kStepFactor{"step_factor", {0, 1}, "1",
    "The factor on the rate at each drop of steps, or each late epoch of rise-and-fall"};
constexpr NumberSetting<double> kFinishFrom{"finish_from", {0, 1}, "1",
    "The fraction of the epochs after which Nesterov's SGD takes over; 1 for never"};
constexpr NumberSetting<double> kFinishRate{"finish_rate", kAnyRate, "1e-5",
    "The constant learning rate after finish_from"};
constexpr NumberSetting<double> kFinishMomentum{"finish_momentum", {0, 0.9999}, "0.7",
    "The momentum after finish_from"};

constexpr NumberSetting<float> kSmoothing{"smoothing", {0, 0.5}, "0",
    "Label smoothing: the fraction of the target given to the wrong species"};
constexpr NumberSetting<float> kFocus{"focus", {0, 10}, "0",
    "The focal loss's exponent gamma; 0 for plain cross-entropy"};
constexpr NumberSetting<double> kAveraging{"averaging", {0, kMaxEpochs}, "0",
    "The model keeps a moving average (EMA) of its weights over this many epochs; 0 for none"};

constexpr NumberSetting<double> kValidation{"validation", {0, 0.99}, "0.15",
    "The default fraction of trees held out to choose the best epoch"};
constexpr ChoiceSetting<Criterion> kCriterion{"criterion",
    {{"loss", Criterion::loss}, {"accuracy", Criterion::accuracy}}, "loss",
    "The validation score that chooses the best epoch. The loss breaks ties in accuracy."};
constexpr NumberSetting<int> kPatience{"patience", {0, kMaxEpochs}, "0",
    "Stops early after this many epochs with no better validation score; 0 for never"};
constexpr NumberSetting<int> kViews{"views", {1, 64}, "1",
    "A prediction averages this many fixed views of the tree. Validation uses at most two."};
// clang-format on

}  // namespace

SettingSpecs Recipe::setting_specs() {
  return {"Training",
          {kEpochs,     kBatch,      kOptimiser,      kMomentum,  kWeightDecay, kClip,
           kRate,       kFinalRate,  kSchedule,       kWarmUp,    kStepEpochs,  kStepFactor,
           kFinishFrom, kFinishRate, kFinishMomentum, kSmoothing, kFocus,       kAveraging,
           kValidation, kCriterion,  kPatience,       kViews}};
}

Recipe::Recipe(const Settings& settings)
    : epochs(settings[kEpochs]),
      patience(settings[kPatience]),
      criterion(settings[kCriterion]),
      batch(settings[kBatch]),
      optimiser{.method = settings[kOptimiser],
                .momentum = settings[kMomentum],
                .weight_decay = settings[kWeightDecay],
                .clip = settings[kClip]},
      schedule{.shape = settings[kSchedule],
               .peak = settings[kRate],
               .floor = settings[kFinalRate],
               .epochs = static_cast<double>(epochs),
               .warm_up = std::min(settings[kWarmUp], epochs / 4.0),
               .step_epochs = settings[kStepEpochs],
               .step_factor = settings[kStepFactor]},
      loss{.smoothing = settings[kSmoothing], .focus = settings[kFocus]},
      ema_epochs(settings[kAveraging]),
      views(settings[kViews]),
      validation(settings[kValidation]),
      finish_epoch(static_cast<int>(std::lround(epochs * settings[kFinishFrom]))),
      finish_rate(settings[kFinishRate]),
      finish_momentum(settings[kFinishMomentum]) {}

}  // namespace pith::nets
