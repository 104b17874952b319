// Renders a synthetic tree from above, as an orthophoto.
#include <algorithm>
#include <cmath>

#include <pith/datasets/synthetic/growth.hpp>
#include <pith/datasets/synthetic/set/synthetic_set.hpp>

namespace pith {
namespace synthetic {
namespace {

constexpr float kPixel = 0.05F;
constexpr float kMargin = 0.6F;
constexpr std::array<float, 3> kBark{112, 98, 82};
constexpr std::array<float, 3> kGround{74, 70, 48};

// Splats leaves and wood into a depth buffer, and then lights the surface that is left on top.
class Camera {
 public:
  explicit Camera(const std::vector<Organ>& organs) {
    float east = 0;
    float south = 0;
    for (const Organ& organ : organs) {
      west_ = std::min(west_, organ.end.x - kMargin);
      east = std::max(east, organ.end.x + kMargin);
      south = std::min(south, organ.end.y - kMargin);
      north_ = std::max(north_, organ.end.y + kMargin);
    }
    image_ = Image({.width = static_cast<int>((east - west_) / kPixel),
                    .height = static_cast<int>((north_ - south) / kPixel),
                    .channels = 3});
    heights_ = Image({.width = image_.width, .height = image_.height});
  }

  void paint(Vector point, const std::array<float, 3>& colour, float shade) {
    const auto x = static_cast<int>(std::floor((point.x - west_) / kPixel));
    const auto y = static_cast<int>(std::floor((north_ - point.y) / kPixel));
    if (contains(x, y) && point.z > heights_.at(x, y)) paint(x, y, point.z, colour, shade);
  }

  Image develop(const std::array<double, 3>& foot, Draws& draws) && {
    const Vector sun = heading(draws.uniform(0, kTurn)) + Vector{0, 0, 1.5F};
    for (int y = 0; y < image_.height; ++y) {
      for (int x = 0; x < image_.width; ++x) {
        if (heights_.at(x, y) == 0) paint(x, y, 0, kGround, 1 + 0.12F * draws.bell());
        const float light = 0.45F + 0.75F * sunlight(x, y, sun);
        for (int c = 0; c < 3; ++c) {
          float& sample = image_.at(x, y, c);
          sample = std::clamp(std::round(sample * light + 2 * draws.bell()), 0.0F, 255.0F);
        }
      }
    }
    image_.georeference = {{foot[0] + west_, foot[1] + north_}, {0.05, 0}, {0, -0.05}};
    return std::move(image_);
  }

 private:
  [[nodiscard]] bool contains(int x, int y) const {
    return x >= 0 && y >= 0 && x < image_.width && y < image_.height;
  }

  void paint(int x, int y, float z, const std::array<float, 3>& colour, float shade) {
    heights_.at(x, y) = z;
    for (int c = 0; c < 3; ++c) image_.at(x, y, c) = shade * colour.at(c);
  }

  // Each step towards the sun that lies under the surface takes a share of the light.
  [[nodiscard]] float sunlight(int x, int y, Vector sun) const {
    float light = 1;
    for (int step = 2; step < 48; step += 3) {
      const Vector ray = sun * static_cast<float>(step);
      const int column = x + static_cast<int>(ray.x);
      const int row = y - static_cast<int>(ray.y);
      if (!contains(column, row)) break;
      if (heights_.at(column, row) > heights_.at(x, y) + ray.z * kPixel) light *= 0.8F;
    }
    return light;
  }

  float west_ = 0;
  float north_ = 0;
  Image image_;
  Image heights_;
};

}  // namespace
}  // namespace synthetic

Image synthetic_photo(const SyntheticTreeOptions& options, const std::array<double, 3>& foot) {
  using namespace synthetic;
  const Habit habit = draw_habit(options.species, options.seed);
  const std::vector<Organ> organs =
      grow(habit, draws_for(Purpose::growth, options.species, options.seed));
  Draws draws = draws_for(Purpose::photo, options.species, options.seed);
  Camera camera(organs);
  for (const Organ& organ : organs) {
    const auto& colour = organ.part == TreePart::foliage ? habit.colour : kBark;
    const float shade = 1 + 0.08F * draws.bell();
    const auto flecks = static_cast<int>(1.5F * organ.area / (kPixel * kPixel) + draws.uniform());
    for (int i = 0; i < flecks; ++i) {
      const Vector point = point_on(organ, habit.flatness, {0, 0, -1}, draws);
      camera.paint(point, colour, shade + 0.05F * draws.bell());
    }
  }
  return std::move(camera).develop(foot, draws);
}

}  // namespace pith
