#include <pith/ops/raster.hpp>

#include <cmath>
#include <queue>
#include <random>
#include <tuple>

#include <fmt/core.h>
#include <gmock/gmock.h>

#include <pith/tests/ops/cases.hpp>

namespace pith::test {
namespace {

using raster::CellKey;
using raster::Extreme;
using raster::Shape;
using testing::Each;
using testing::ElementsAre;
using testing::HasSubstr;
using Values = std::vector<std::int32_t>;
using Points = std::vector<raster::Point>;

// Hills with noise, in multiples of `step`: a large step gives many ties.
Values hills(Shape shape, int step, unsigned seed = 1) {
  std::mt19937 random(seed);
  Values heights;
  for (int y = 0; y < shape.height; ++y) {
    for (int x = 0; x < shape.width; ++x) {
      const double height = 6000 + 7000 * std::sin(0.5 * x) * std::cos(0.4 * y) + random() % 2000;
      heights.push_back(static_cast<int>(height) / step * step);
    }
  }
  return heights;
}

// Some lie outside the raster.
Points scattered(Shape shape, int cell, int count) {
  std::mt19937 random(count);
  const auto within = [&](int cells) {
    return static_cast<int>(random() % ((cells + 2) * cell)) - cell;
  };
  Points points;
  for (int i = 0; i < count; ++i) {
    points.push_back(
        {within(shape.width), within(shape.height), static_cast<int>(random() % 40) - 20});
  }
  return points;
}

Scratch scratch_for(Run& run, Shape shape) {
  return run.scratch(raster::scratch_bytes(run.context(), shape));
}

std::span<std::int32_t> raster_output(Run& run, Shape shape, const std::string& name = "output") {
  return run.output<std::int32_t>(name, shape.cells());
}

// A double cannot hold a whole key, so the output is the keys' halves.
std::span<std::uint64_t> extreme_points(Run& run, Shape shape, int cell, const Points& points,
                                        Extreme extreme) {
  const auto halves = run.output<std::uint32_t>("keys", 2 * shape.cells());
  const std::vector<std::uint64_t> empty(shape.cells(), CellKey::kEmpty);
  const std::span keys(reinterpret_cast<std::uint64_t*>(halves.data()), empty.size());
  detail::upload(run.context(), keys.data(), empty.data(), keys.size_bytes());
  raster::rasterise(run.context(), shape, cell, run.input(points), extreme, keys);
  return keys;
}

void add_rows(Shape shape) {
  const std::string name = fmt::format("{}_by_{}", shape.width, shape.height);
  add_case("RasterPoints", name, [=](Run& run) {
    const int cell = shape.width % 2 == 0 ? 500 : 333;
    const Points points = scattered(shape, cell,
                                    shape.cells() == 0  ? 0
                                    : shape.width == 67 ? 40'000
                                                        : 700);
    extreme_points(run, shape, cell, points, Extreme::lowest);
    extreme_points(run, shape, cell, points, Extreme::highest);
    const auto values = run.input(hills(shape, 1));
    raster::interpolate(run.context(), shape, cell, values, run.input(points),
                        run.output<std::int32_t>("values", std::ssize(points)));
    raster::label_points(run.context(), shape, cell, values, run.input(points), 3,
                         run.output<std::int32_t>("labels", std::ssize(points)));
  });
  add_case("Morphology", name, [=](Run& run) {
    const auto input = run.input(hills(shape, 1));
    for (const int radius : {0, 1, 5, 32}) {
      (radius == 5 ? raster::erode : raster::dilate)(
          run.context(), shape, input, radius, raster_output(run, shape), scratch_for(run, shape));
    }
    raster::open_progressively(run.context(), shape, input, 6,
                               run.output<float>("drop", shape.cells()), scratch_for(run, shape));
  });
  add_case("Cloth", name, [=](Run& run) {
    // The first cloth comes to rest, and the second runs out of steps.
    for (const raster::ClothOptions options :
         {raster::ClothOptions{.gravity = 90, .tolerance = 60, .max_steps = 40},
          {.max_steps = 9}}) {
      raster::simulate_cloth(run.context(), shape, run.input(hills(shape, 1)), -1100, options,
                             raster_output(run, shape), scratch_for(run, shape));
    }
  });
  add_case("Smooth", name, [=](Run& run) {
    for (const double sigma : {0.3, 1.6, 9.0}) {
      raster::smooth(run.context(), shape, run.input(hills(shape, 1)), sigma,
                     raster_output(run, shape), scratch_for(run, shape));
    }
  });
  add_case("TopsAndWatershed", name, [=](Run& run) {
    for (const auto& [step, rounds] : {std::pair{1, 19}, {3000, 8}}) {
      const auto heights = run.input(hills(shape, step));
      Values squared_radii = hills(shape, 1, 3);
      for (std::int32_t& value : squared_radii) value = value % 53 == 0 ? value : value % 60;
      const auto tops = raster_output(run, shape, "tops");
      raster::find_tops(run.context(), shape, heights, run.input(squared_radii), 2000, tops,
                        scratch_for(run, shape));
      raster::watershed(run.context(), shape, heights, tops, 1500, rounds,
                        raster_output(run, shape, "labels"), scratch_for(run, shape));
    }
  });
}

const Cases kCases([] {
  for (const Shape shape : {Shape{0, 0}, {1, 1}, {1, 9}, {16, 1}, {67, 50}, {131, 7}})
    add_rows(shape);
});

using Raster = EveryBackend;
PITH_ON_EVERY_BACKEND(Raster);

TEST_P(Raster, KeepsEachCellsExtremePointWithTiesToTheSouthWest) {
  const Points points = {{10, 20, 5}, {30, 7, -4},  {499, 7, -4},
                         {500, 0, 9}, {-1, 0, -99}, {0, 500, 99}};
  const auto extreme_of = [&](Extreme extreme, int cell) {
    const auto [x, y, z] = CellKey::unpack(
        run().read(extreme_points(run(), {3, 1}, 500, points, extreme))[cell], extreme);
    return std::tuple(x, y, z);
  };
  EXPECT_EQ(extreme_of(Extreme::lowest, 0), std::tuple(30, 7, -4));
  EXPECT_EQ(extreme_of(Extreme::highest, 0), std::tuple(10, 20, 5));
  EXPECT_EQ(extreme_of(Extreme::highest, 1), std::tuple(0, 0, 9));
  EXPECT_EQ(run().read(extreme_points(run(), {3, 1}, 500, points, Extreme::lowest))[2],
            CellKey::kEmpty);
}

TEST_P(Raster, InterpolatesBetweenCentresAndLabelsByCell) {
  const auto cells = run().input(Values{0, 400, -800, 1200});
  const auto points =
      run().input(Points{{500, 500, 2}, {750, 500, 1}, {1000, 1000, 2}, {9000, -50, 2}});
  const auto values = raster_output(run(), {4, 1});
  raster::interpolate(run().context(), {2, 2}, 1000, cells, points, values);
  EXPECT_THAT(run().read(values), ElementsAre(0, 100, 200, 400));
  raster::label_points(run().context(), {2, 2}, 700, cells, points, 2, values);
  EXPECT_THAT(run().read(values), ElementsAre(0, 0, 1200, 0));
}

TEST_P(Raster, DilatesAPointToADiscAndOpensABlockAtItsRadius) {
  Values point(25);
  point[12] = 1;
  const auto disc = raster_output(run(), {5, 5});
  raster::dilate(run().context(), {5, 5}, run().input(point), 2, disc);
  EXPECT_EQ(run().read(disc),
            (Values{0, 0, 1, 0, 0, 0, 1, 1, 1, 0, 1, 1, 1, 1, 1, 0, 1, 1, 1, 0, 0, 0, 1, 0, 0}));

  const auto drop = run().output<float>("drop", 9);
  raster::open_progressively(run().context(), {9, 1},
                             run().input(Values{0, 50, 0, 0, 60, 60, 60, 0, 0}), 3, drop);
  EXPECT_THAT(run().read(drop), ElementsAre(0, 50, 0, 0, 30, 30, 30, 0, 0));
}

TEST_P(Raster, ClothRestsOnTheGroundAndSpansAShrub) {
  Values surface(15 * 15, 20'000);
  for (const int cell : {111, 112, 113}) surface[cell] = 22'000;
  const auto cloth = raster_output(run(), {15, 15});
  raster::simulate_cloth(run().context(), {15, 15}, run().input(surface), 19'950, {.max_steps = 60},
                         cloth);
  const Values heights = run().read(cloth);
  EXPECT_EQ(heights[0], 20'000);
  EXPECT_THAT(heights, Each(testing::AllOf(testing::Ge(20'000), testing::Le(20'020))));
}

TEST_P(Raster, SmoothsAnImpulseToAGaussian) {
  Values impulse(13 * 13);
  impulse[6 * 13 + 6] = 100'000;
  const auto output = raster_output(run(), {13, 13});
  raster::smooth(run().context(), {13, 13}, run().input(impulse), 1.5, output);
  const Values bell = run().read(output);
  for (const auto& [dx, dy] : {std::pair{0, 0}, {2, 0}, {-1, 3}}) {
    const double expected = 1e5 * std::exp(-(dx * dx + dy * dy) / 4.5) / (4.5 * M_PI);
    EXPECT_NEAR(bell[(6 + dy) * 13 + 6 + dx], expected, 0.01 * expected);
  }
}

TEST_P(Raster, ATopIsTheFirstOfEqualsAndTheHighestInItsOwnWindow) {
  const auto tops = raster_output(run(), {11, 1});
  raster::find_tops(run().context(), {11, 1}, run().input(Values{5, 5, 0, 4, 0, 9, 0, 4, 0, 0, 2}),
                    run().input(Values{2, 2, 2, 2, 2, 2, 2, 4, 2, 2, 2}), 3, tops);
  EXPECT_THAT(run().read(tops), ElementsAre(1, 0, 0, 4, 0, 6, 0, 0, 0, 0, 0));
}

// The textbook algorithm (Meyer 1994), which needs a queue and so cannot run in parallel.
Values priority_flood(Shape shape, const Values& heights, Values labels, int min_height) {
  std::priority_queue<std::pair<int, int>> queue;
  for (int i = 0; i < shape.cells(); ++i) {
    if (labels[i] != 0) queue.emplace(1 << 30, i);
  }
  while (!queue.empty()) {
    const int cell = queue.top().second;
    queue.pop();
    for (const auto& [dx, dy] : {std::pair{0, -1}, {-1, 0}, {1, 0}, {0, 1}}) {
      if (!shape.contains(cell % shape.width + dx, cell / shape.width + dy)) continue;
      const int other = cell + dy * shape.width + dx;
      if (labels[other] != 0 || heights[other] < min_height) continue;
      labels[other] = labels[cell];
      queue.emplace(heights[other], other);
    }
  }
  return labels;
}

TEST_P(Raster, WatershedEqualsAPriorityFloodWhenHeightsDiffer) {
  constexpr Shape kShape{30, 24};
  Values heights = hills(kShape, 1);
  for (int i = 0; i < kShape.cells(); ++i) heights[i] = heights[i] / 64 * 1024 + i;
  Values markers(kShape.cells());
  for (const int cell : {3, 15, 250, 262, 483, 689}) markers[cell] = cell;
  const auto labels = raster_output(run(), kShape);
  raster::watershed(run().context(), kShape, run().input(heights), run().input(markers), 20'000, 96,
                    labels);
  EXPECT_EQ(run().read(labels), priority_flood(kShape, heights, markers, 20'000));
}

TEST(RasterArguments, AreCheckedByName) {
  Context context({.backend = Backend::cpu});
  Values values(6);
  EXPECT_THAT(error_of(ErrorCode::limit_exceeded,
                       [&] {
                         raster::erode(context, {3, 2}, values, 33, values);
                       }),
              HasSubstr("radius"));
  EXPECT_THAT(error_of(ErrorCode::invalid_argument,
                       [&] {
                         raster::smooth(context, {3, 3}, values, 1, values);
                       }),
              HasSubstr("input"));
}

}  // namespace
}  // namespace pith::test
