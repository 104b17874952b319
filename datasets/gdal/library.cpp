#include <pith/datasets/gdal/library.hpp>

#include <dlfcn.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <mutex>

#include <pith/datasets/core/failure.hpp>

namespace pith::gdal {
namespace {

Functions load() {
  void* library = dlopen(PITH_GDAL_SONAME, RTLD_LAZY | RTLD_LOCAL);
  if (library == nullptr) {
    library = dlopen(PITH_GDAL_FOLDER "/" PITH_GDAL_SONAME, RTLD_LAZY | RTLD_LOCAL);
  }
  if (library == nullptr) {
    formats::fail(ErrorCode::backend_unavailable,
                  "images and coordinate systems need GDAL (libgdal-dev on Debian), which cannot "
                  "be loaded: {}",
                  dlerror());
  }
  // dlsym also searches the libraries that GDAL links, so it finds GDAL's own PROJ.
  const auto find = [&](const char* name) {
    if (void* function = dlsym(library, name)) return function;
    formats::fail(ErrorCode::backend_unavailable, "{} lacks {}; pith needs GDAL 3.6 or later",
                  PITH_GDAL_SONAME, name);
  };
#define PITH_FIND(name) reinterpret_cast<decltype(Functions::name)>(find(#name)),
  return {PITH_GDAL_FUNCTIONS(PITH_FIND)};
#undef PITH_FIND
}

CPLHTTPResult* refuse_fetch(const char* /*url*/, CSLConstList /*options*/,
                            GDALProgressFunc /*progress*/, void* /*progress_data*/,
                            CPLHTTPFetchWriteFunc /*write*/, void* /*write_data*/, void* /*data*/) {
  auto* result = static_cast<CPLHTTPResult*>(functions().VSICalloc(1, sizeof(CPLHTTPResult)));
  result->nStatus = 1;
  result->pszErrBuf = functions().CPLStrdup("only local files are read");
  return result;
}

}  // namespace

const Functions& functions() {
  static const Functions loaded = load();
  return loaded;
}

Scope::Scope() {
  // /vsicurl/, /vsis3/ and their like then open only the file of this name, which is no URL.
  set_option("CPL_VSIL_CURL_ALLOWED_FILENAME", "none");
  set_option("GDAL_VRT_ENABLE_PYTHON", "NO");
  set_option("GDAL_NUM_THREADS", "1");  // GDAL's worker threads would be outside this scope.
  // Sidecar files are looked for by name, as listing a folder of thousands of crowns is slow.
  set_option("GDAL_DISABLE_READDIR_ON_OPEN", "TRUE");
  set_option("VRT_SHARED_SOURCE", "0");  // Or two threads could read one source at once.
  functions_.CPLHTTPPushFetchCallback(refuse_fetch, nullptr);
  functions_.CPLPushErrorHandlerEx(record, this);
}

Scope::~Scope() {
  functions_.CPLPopErrorHandler();
  functions_.CPLHTTPPopFetchCallback();
  for (; !replaced_options_.empty(); replaced_options_.pop_back()) {
    const auto& [name, value] = replaced_options_.back();
    functions_.CPLSetThreadLocalConfigOption(name, value ? value->c_str() : nullptr);
  }
}

void Scope::set_option(const char* name, const char* value) {
  const char* before = functions_.CPLGetThreadLocalConfigOption(name, nullptr);
  replaced_options_.emplace_back(name, std::nullopt);
  if (before != nullptr) replaced_options_.back().second = before;
  functions_.CPLSetThreadLocalConfigOption(name, value);
}

bool Scope::warned_of(std::string_view text) const {
  return warnings_.find(text) != std::string::npos;
}

void Scope::record(CPLErr level, CPLErrorNum /*number*/, const char* message) {
  constexpr std::size_t kMostWarningBytes = 1 << 16;
  Scope& scope = *static_cast<Scope*>(functions().CPLGetErrorHandlerUserData());
  if (level == CE_Warning && scope.warnings_.size() < kMostWarningBytes) scope.warnings_ += message;
  if (level < CE_Failure || !scope.error_.empty()) return;
  scope.error_ = message;
  std::ranges::replace_if(
      scope.error_, [](unsigned char c) { return c < ' '; }, ' ');
}

void register_drivers() {
  static std::once_flag once;
  // All of them or none: GDAL's Python bindings register theirs only if they find none.
  std::call_once(once, [] {
    const Scope gdal;
    if (gdal->GDALGetDriverByName("GTiff") == nullptr) gdal->GDALAllRegister();
  });
}

void CloseDataset::operator()(GDALDatasetH dataset) const { Scope()->GDALClose(dataset); }

MemoryFile::MemoryFile() {
  static std::atomic<unsigned long> count = 0;
  // The address tells this copy of pith from another in the same process.
  path_ = fmt::format("/vsimem/pith-{}-{}", static_cast<const void*>(&count), ++count);
}

MemoryFile::MemoryFile(std::string bytes) : MemoryFile() {
  given_bytes_ = std::move(bytes);
  const Scope gdal;
  gdal->VSIFCloseL(gdal->VSIFileFromMemBuffer(path(), reinterpret_cast<GByte*>(given_bytes_.data()),
                                              given_bytes_.size(), FALSE));
}

// NOLINTNEXTLINE(bugprone-exception-escape): a Scope throws only if GDAL cannot be loaded.
MemoryFile::~MemoryFile() { Scope()->VSIUnlink(path()); }

std::string_view MemoryFile::bytes() const {
  vsi_l_offset size = 0;
  const GByte* data = Scope()->VSIGetMemFileBuffer(path(), &size, FALSE);
  return {reinterpret_cast<const char*>(data), data == nullptr ? 0 : size};
}

std::string deflate(std::string_view bytes) {
  std::string out(bytes.size() + bytes.size() / 8 + 1024, '\0');
  std::size_t size = 0;
  if (functions().CPLZLibDeflate(bytes.data(), bytes.size(), 1, out.data(), out.size(), &size) ==
      nullptr) {
    throw Error(ErrorCode::out_of_memory, "GDAL cannot compress");
  }
  out.resize(size);
  return out;
}

std::string export_wkt(OGRSpatialReferenceH system, std::string_view format) {
  const Scope gdal;
  const std::string option = fmt::format("FORMAT={}", format);
  const std::array<const char*, 3> options{option.c_str(), "MULTILINE=NO", nullptr};
  char* text = nullptr;
  const bool exported = gdal->OSRExportToWktEx(system, &text, options.data()) == OGRERR_NONE;
  std::string wkt = exported && text != nullptr ? text : "";
  gdal->VSIFree(text);
  return wkt;
}

ProjContext offline_proj_context() {
  const Functions& proj = functions();
  ProjContext context(proj.proj_context_create(), proj.proj_context_destroy);
  if (!context) throw Error(ErrorCode::out_of_memory, "PROJ cannot start");
  proj.proj_log_func(context.get(), nullptr, [](void*, int, const char*) {});
  proj.proj_context_set_enable_network(context.get(), 0);
  return context;
}

}  // namespace pith::gdal
