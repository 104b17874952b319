#include <pith/tools/pith/reproduce/run_folder.hpp>

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <cerrno>
#include <cmath>
#include <system_error>

#include <pith/nets/files/safetensors.hpp>
#include <pith/ops/error.hpp>

namespace pith::tools::reproduce {
namespace {

namespace fs = std::filesystem;

constexpr const char* kOutcomeFile = "outcome.safetensors";
constexpr const char* kProgressFile = "spent.safetensors";

[[noreturn]] void cannot_write(const fs::path& path, const std::error_code& error) {
  throw Error(ErrorCode::io_failure, path.string() + ": cannot write: " + error.message());
}

std::optional<nets::Safetensors> read_if_intact(const fs::path& file) {
  try {
    nets::Safetensors content = nets::read_safetensors(file);
    if (content.matches_checksum()) return content;
  } catch (const Error&) {  // NOLINT(bugprone-empty-catch)
    // Absent or damaged: the work is done again.
  }
  return std::nullopt;
}

void write_sealed(const fs::path& file, nets::Safetensors content) {
  content.add_checksum();
  nets::write_safetensors(file, content);
}

void put(nets::Arrays& arrays, const char* name, const Seconds& seconds) {
  arrays.set(name, std::vector{seconds.wall, seconds.cpu});
}

Seconds seconds_in(const nets::Arrays& arrays, const char* name) {
  const auto both = arrays.get<double>(name, {2});
  return {both[0], both[1]};
}

}  // namespace

FileLock::FileLock(const fs::path& file, Wait wait)
    : descriptor_(open(file.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0666)) {
  if (descriptor_ < 0) cannot_write(file, {errno, std::generic_category()});
  while (flock(descriptor_, wait == Wait::yes ? LOCK_EX : LOCK_EX | LOCK_NB) != 0) {
    if (errno == EINTR) continue;
    held_ = errno != EWOULDBLOCK;
    break;
  }
}

FileLock::~FileLock() { close(descriptor_); }

void make_folder(const fs::path& folder) {
  std::error_code error;
  fs::create_directories(folder, error);
  if (error) cannot_write(folder, error);
}

std::optional<Outcome> RunFolder::outcome() const {
  const std::optional<nets::Safetensors> file = read_if_intact(path / kOutcomeFile);
  if (!file) return std::nullopt;
  const nets::Arrays& arrays = file->arrays;
  const auto counts = arrays.get<std::int64_t>("confusion", {-1, -1});
  const std::ptrdiff_t classes = std::lround(std::sqrt(counts.size()));
  nets::Confusion confusion;
  for (std::ptrdiff_t c = 0; c < classes; ++c) {
    confusion.emplace_back(counts.begin() + c * classes, counts.begin() + (c + 1) * classes);
  }
  return Outcome{std::move(confusion),
                 seconds_in(arrays, "training"),
                 seconds_in(arrays, "preparing"),
                 seconds_in(arrays, "predicting"),
                 arrays.get<std::int32_t>("threads", {1})[0],
                 file->value("backend"),
                 nets::from_json_array(file->value("notices"))};
}

void RunFolder::record(const Outcome& outcome) const {
  std::vector<std::int64_t> counts;
  for (const auto& row : outcome.confusion) counts.insert(counts.end(), row.begin(), row.end());
  const std::int64_t classes = std::ssize(outcome.confusion);
  nets::Arrays arrays;
  arrays.set("confusion", counts, {classes, classes});
  put(arrays, "training", outcome.training);
  put(arrays, "preparing", outcome.preparing);
  put(arrays, "predicting", outcome.predicting);
  arrays.set("threads", std::vector{outcome.threads});
  write_sealed(path / kOutcomeFile,
               {std::move(arrays),
                {{"backend", outcome.backend}, {"notices", nets::to_json_array(outcome.notices)}}});
}

FitProgress RunFolder::fit_progress() const {
  const std::optional<nets::Safetensors> file = read_if_intact(path / kProgressFile);
  if (!file) return {};
  return {seconds_in(file->arrays, "seconds"), file->arrays.get<std::int32_t>("epochs", {1})[0]};
}

void RunFolder::record(const FitProgress& progress) const {
  nets::Arrays arrays;
  put(arrays, "seconds", progress.seconds);
  arrays.set("epochs", std::vector{progress.epochs});
  write_sealed(path / kProgressFile, {std::move(arrays)});
}

void RunFolder::remove_temporary_files() const {
  std::error_code ignored;
  for (const fs::directory_entry& entry : fs::directory_iterator(path, ignored)) {
    if (entry.path().extension() == ".tmp") fs::remove(entry, ignored);
  }
}

}  // namespace pith::tools::reproduce
