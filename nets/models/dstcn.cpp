// DSTCN: slice histograms through two weighted encoders, with a supervised branch between them.
#include <optional>
#include <utility>

#include <pith/nets/engine/weighting.hpp>
#include <pith/nets/inputs/slices.hpp>
#include <pith/nets/layers/attention.hpp>
#include <pith/nets/models/architecture.hpp>

namespace pith::nets {
namespace {

enum class Supervision { none, fixed, dynamic };

struct Sizes {
  Sizes(const Settings& settings, const SliceInput& input)
      : slices(input.slices()),
        tokens(slices *
               (settings.choice<bool>("tokens", {"slices", "histograms"}) ? input.kinds() : 1)),
        width(slices * input.kinds() * input.components() / tokens),
        heads(settings.integer("heads", 1, 64)),
        sequence_hidden(settings.integer("sequence_hidden", 1, 4096)),
        hidden(settings.integer("hidden", 1, 8192)),
        head_first(settings.integer("head_first", 1, 8192)),
        head_second(settings.integer("head_second", 1, 8192)),
        dropout(static_cast<float>(settings.real("dropout", 0, 0.95))),
        weighting(settings.choice<bool>("weighting", {"no", "yes"})),
        attention(settings.choice<bool>("attention", {"no", "yes"})),
        shortcuts(settings.choice<bool>("shortcuts", {"no", "yes"})) {}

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

/// A sequence weighs the slices, and a Transformer encoder then mixes their tokens.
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
      x = weigh(pass, x, softmax_weights(pass, (*weighting_)(pass, batch.at(sequence_))));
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
      : sizes_(settings, input),
        supervision_(settings.choice<Supervision>("supervision", {"none", "fixed", "dynamic"})) {
    const Scope scope(weights);
    if (settings.choice<bool>("intensity_encoder", {"no", "yes"}) && input.has_intensity()) {
      encoders_.emplace_back(scope / "intensity", sizes_, "intensities");
    }
    if (settings.choice<bool>("height_encoder", {"no", "yes"})) {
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
    balance_ = scope.kept("loss_balance", {3}, {1, 0});
  }

  Tensor logits(Pass& pass, const Batch& batch) const override {
    return backbone(pass, first_stage(pass, batch), batch);
  }

  Tensor losses(Pass& pass, const Batch& batch, const Indices& labels,
                const LossOptions& options) const override {
    if (supervision_ == Supervision::none) return Network::losses(pass, batch, labels, options);
    const auto [main, auxiliary] = both_losses(pass, batch, labels, options, false);
    return add(pass, main, weigh(pass, auxiliary, {balance_->value.view(0, 1, 1)}));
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
  std::vector<std::string> sequences_;  ///< Those that the heads see directly.
  std::vector<FeedForward> heads_;      ///< The backbone's, and then the branch's.
  std::optional<FeedForward> branch_;
  const Tensor* balance_ = nullptr;
};

}  // namespace

Architecture dstcn() {
  const Settings paper{{"tokens", "histograms"},
                       {"heads", "4"},
                       {"sequence_hidden", "64"},
                       {"hidden", "1024"},
                       {"head_first", "4096"},
                       {"head_second", "634"},
                       {"intensity_encoder", "yes"},
                       {"height_encoder", "yes"},
                       {"weighting", "yes"},
                       {"attention", "yes"},
                       {"supervision", "dynamic"},
                       {"shortcuts", "no"},
                       {"dropout", "0"},
                       {"batch", "64"},
                       {"schedule", "constant"},
                       {"weight_decay", "1e-3"},
                       {"finish_from", "0.6"}};
  const Settings fast{{"slices", "6"},        {"bins", "32"},        {"components", "8"},
                      {"roots", "yes"},       {"ranges", "fixed"},   {"least_radius", "0.7"},
                      {"most_radius", "0.7"}, {"validation", "0"},   {"scale", "each"},
                      {"noise", "1"},         {"tokens", "slices"},  {"sequence_hidden", "16"},
                      {"hidden", "32"},       {"head_first", "128"}, {"head_second", "64"},
                      {"shortcuts", "yes"},   {"dropout", "0.3"},    {"batch", "32"},
                      {"epochs", "100"},      {"rate", "2e-3"},      {"weight_decay", "0.1"},
                      {"smoothing", "0.1"},   {"averaging", "10"},   {"finish_from", "0.95"}};
  const Settings miniature{
      {"hidden", "8"}, {"head_first", "16"}, {"head_second", "8"}, {"epochs", "4"}, {"batch", "4"}};
  return {"dstcn", SliceInput::defaults().with(Recipe::defaults()).with(paper), fast,
          [](Context& context, const Settings& settings, int classes) {
            const auto input = std::make_shared<SliceInput>(settings);
            return std::make_unique<NetworkModel>(
                context, settings, std::vector<std::shared_ptr<Input>>{input},
                [=] { return std::make_unique<Dstcn>(settings, *input, classes); });
          },
          miniature};
}

}  // namespace pith::nets
