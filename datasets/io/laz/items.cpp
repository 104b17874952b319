#include <pith/datasets/io/laz/items.hpp>

namespace pith::laz {

std::vector<ItemRecord> Items::list() const {
  const auto extra = static_cast<std::uint16_t>(extra_bytes());
  std::vector<ItemRecord> items;
  if (format.extended) {
    const std::uint16_t version = version4 ? 4 : 3;
    items.push_back({10, 30, version});
    if (format.rgb && !format.nir) items.push_back({11, 6, version});
    if (format.nir) items.push_back({12, 8, version});
    if (format.wave_packet) items.push_back({13, 29, version});
    if (extra != 0) items.push_back({14, extra, version});
  } else {
    items.push_back({6, 20, 2});
    if (format.gps_time) items.push_back({7, 8, 2});
    if (format.rgb) items.push_back({8, 6, 2});
    if (format.wave_packet) items.push_back({9, 29, 1});
    if (extra != 0) items.push_back({0, extra, 2});
  }
  return items;
}

}  // namespace pith::laz
