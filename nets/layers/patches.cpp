// Calls the sampling, kNN and ball query ops on a batch in the engine's memory.
#include <pith/nets/layers/patches.hpp>

#include <pith/kernels/tensor/elementwise.hpp>
#include <pith/nets/engine/launch.hpp>
#include <pith/ops/checks.hpp>
#include <pith/ops/knn.hpp>

namespace pith::nets {
namespace {

struct Centres {
  PointIndices picks;
  Positions positions;
};

Centres pick_centres(Engine& engine, const Positions& positions, const Sampler& sampler,
                     std::int32_t count) {
  detail::check_range("a stage's centres", count, 1, positions.points());
  const PointIndices picks{positions.clouds, positions.points(),
                           sampler.pick(engine, positions.as_clouds(), count)};
  Pass pass(engine);
  return {picks, {positions.clouds, gather(pass, {positions.xyz}, picks).value}};
}

}  // namespace

Patches downsample(Engine& engine, Positions& positions, const Sampler& sampler, std::int32_t count,
                   std::int32_t neighbours) {
  detail::check_range("a patch's neighbours", neighbours, 1, positions.points());
  const Centres centres = pick_centres(engine, positions, sampler, count);
  const PointIndices nearest{positions.clouds, positions.points(),
                             engine.allocate<std::int32_t>(positions.clouds * count, neighbours)};
  knn(engine.context(), positions.as_clouds(), centres.positions.as_clouds(), {neighbours},
      nearest.indices.span());
  positions = centres.positions;
  return {centres.picks, nearest};
}

std::vector<Patches> downsample(Engine& engine, Positions& positions, const Sampler& sampler,
                                std::int32_t count, const std::vector<Ball>& balls,
                                BallSelection selection) {
  const Centres centres = pick_centres(engine, positions, sampler, count);
  std::vector<Patches> patches;
  for (const PointIndices& inside :
       ball_neighbours(engine, positions, centres.positions, balls, selection)) {
    patches.push_back({centres.picks, inside});
  }
  positions = centres.positions;
  return patches;
}

std::vector<PointIndices> ball_neighbours(Engine& engine, const Positions& positions,
                                          const Positions& centres, const std::vector<Ball>& balls,
                                          BallSelection selection) {
  const std::int64_t queries = centres.xyz.rows();
  std::int64_t columns = 0;
  for (const Ball& ball : balls) columns += ball.k;
  const Indices all = engine.allocate<std::int32_t>(queries, columns);
  ball_query(engine.context(), positions.as_clouds(), centres.as_clouds(),
             {balls, selection, BallPadding::first_hit}, all.span());
  std::vector<PointIndices> picks;
  std::int64_t first = 0;
  for (const Ball& ball : balls) {
    picks.push_back({positions.clouds, positions.points(), all.view(first, queries, ball.k)});
    first += queries * ball.k;
  }
  return picks;
}

PointIndices nearest_rows(Engine& engine, const Matrix& rows, std::int64_t clouds,
                          std::int32_t count) {
  const Positions space{clouds, rows};
  const Indices indices = engine.allocate<std::int32_t>(rows.rows(), count);
  if (rows.columns() == 3) {
    knn(engine.context(), space.as_clouds(), space.as_clouds(), {count}, indices.span());
  } else {
    feature_knn(engine.context(), BatchShape::equal(clouds, space.points()), rows.span(),
                static_cast<std::int32_t>(rows.columns()), {count}, indices.span());
  }
  launch(engine, "pith::clamp_indices", tensor::ClampIndices{{1, indices.size()}, indices.data()});
  return {clouds, space.points(), indices};
}

}  // namespace pith::nets
