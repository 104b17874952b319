#pragma once

#include <cstddef>
#include <map>
#include <mutex>

namespace pith::gdal {

/// Remembers the results of a slow function, for any number of threads. It is emptied when full.
/// Make it with `new` and never delete it: at exit, GDAL may be gone before its objects are.
template <class Key, class Value>
class Cache {
 public:
  /// `make` runs under the lock, so threads that want one key compute it once.
  template <class Make>
  Value get(const Key& key, const Make& make) {
    const std::lock_guard lock(mutex_);
    if (const auto found = values_.find(key); found != values_.end()) return found->second;
    if (values_.size() == kCapacity) values_.clear();
    return values_.emplace(key, make()).first->second;
  }

 private:
  static constexpr std::size_t kCapacity = 256;

  std::mutex mutex_;
  std::map<Key, Value> values_;
};

}  // namespace pith::gdal
