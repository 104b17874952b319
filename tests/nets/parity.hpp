/// For comparing a network with stored outputs of its twin in PyTorch.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include <gtest/gtest.h>

#include <pith/nets/models/architecture.hpp>
#include <pith/nets/training/network_model.hpp>

namespace pith::test {

/// To `relative` of the tensor's largest value. A gradient that is exactly 0, as that of a bias
/// before a batch norm is, may be float32's noise. `floor` widens the tolerance, up to 20 times.
inline void expect_match(const std::vector<float>& actual, std::span<const float> wanted,
                         const std::string& name, double relative, double floor = 0) {
  ASSERT_EQ(actual.size(), wanted.size()) << name;
  float largest = 0;
  for (const float value : wanted) largest = std::max(largest, std::abs(value));
  const double tolerance =
      largest < 1e-12 ? 1e-5 : std::clamp(floor, relative * largest, 20 * relative * largest);
  for (std::size_t i = 0; i < wanted.size(); ++i) {
    ASSERT_NEAR(actual[i], wanted[i], tolerance) << name << "[" << i << "]";
  }
}

/// A network of the paper preset with some changes. Its weights have no values yet.
struct Sized {
  Sized(Context& context, const std::string& name, const nets::Settings& changes, int classes)
      : owner(nets::architecture_named(name).make(
            context, nets::architecture_named(name).preset("paper").with(changes), classes)),
        model(dynamic_cast<nets::NetworkModel&>(*owner)) {}

  std::unique_ptr<nets::Model> owner;
  nets::NetworkModel& model;
};

}  // namespace pith::test
