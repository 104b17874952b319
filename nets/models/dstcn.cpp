// DSTCN: a tree's slice histograms go through two Transformer encoders, one weighted by the slices'
// intensities and one by their heights. An auxiliary head after the first adds deep supervision.
// See docs/models/dstcn.md.
#include <optional>
#include <utility>

#include <pith/nets/engine/scale_rows.hpp>
#include <pith/nets/inputs/slices.hpp>
#include <pith/nets/layers/attention.hpp>
#include <pith/nets/models/architecture.hpp>
#include <pith/nets/training/network_model.hpp>

namespace pith::nets {
namespace {

enum class Supervision { none, fixed, dynamic };

// clang-format off
constexpr ChoiceSetting<bool> kTokenForEachHistogram{"tokens",
    {{"slices", false}, {"histograms", true}}, "histograms",
    "Whether a token is a whole slice or one histogram. Attention takes at most 112 tokens."};
constexpr SwitchSetting kIntensityEncoder{"intensity_encoder", "yes",
    "Whether there is an encoder weighted by the slices' mean intensities"};
constexpr SwitchSetting kHeightEncoder{"height_encoder", "yes",
    "Whether there is an encoder weighted by the slices' mean heights"};
constexpr SwitchSetting kWeighting{"weighting", "yes",
    "Whether an encoder weights its slices"};
constexpr SwitchSetting kAttention{"attention", "yes",
    "Whether an encoder has self-attention"};
constexpr NumberSetting<int> kHeads{"heads", {1, 64}, "4",
    "Attention heads"};
constexpr NumberSetting<int> kSequenceHidden{"sequence_hidden", {1, 4096}, "64",
    "Hidden width of the MLP that computes the slices' weights"};
constexpr NumberSetting<int> kHidden{"hidden", {1, 8192}, "1024",
    "Hidden width of the feed-forward blocks"};
constexpr NumberSetting<int> kHeadFirst{"head_first", {1, 8192}, "4096",
    "Width of a head's first hidden layer"};
constexpr NumberSetting<int> kHeadSecond{"head_second", {1, 8192}, "634",
    "Width of a head's second hidden layer"};
constexpr NumberSetting<float> kDropout{"dropout", {0, 0.95}, "0",
    "Dropout in the heads"};
constexpr SwitchSetting kShortcuts{"shortcuts", "no",
    "Adds a residual connection around each encoder's norm and block, and shows the heads the "
    "heights and intensities"};
constexpr ChoiceSetting<Supervision> kSupervision{"supervision",
    {{"none", Supervision::none}, {"fixed", Supervision::fixed}, {"dynamic", Supervision::dynamic}},
    "dynamic",
    "The auxiliary loss: none, with a fixed weight of 1, or with a weight that adapts after each "
    "step"};
// clang-format on

struct Sizes {
  Sizes(const Settings& settings, const SliceInput& input)
      : slices(input.slices()),
        tokens(settings[kTokenForEachHistogram] ? slices * input.kinds() : slices),
        width(slices * input.kinds() * input.components() / tokens),
        heads(settings[kHeads]),
        sequence_hidden(settings[kSequenceHidden]),
        hidden(settings[kHidden]),
        head_first(settings[kHeadFirst]),
        head_second(settings[kHeadSecond]),
        dropout(settings[kDropout]),
        weighting(settings[kWeighting]),
        attention(settings[kAttention]),
        shortcuts(settings[kShortcuts]) {}

  int slices;
  int tokens;
  int width;
  int heads;
  int sequence_hidden;
  int hidden;
  int head_first;
  int head_second;
  float dropout;
  bool weighting;
  bool attention;
  bool shortcuts;
};

/// The paper's DFF: three linear layers with Mish between them.
class FeedForward {
 public:
  FeedForward(const Scope& scope, int inputs, int first, int second, int outputs, float dropout = 0)
      : first_(scope / "first", inputs, first),
        second_(scope / "second", first, second),
        third_(scope / "third", second, outputs),
        dropout_(dropout) {}

