// The sections come first, each padded to eight bytes, then their entries by key, and last the
// number of entries.
#include <pith/datasets/surveys/tiles/sections.hpp>

#include <algorithm>

#include <pith/datasets/core/bytes.hpp>

namespace pith::survey {

using formats::bytes_of;

std::string work_file_name(std::string_view kind, Digest digest) {
  return fmt::format("{}-{:016x}", kind, digest.add(PITH_VERSION).value());
}

void SectionWriter::add_bytes(std::uint64_t key, std::span<const std::byte> bytes) {
  const std::uint64_t zero = 0;
  const std::size_t padding = -bytes.size() % sizeof(zero);
  entries_.push_back({key, size_, bytes.size()});
  file_.write(bytes);
  file_.write(bytes_of(&zero).substr(0, padding));
  size_ += bytes.size() + padding;
}

void SectionWriter::commit() {
  std::ranges::sort(entries_, {}, &Entry::key);
  const std::uint64_t count = entries_.size();
  file_.write(bytes_of(entries_.data(), count));
  file_.write(bytes_of(&count));
  file_.commit();
}

SectionReader::SectionReader(const std::filesystem::path& path) {
  using Entry = SectionWriter::Entry;
  try {
    input_ = formats::Input::open(path);
    std::string_view bytes = input_.bytes;
    const auto count = formats::load_at<std::uint64_t>(bytes, bytes.size() - 8, "the file");
    bytes.remove_suffix(sizeof(count));
    if (count == 0 || count > bytes.size() / sizeof(Entry) || bytes.size() % 8 != 0)
      formats::bad_data("the file is damaged");
    entries_ = {reinterpret_cast<const Entry*>(bytes.data() + bytes.size()) - count, count};
    for (const Entry& entry : entries_) formats::slice(bytes, entry.start, entry.size, "the file");
  } catch (const Error& error) {
    formats::fail(ErrorCode::io_failure, "{}: {}; run again without `resume`", path.native(),
                  error.what());
  }
}

std::string_view SectionReader::find(std::uint64_t key) const {
  const auto entry = std::ranges::lower_bound(entries_, key, {}, &SectionWriter::Entry::key);
  if (entry == entries_.end() || entry->key != key) return {};
  return input_.bytes.substr(entry->start, entry->size);
}

}  // namespace pith::survey
