// Lays out, initialises, loads and saves a network's flat block of weights.
#include <pith/nets/engine/weights.hpp>

#include <cmath>

#include <pith/datasets/core/digest.hpp>
#include <pith/kernels/random.hpp>

namespace pith::nets {
namespace {

/// In floats: 256 bytes, which is what cuBLAS wants for its fastest kernels.
constexpr std::int64_t kAlignment = 64;

std::int64_t extent_of(const Weights::Entry& entry) {
  return kernels::round_up(element_count(entry.shape), kAlignment);
}

}  // namespace

UniformInit UniformInit::for_fan_in(std::int64_t inputs) {
  return {0, 1 / std::sqrt(static_cast<float>(inputs))};
}

const Tensor* Weights::declare(Entry entry) {
  return &entries_.emplace_back(std::move(entry)).tensor;
}

std::int64_t Weights::parameter_count() const {
  std::int64_t count = 0;
  for (const Entry& entry : entries_) {
    if (entry.role == Role::parameter) count += element_count(entry.shape);
  }
  return count;
}

void Weights::allocate(Engine& engine) {
  if (!values_.empty()) return;
  std::int64_t total = 0;
  for (const Entry& entry : entries_) total += extent_of(entry);
  values_ = engine.filled(1, total, 0);
  std::int64_t next = 0;
  for (const Role role : {Role::parameter, Role::buffer}) {
    for (Entry& entry : entries_) {
      if (entry.role != role) continue;
      const std::int64_t columns = entry.shape.back();
      entry.tensor.value = values_.view(next, element_count(entry.shape) / columns, columns);
      next += extent_of(entry);
    }
    if (role == Role::parameter) parameter_extent_ = next;
  }
}

void Weights::initialise(Engine& engine, std::uint64_t seed) {
  allocate(engine);
  for (const Entry& entry : entries_) {
    const kernels::Random random(seed, Digest().add(entry.name).value());
    std::vector<float> values(entry.tensor.value.size());
    for (std::size_t i = 0; i < values.size(); ++i) {
      values[i] = entry.initial.centre + entry.initial.spread * (2 * random.uniform(i) - 1);
    }
    engine.upload<float>(values, entry.tensor.value);
  }
}

void Weights::load(Engine& engine, const Arrays& arrays) {
  // Check all shapes before allocating, so a small file cannot make us allocate a huge network.
  for (const Entry& entry : entries_) (void)arrays.get<float>(entry.name, entry.shape);
  allocate(engine);
  for (const Entry& entry : entries_) {
    engine.upload(arrays.get<float>(entry.name), entry.tensor.value);
  }
}

Arrays Weights::save(Engine& engine) const {
  Arrays arrays;
  for (const Entry& entry : entries_) {
    arrays.set(entry.name, engine.download(entry.tensor.value), entry.shape);
  }
  return arrays;
}

void Weights::enable_gradients(Engine& engine) {
  gradients_ = engine.filled(1, parameter_extent_, 0);
  for (Entry& entry : entries_) {
    if (entry.role != Role::parameter) continue;
    const Matrix& value = entry.tensor.value;
    entry.tensor.gradient = std::make_shared<Gradient>(
        gradients_.view(value.data() - values_.data(), value.rows(), value.columns()));
  }
}

Scope Scope::operator/(std::string_view name) const {
  Scope inner = *this;
  inner.prefix_.append(name).append(".");
  return inner;
}

const Tensor* Scope::parameter(std::string_view name, std::vector<std::int64_t> shape,
                               UniformInit initial) const {
  return weights_->declare(
      {prefix_ + std::string(name), std::move(shape), initial, Weights::Role::parameter});
}

const Tensor* Scope::buffer(std::string_view name, std::vector<std::int64_t> shape,
                            UniformInit initial) const {
  return weights_->declare(
      {prefix_ + std::string(name), std::move(shape), initial, Weights::Role::buffer});
}

}  // namespace pith::nets
