/// The ball query problem, as the back ends receive it.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>

#include <pith/kernels/problem.hpp>
#include <pith/kernels/search.hpp>

namespace pith::kernels {

inline constexpr int kMaxBalls = 8;

struct Ball {
  float squared_radius = 0;
  std::int32_t k = 0;
  std::int32_t* indices = nullptr;  ///< [queries, k]
  std::int32_t* counts = nullptr;   ///< [queries], or null.
};

/// See ops/ball_query.hpp.
struct BallQuery {
  Search search;
  std::array<Ball, kMaxBalls> balls = {};
  int ball_count = 0;
  bool nearest = false;
  bool pad_with_first = false;

  /// The largest radius with the largest k. One search with these serves every ball, whose
  /// nearest points are a prefix of that search's result.
  [[nodiscard]] Ball envelope() const {
    Ball all;
    for (const Ball& ball : balls) {
      all.squared_radius = std::max(all.squared_radius, ball.squared_radius);
      all.k = std::max(all.k, ball.k);
    }
    return all;
  }
};

void run(const BallQuery& problem, Reference backend);

std::size_t scratch_bytes(const BallQuery& problem, const Cpu& backend);
void run(const BallQuery& problem, const Cpu& backend);

std::size_t scratch_bytes(const BallQuery& problem, const Cuda& backend);
void run(const BallQuery& problem, const Cuda& backend);

}  // namespace pith::kernels
