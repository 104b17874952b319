/// Joins the waveforms of flight strips to trees by position. Each point of a tree takes the
/// waveform of the nearest return in the strips, if there is one within a distance.
#pragma once

#include <filesystem>
#include <memory>
#include <string>
#include <vector>

#include <pith/datasets/core/callback.hpp>
#include <pith/datasets/core/point_cloud.hpp>

namespace pith {

/// Call cover() for every tree, then read() once, and then join() for every tree. The strips pass
/// through memory in parts, and their returns near the trees go to a temporary file.
class WaveformStrips {
 public:
  /// @param files     LAS or LAZ files. Those whose point format has no waveforms are ignored.
  /// @param name      What messages call them, such as their folder.
  /// @param distance  In metres.
  /// @param given     Its units hold for strips that have no coordinate system.
  /// @param skip_bad  A damaged strip is left out with a warning, and is not an error.
  WaveformStrips(const std::vector<std::filesystem::path>& files, std::string name, double distance,
                 const Interpretation& given, bool skip_bad, const Callback& callback);
  ~WaveformStrips();

  /// Marks the space around a tree's points as wanted. Several threads may call it at once.
  void cover(const PointCloud& tree);

  /// Reads each strip once. Throws bad_data if no strip passes through the wanted space.
  void read(int threads, const Callback& callback);

  /// Gives the tree the waveforms near its points, in place of its own. A tree with none nearby
  /// stays as it is. Returns a warning if none or few of its points got one, and otherwise nothing.
  /// The result does not depend on the other trees. Several threads may call it at once.
  [[nodiscard]] std::string join(PointCloud& tree) const;

 private:
  class State;
  std::unique_ptr<State> state_;
};

}  // namespace pith
