/// Cylindrical coordinates about a crown's axis, which the crown feature set is measured in.
#pragma once

#include <array>
#include <string>
#include <string_view>
#include <vector>

#include <pith/datasets/features/distribution.hpp>
#include <pith/datasets/features/features.hpp>
#include <pith/datasets/features/tree_points.hpp>

namespace pith::features {

/// A tree without its stray points, in cylindrical coordinates about an axis that follows its lean.
/// Depths count down from the top, which an airborne scan shows far better than the foot.
struct CrownFrame {
  static constexpr int kLayers = 10;
  static constexpr int kNeighbours = 64;  ///< Besides the point itself.
  static constexpr std::array kZones = {"upper", "middle", "lower"};

  struct Place {
    float depth;
    int layer;  ///< From the top.
    int zone;
    float radius;  ///< From the axis.
    float out_x;   ///< The unit vector away from the axis.
    float out_y;
  };

  CrownFrame(Context& context, const TreePoints& whole);

  TreePoints tree;
  Neighbours near;
  double length = 0;  ///< From the top down to the second percentile of height.
  std::vector<Place> places;
  std::array<std::array<double, 2>, kLayers> axis{};
  std::array<double, kLayers> radii{};  ///< Each layer's 90th percentile.
};

/// A mean for each third of the crown. A third with under five values takes the whole crown's.
class ZoneMeans {
 public:
  void add(int zone, double total, double values = 1) {
    zones_[zone].add(total, values);
    all_.add(total, values);
  }
  /// As NAME_kK_ZONE.
  void write(std::string_view name, int k, Features& out) const {
    for (std::size_t i = 0; i < zones_.size(); ++i) {
      out.append({name, "_k", std::to_string(k), "_", CrownFrame::kZones[i]},
                 (zones_[i].count < 5 ? all_ : zones_[i]).value());
    }
  }

 private:
  std::array<Mean, CrownFrame::kZones.size()> zones_;
  Mean all_;
};

/// The part of FeatureSet::crown that comes from each point's nearest neighbours.
///
/// @param brightness  Each point's, or empty.
void add_crown_texture(const CrownFrame& crown, const std::vector<float>& brightness,
                       Features& out);

}  // namespace pith::features