  Tensor operator()(Pass& pass, const Tensor& x) const {
    const auto mish = [&](Tensor u) {
      return dropout(pass, normalise(pass, std::move(u), {.activation = Activation::mish}),
                     dropout_);
    };
    return third_(pass, mish(second_(pass, mish(first_(pass, x)))));
  }

 private:
  Linear first_;
  Linear second_;
  Linear third_;
  float dropout_;
};

/// Weights each slice's tokens by a softmax that is computed from `sequence`, the name of the
/// slices' heights or intensities. A Transformer encoder then mixes the tokens.
class WeightedEncoder {
 public:
  WeightedEncoder(const Scope& scope, const Sizes& s, std::string sequence)
      : sequence_(std::move(sequence)),
        shortcut_(s.shortcuts),
        norm_(scope / "norm", s.width),
        feed_forward_(scope / "feed_forward", s.width, s.hidden, s.hidden, s.width) {
    if (s.weighting) {
      weighting_.emplace(scope / "weighting", s.slices, s.sequence_hidden, s.sequence_hidden,
                         s.slices);
    }
    if (s.attention) {
      attention_.emplace(scope / "attention", s.width,
                         AttentionOptions{s.tokens, s.tokens, s.heads});
    }
  }

  Tensor operator()(Pass& pass, Tensor x, const Batch& batch) const {
    if (weighting_)
      x = scale_rows(pass, x, softmax_weights(pass, (*weighting_)(pass, batch.at(sequence_))));
    if (attention_) x = (*attention_)(pass, x);
    const Tensor encoded = feed_forward_(pass, norm_(pass, x));
    return shortcut_ ? add(pass, x, encoded) : encoded;
  }

 private:
  std::string sequence_;
  bool shortcut_;
  std::optional<FeedForward> weighting_;
  std::optional<ClusterAttention> attention_;
  LayerNorm norm_;
  FeedForward feed_forward_;
};

class Dstcn final : public Network {
 public:
  Dstcn(const Settings& settings, const SliceInput& input, int classes)
      : sizes_(settings, input), supervision_(settings[kSupervision]) {
    head_prefixes = {"head.", "branch_head."};
    const Scope scope(weights);
    if (settings[kIntensityEncoder] && input.has_intensity()) {
      encoders_.emplace_back(scope / "intensity", sizes_, "intensities");
    }
    if (settings[kHeightEncoder]) {
      encoders_.emplace_back(scope / "height", sizes_, "heights");
    }
    if (sizes_.shortcuts) sequences_.emplace_back("heights");
    if (sizes_.shortcuts && input.has_intensity()) sequences_.emplace_back("intensities");
    const int flat = sizes_.tokens * sizes_.width + sizes_.slices * std::ssize(sequences_);
    const auto add_head = [&](const char* name) {
      heads_.emplace_back(scope / name, flat, sizes_.head_first, sizes_.head_second, classes,
                          sizes_.dropout);
    };
    add_head("head");
    if (supervision_ == Supervision::none) return;
    add_head("branch_head");
    branch_.emplace(scope / "branch", sizes_.width, sizes_.hidden, sizes_.hidden, sizes_.width);
    balance_ = scope.buffer("loss_balance", {3}, {1, 0});
  }

  Tensor logits(Pass& pass, const Batch& batch) const override {
    return backbone(pass, first_stage(pass, batch), batch);
  }

  Tensor losses(Pass& pass, const Batch& batch, const Indices& labels,
                const LossOptions& options) const override {
    if (supervision_ == Supervision::none) return Network::losses(pass, batch, labels, options);
    const auto [main, auxiliary] = both_losses(pass, batch, labels, options, false);
    return add(pass, main, scale_rows(pass, auxiliary, {balance_->value.view(0, 1, 1)}));
  }

  void after_step(Pass& pass, const Batch& batch, const Indices& labels,
                  const LossOptions& options) const override {
    if (supervision_ == Supervision::dynamic) both_losses(pass, batch, labels, options, true);
  }

 private:
  Tensor first_stage(Pass& pass, const Batch& batch) const {
    const Tensor tokens = reshape(pass, batch.at("histograms"), batch.size * sizes_.tokens);
    return encoders_.empty() ? tokens : encoders_[0](pass, tokens, batch);
  }

