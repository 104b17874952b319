// A network as a Model: passes each call on to the inputs, and loads pretrained weights.
#include <pith/nets/training/network_model.hpp>

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include <fmt/core.h>

#include <pith/datasets/io/text_encoding.hpp>
#include <pith/nets/inputs/image_input.hpp>
#include <pith/nets/training/gradient_trainer.hpp>
#include <pith/ops/checks.hpp>

namespace pith::nets {
namespace {

constexpr std::string_view kInputPrefix = "input.";
constexpr std::string_view kNetworkPrefix = "network.";
constexpr int kQuickViews = 2;

bool is_in_head(const Network& network, std::string_view name) {
  return std::ranges::any_of(network.head_prefixes,
                             [&](const std::string& prefix) { return name.starts_with(prefix); });
}

/// Throws bad_data unless each of `arrays` is finite and matches a weight in name and shape.
void check_match(const Weights& weights, const Arrays& arrays) {
  std::map<std::string_view, const Shape*> shapes;
  for (const Weights::Entry& entry : weights.entries()) shapes[entry.name] = &entry.shape;
  for (const auto& [name, array] : arrays.all()) {
    const auto place = shapes.find(name);
    if (place == shapes.end()) {
      throw Error(ErrorCode::bad_data,
                  fmt::format("this model has no place for the tensor \"{}\"", printable(name)));
    }
    (void)arrays.get<float>(name, *place->second);
  }
  if (const std::string name = arrays.first_not_finite(); !name.empty()) {
    throw Error(ErrorCode::bad_data, fmt::format("the tensor \"{}\" is not finite", name));
  }
}

/// Gives the image inputs the network's frozen layers, so that they run once for each tree.
void hand_over_frozen_layers(const Context& context, const Network& network, Arrays start,
                             const std::vector<std::shared_ptr<Input>>& inputs) {
  ImageInput::FrozenByInput layers;
  for (const Network::ImagePart& backbone : network.backbones) {
    if (!backbone.frozen_layers) continue;
    layers[backbone.input] = backbone.frozen_layers(context, start.extract(backbone.prefix));
  }
  for (const auto& input : inputs) {
    if (auto* images = dynamic_cast<ImageInput*>(input.get())) images->use_frozen_layers(layers);
  }
}

}  // namespace

NetworkModel::NetworkModel(Context& context, const Settings& settings,
                           std::vector<std::shared_ptr<Input>> inputs,
                           std::function<std::unique_ptr<Network>()> make_network)
    : NetworkModel(context, settings, std::move(inputs),
                   [make = std::move(make_network)](Pretrained /*unused*/) { return make(); }) {}

NetworkModel::NetworkModel(Context& context, const Settings& settings,
                           std::vector<std::shared_ptr<Input>> inputs,
                           std::function<std::unique_ptr<Network>(Pretrained)> make_network)
    : engine_(context),
      recipe_(settings),
      inputs_(std::move(inputs)),
      make_network_(std::move(make_network)),
      network_(make_network_(pretrained_)) {}

Needs NetworkModel::needs() const {
  Needs needs;
  for (const auto& input : inputs_) input->add_needs(needs);
  return needs;
}

Arrays NetworkModel::prepare(Context& context, const Tree& tree) const {
  Arrays prepared;
  for (const auto& input : inputs_) input->prepare(context, tree, prepared);
  return prepared;
}

std::string NetworkModel::cache_key() const {
  std::string all;
  for (const auto& input : inputs_) all += input->cache_key() + "\n";
  return all;
}

void NetworkModel::align_examples(std::span<Example> examples) const {
  for (const auto& input : inputs_) input->align_examples(examples);
}

std::vector<std::string> NetworkModel::training_warnings(const Examples& examples) const {
  std::vector<std::string> all;
  for (const auto& input : inputs_) {
    for (std::string& notice : input->training_warnings(examples)) all.push_back(std::move(notice));
  }
  const auto is_random = [&](const Network::ImagePart& backbone) {
    const std::string prefix = std::string(kNetworkPrefix) + backbone.prefix;
    const auto next = start_.all().lower_bound(prefix);
    return next == start_.all().end() || !next->first.starts_with(prefix);
  };
  if (std::any_of(network_->backbones.begin(), network_->backbones.end(), is_random)) {
    all.emplace_back(
        "with no `image_weights`, every image layer starts at random and is trained; "
        "ImageNet weights usually do better");
  }
  return all;
}

void NetworkModel::start_from(StartingWeights weights) {
  const bool has_image = !weights.image.all().empty();
  if (has_image && network_->backbones.empty()) {
    detail::reject("this model has no image backbone to take image weights");
  }
  Arrays start;
  for (const Network::ImagePart& backbone : network_->backbones) {
    if (has_image) start.insert(backbone.prefix, backbone.convert(weights.image));
  }
  const bool has_trained = !weights.trained.all().empty();
  const Arrays trained = weights.trained.extract(kNetworkPrefix);
  if (has_trained && trained.all().empty()) throw Error(ErrorCode::bad_data, "it is no network");
  for (const auto& [name, array] : trained.all()) {
    if (!is_in_head(*network_, name)) start.set(name, array);
  }
  Arrays fitted = weights.trained.extract(kInputPrefix);
  Arrays inherited;
  for (const auto& [name, array] : fitted.all()) {
    for (const auto& input : inputs_) {
      if (input->is_tied_to_weights(name)) inherited.set(name, array);
    }
  }
  // The inherited arrays decide the network's input sizes, so rebuild it before the check.
  if (!inherited.all().empty()) use_fitted(std::move(fitted));
  check_match(network_->weights, start);
  pretrained_ = has_image ? Pretrained::yes : Pretrained::no;
  hand_over_frozen_layers(engine_.context(), *make_network(), start, inputs_);
  start_ = {};
  start_.insert(kInputPrefix, std::move(inherited));
  start_.insert(kNetworkPrefix, std::move(start));
}

std::unique_ptr<Trainer> NetworkModel::start_training(const Examples& examples,
                                                      std::uint64_t seed) {
  initialise(examples, seed);
  return make_gradient_trainer(*this, examples, seed);
}

void NetworkModel::initialise(const Examples& examples, std::uint64_t seed) {
  Arrays fitted;
  for (const auto& input : inputs_) fitted.insert("", input->fit(examples));
  for (const auto& [name, array] : start_.all()) {
    if (name.starts_with(kInputPrefix)) fitted.set(name.substr(kInputPrefix.size()), array);
  }
  use_fitted(std::move(fitted));
  network_->weights.initialise(engine_, seed);
  for (const Weights::Entry& entry : network_->weights.entries()) {
    const std::string name = std::string(kNetworkPrefix) + entry.name;
    if (!start_.all().contains(name)) continue;
    engine_.upload(start_.get<float>(name, entry.shape), entry.tensor.value);
  }
}

std::optional<Validation> NetworkModel::calibrate(const Examples& /*training*/,
                                                  const Examples& validation,
                                                  std::uint64_t /*seed*/,
                                                  const std::function<void(double)>& /*report*/) {
  if (validation.empty()) return std::nullopt;
  temperature_ = {};
  std::vector<HeldOut> answers;
  for (Probabilities& answer : predict_each(*this, validation, Effort::full)) {
    answers.push_back({std::move(answer), validation[answers.size()]->label});
  }
  temperature_ = Temperature::fitted_to(answers);
  return validation_of(answers,
                       "the validation trees, which also chose the epoch, so the scores are "
                       "somewhat high; " +
                           grouping_in_words(validation));
}

Probabilities NetworkModel::predict(const Arrays& inputs, Effort effort) {
  return predict_batch(std::array{&inputs}, effort, Cores::all).front();
}

std::vector<Probabilities> NetworkModel::predict_batch(Trees trees, Effort effort, Cores cores) {
  const int views = effort == Effort::quick ? std::min(recipe_.views, kQuickViews) : recipe_.views;
  std::vector<Probabilities> all = inference_->predict(trees, views, cores);
  for (Probabilities& one : all) one = temperature_.applied_to(std::move(one));
  return all;
}

std::string NetworkModel::out_of_range_warning(const Arrays& inputs) const {
  for (const auto& input : inputs_) {
    if (std::string text = input->out_of_range_warning(inputs); !text.empty()) return text;
  }
  return {};
}

Arrays NetworkModel::save() {
  Arrays state;
  state.insert(kInputPrefix, fitted_);
  state.insert(kNetworkPrefix, network_->weights.save(engine_));
  temperature_.write(state);
  return state;
}

void NetworkModel::load(Arrays state) {
  use_fitted(state.extract(kInputPrefix));
  network_->weights.load(engine_, state.extract(kNetworkPrefix));
  temperature_ = Temperature::read(state);
}

Batch NetworkModel::make_batch(Engine& engine, std::span<const View> views) const {
  Batch batch{std::ssize(views)};
  for (const auto& input : inputs_) input->add_to(batch, engine, views);
  return batch;
}

void NetworkModel::use_fitted(Arrays fitted) {
  fitted_ = std::move(fitted);
  temperature_ = {};
  for (const auto& input : inputs_) input->load(fitted_);
  network_ = make_network();
  inference_ = make_inference();
}

std::unique_ptr<Inference> NetworkModel::make_inference() {
  const auto logits = [this](Engine& engine, std::span<const View> views) {
    Pass pass(engine);
    return network_->logits(pass, make_batch(engine, views)).value;
  };
  return std::make_unique<Inference>(engine_.context(), logits);
}

}  // namespace pith::nets
