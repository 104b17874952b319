// Convex hulls by Qhull, and the volumes, areas and diameters that follow from them.
#include <pith/datasets/features/hull.hpp>

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <memory>
#include <new>
#include <string>

#include <libqhull_r/qhull_ra.h>

namespace pith::features {
namespace {

// In metres. A hull thinner than this is rounding noise about a flat one.
constexpr double kLeastThickness = 1e-5;

struct Measures {
  double content = 0;
  double boundary = 0;
  std::vector<std::size_t> corners;
};

/// One run of Qhull, which frees what it made.
class QhullRun {
 public:
  QhullRun(std::vector<double>& points, int dimensions, std::string command) {
    // Qhull reports a flat input at length, on standard error unless it is given another stream.
    if (messages_ == nullptr) throw std::bad_alloc();
    qh_zero(qh_.get(), messages_);
    status_ = qh_new_qhull(qh_.get(), dimensions, static_cast<int>(points.size() / dimensions),
                           points.data(), False, command.data(), nullptr, messages_);
  }
  QhullRun(const QhullRun&) = delete;
  QhullRun& operator=(const QhullRun&) = delete;
  ~QhullRun() {
    int blocks = 0;
    int bytes = 0;
    qh_freeqhull(qh_.get(), False);
    qh_memfreeshort(qh_.get(), &blocks, &bytes);
    std::fclose(messages_);
  }

  [[nodiscard]] int status() const { return status_; }

  [[nodiscard]] Measures measures() const {
    if (status_ == qh_ERRmem) throw std::bad_alloc();
    if (status_ != qh_ERRnone || qh_->totvol <= kLeastThickness * qh_->totarea) return {};
    Measures result{qh_->totvol, qh_->totarea, {}};
    for (const vertexT* vertex = qh_->vertex_list; vertex->next != nullptr; vertex = vertex->next) {
      result.corners.push_back(qh_pointid(qh_.get(), vertex->point));
    }
    return result;
  }

 private:
  std::unique_ptr<qhT> qh_ = std::make_unique<qhT>();
  std::FILE* messages_ = fmemopen(nullptr, 1, "w+");
  int status_ = 0;
};

Measures measure(std::span<const float> xyz, int dimensions) {
  std::vector<double> points;
  for (std::size_t i = 0; i < xyz.size(); i += 3) {
    points.insert(points.end(), &xyz[i], &xyz[i] + dimensions);
  }
  const QhullRun exact(points, dimensions, "qhull FS Pp");
  const bool is_flat = exact.status() == qh_ERRinput || exact.status() == qh_ERRsingular;
  if (exact.status() == qh_ERRnone || is_flat) return exact.measures();
  return QhullRun(points, dimensions, "qhull FS Pp QJ").measures();
}

}  // namespace

Hull::Hull(std::span<const float> xyz) {
  const Measures solid = measure(xyz, 3);
  volume = solid.content;
  surface = solid.boundary;
  const Measures plan = measure(xyz, 2);
  area = plan.content;
  perimeter = plan.boundary;
  for (const std::size_t i : plan.corners) outline.push_back({xyz[3 * i], xyz[3 * i + 1]});
  if (outline.empty()) {
    std::array<double, 2> first{xyz[0], xyz[1]};
    std::array<double, 2> last = first;
    for (std::size_t i = 0; i < xyz.size(); i += 3) {
      first = std::min(first, {xyz[i], xyz[i + 1]});
      last = std::max(last, {xyz[i], xyz[i + 1]});
    }
    outline = {first, last};
  }

  std::array<double, 2> across{};
  for (const auto& [ax, ay] : outline) {
    for (const auto& [bx, by] : outline) {
      const double chord = std::hypot(bx - ax, by - ay);
      if (chord <= diameter) continue;
      diameter = chord;
      across = {(ay - by) / chord, (bx - ax) / chord};
    }
  }
  std::vector<double> offsets;
  offsets.reserve(outline.size());
  for (const auto& [x, y] : outline) offsets.push_back(x * across[0] + y * across[1]);
  cross_diameter = std::ranges::max(offsets) - std::ranges::min(offsets);
}

}  // namespace pith::features