  Tensor backbone(Pass& pass, const Tensor& x, const Batch& batch) const {
    return classify(pass, heads_[0], encoders_.size() < 2 ? x : encoders_[1](pass, x, batch),
                    batch);
  }

  Tensor classify(Pass& pass, const FeedForward& head, const Tensor& x, const Batch& batch) const {
    Tensor flat = reshape(pass, x, batch.size);
    for (const std::string& sequence : sequences_) flat = concat(pass, flat, batch.at(sequence));
    return head(pass, flat);
  }

  std::pair<Tensor, Tensor> both_losses(Pass& pass, const Batch& batch, const Indices& labels,
                                        const LossOptions& options, bool after_step) const {
    const Tensor x = first_stage(pass, batch);
    const Tensor main = cross_entropy(pass, backbone(pass, x, batch), labels, options);
    const Tensor deepened = add(pass, x, branch_.value()(pass, x));  // NOLINT(*-optional-access)
    const Tensor auxiliary =
        cross_entropy(pass, classify(pass, heads_[1], deepened, batch), labels, options);
    if (supervision_ == Supervision::dynamic) {
      rebalance_losses(pass.engine(), main.value, auxiliary.value, after_step, balance_->value);
    }
    return {main, auxiliary};
  }

  Sizes sizes_;
  Supervision supervision_;
  std::vector<WeightedEncoder> encoders_;
  std::vector<std::string> sequences_;  ///< The batch's tensors that the heads see directly.
  std::vector<FeedForward> heads_;      ///< The main head, and then the auxiliary one.
  std::optional<FeedForward> branch_;
  const Tensor* balance_ = nullptr;  ///< The state of rebalance_losses().
};

}  // namespace

Architecture dstcn() {
  const SettingSpecs own("Network", {kTokenForEachHistogram, kIntensityEncoder, kHeightEncoder,
                                     kWeighting, kAttention, kHeads, kSequenceHidden, kHidden,
                                     kHeadFirst, kHeadSecond, kDropout, kShortcuts, kSupervision});
  // clang-format off
  const Presets presets{
      // setting          paper       fast      miniature
      {"slices",          "-",        "6"},
      {"bins",            "-",        "32"},
      {"components",      "-",        "8"},
      {"roots",           "-",        "yes"},
      {"ranges",          "-",        "fixed"},
      {"least_radius",    "-",        "0.7"},
      {"most_radius",     "-",        "0.7"},
      {"scale",           "-",        "each"},
      {"noise",           "-",        "1"},
      {"tokens",          "-",        "slices"},
      {"sequence_hidden", "-",        "16"},
      {"hidden",          "-",        "32",     "8"},
      {"head_first",      "-",        "128",    "16"},
      {"head_second",     "-",        "64",     "8"},
      {"dropout",         "-",        "0.3"},
      {"shortcuts",       "-",        "yes"},
      {"epochs",          "-",        "-",      "4"},
      {"batch",           "64",       "32",     "4"},
      {"weight_decay",    "1e-3",     "0.1"},
      {"schedule",        "constant"},
      {"rate",            "-",        "2e-3"},
      {"finish_from",     "0.6",      "0.95"},
      {"smoothing",       "-",        "0.1"},
      {"averaging",       "-",        "10"},
      {"validation",      "-",        "0"},
  };
  // clang-format on
  const auto make = [](Context& context, const Settings& settings, int classes) {
    const auto input = std::make_shared<SliceInput>(settings);
    return std::make_unique<NetworkModel>(
        context, settings, std::vector<std::shared_ptr<Input>>{input},
        [=] { return std::make_unique<Dstcn>(settings, *input, classes); });
  };
  return {.name = "dstcn",
          .summary = "DSTCN: Transformer encoders on histograms of a tree's height slices",
          .settings = own.with(SliceInput::setting_specs()).with(Recipe::setting_specs()),
          .presets = presets,
          .make = make};
}

}  // namespace pith::nets
