#pragma once

// The fixture and the assertion for tests of the executor's own checks.

#include <cuda_runtime_api.h>
#include <gtest/gtest.h>

#include <pith/tests/executor/hooks.hpp>

namespace pith::executor {

/// For tests of what only the executor does. The others may run on a GPU too, which checks their
/// expected values.
class OnExecutor : public testing::Test {
 protected:
  void SetUp() override {
    if (!present()) GTEST_SKIP() << "not on the executor";
  }
};

}  // namespace pith::executor

/// The statement, which comes last because a launch has commas in it, must end the process with a
/// fault whose message matches the pattern, at the latest when the device is waited for.
#define EXPECT_FAULT(pattern, ...)       \
  EXPECT_EXIT(([&] {                     \
                __VA_ARGS__;             \
                cudaDeviceSynchronize(); \
              }()),                      \
              testing::ExitedWithCode(70), pattern)
