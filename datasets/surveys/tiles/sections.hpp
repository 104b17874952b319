/// The files of a survey's work folder: a list of arrays, which are read in place.
///
/// A file appears whole or not at all, and its name is a digest of all that went into it. So a file
/// that exists is finished and still valid, whichever run or machine wrote it.
#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <span>
#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

#include <pith/datasets/core/digest.hpp>
#include <pith/datasets/io/input.hpp>
#include <pith/datasets/io/output_file.hpp>
#include <pith/datasets/surveys/steps/raster.hpp>

namespace pith::survey {

/// As in "tile-1f00c2…".
std::string work_file_name(std::string_view kind, Digest digest);

class SectionWriter {
 public:
  explicit SectionWriter(const std::filesystem::path& path) : file_(path) {}

  /// Each section has its own key.
  template <class T>
  void add(std::uint64_t key, std::span<const T> values) {
    static_assert(std::is_trivially_copyable_v<T>);
    add_bytes(key, std::as_bytes(values));
  }
  template <class T>
  void add(std::uint64_t key, const std::vector<T>& values) {
    add(key, std::span(values));
  }
  template <class T>
  void add_one(std::uint64_t key, const T& value) {
    add(key, std::span(&value, 1));
  }
  /// Takes the next key too.
  template <class T>
  void add_raster(std::uint64_t key, const Raster<T>& raster) {
    add_one(key, raster.box);
    add(key + 1, raster.values);
  }

  void commit();

 private:
  friend class SectionReader;
  struct Entry {
    std::uint64_t key;
    std::uint64_t start;
    std::uint64_t size;
  };

  void add_bytes(std::uint64_t key, std::span<const std::byte> bytes);

  OutputFile file_;
  std::vector<Entry> entries_;
  std::uint64_t size_ = 0;
};

class SectionReader {
 public:
  explicit SectionReader(const std::filesystem::path& path);

  /// Empty if the file has no such section. It lasts as long as this reader.
  template <class T>
  [[nodiscard]] std::span<const T> get(std::uint64_t key) const {
    const std::string_view bytes = find(key);
    return {reinterpret_cast<const T*>(bytes.data()), bytes.size() / sizeof(T)};
  }
  template <class T>
  [[nodiscard]] T get_one(std::uint64_t key) const {
    return get<T>(key).empty() ? T{} : get<T>(key).front();
  }
  /// The cells in `area`, which has whole cells.
  template <class T>
  void paste_into(Raster<T>& area, std::uint64_t key) const {
    const Box box = get_one<Box>(key);
    if ((box & area.box).empty()) return;
    area.paste(box, get<T>(key + 1).data());
  }

 private:
  [[nodiscard]] std::string_view find(std::uint64_t key) const;

  formats::Input input_;
  std::span<const SectionWriter::Entry> entries_;
};

}  // namespace pith::survey
