// The definition of ball query, by brute force.
#include <pith/kernels/ball_query.hpp>

#include <algorithm>
#include <span>
#include <vector>

#include <pith/kernels/reference/neighbours.hpp>

namespace pith::kernels {

void run(const BallQuery& problem, Reference /*backend*/) {
  const auto& [clouds, queries] = problem.search;
  for (const Ball& ball : std::span(problem.balls).first(problem.ball_count)) {
    for (std::int32_t b = 0; b < clouds.clouds; ++b) {
      for (std::int32_t q = 0; q < queries.size(b); ++q) {
        std::vector<reference::Neighbour> inside =
            reference::neighbours_of(load_point(queries.xyz(b), q), clouds, b, ball.squared_radius);
        if (problem.nearest) reference::keep_nearest(inside, ball.k);

        const std::int64_t row = queries.begin(b) + q;
        const std::int32_t count = std::min(ball.k, static_cast<std::int32_t>(inside.size()));
        const std::int32_t padding = problem.pad_with_first && count > 0 ? inside[0].index : -1;
        for (std::int32_t j = 0; j < ball.k; ++j) {
          ball.indices[row * ball.k + j] = j < count ? inside[j].index : padding;
        }
        if (ball.counts != nullptr) ball.counts[row] = count;
      }
    }
  }
}

}  // namespace pith::kernels
