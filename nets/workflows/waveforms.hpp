/// Reads flight strips for a model, unless it has no use for waveforms.
#pragma once

#include <string>

#include <pith/datasets/waveforms/joining.hpp>
#include <pith/nets/settings.hpp>

namespace pith::nets {

/// Whether a model with these settings computes features from the waveforms that a tree has.
inline bool uses_waveforms(const Settings& settings) {
  if (!settings.all().contains("waveforms") || settings.text("waveforms") == "no") return false;
  const std::string& sets = settings.text("features");
  return sets.find("mmtscnet") != std::string::npos ||
         sets.find("multispectral") != std::string::npos;
}

/// `options` after read_waveforms(). `Trees` is a Dataset or a PointCloud.
template <typename Trees>
DataOptions with_waveforms(DataOptions options, const Trees& trees, const Settings& settings,
                           int threads, const Callback& callback) {
  options.reading.threads = threads;
  if (uses_waveforms(settings)) {
    read_waveforms(options, trees, callback);
  } else if (!options.waveforms.folder.empty()) {
    callback.warn("this model has no features of waveforms, so `waveforms` has no effect");
  }
  return options;
}

}  // namespace pith::nets
