// The hub's protocol and cache. A HEAD request for ENDPOINT/OWNER/NAME/resolve/REVISION/FILE gives
// the commit, the file's hash (its ETag) and where to get it. The cache holds, for each model:
//
//     models--OWNER--NAME/blobs/ETAG             the content
//                         snapshots/COMMIT/FILE  a link to the blob
//                         refs/REVISION          the commit, as text
#include <pith/nets/files/hub.hpp>

#include <algorithm>
#include <cctype>
#include <cstdint>
#include <cstdlib>
#include <fstream>
#include <optional>
#include <string_view>
#include <system_error>
#include <utility>
#include <vector>

#include <fmt/core.h>

#include <pith/datasets/io/output_file.hpp>
#include <pith/datasets/io/text_encoding.hpp>
#include <pith/nets/files/http.hpp>
#include <pith/ops/checks.hpp>

namespace pith::nets {
namespace {

namespace fs = std::filesystem;
using http::first_variable;

constexpr std::string_view kScheme = "hf:";
constexpr std::string_view kFile = "model.safetensors";
constexpr int kMostRedirects = 10;
constexpr int kAttempts = 3;
constexpr std::size_t kMegabyte = 1'000'000;
/// The file is held in memory until it is whole. The largest backbone has about 200 MB.
constexpr std::size_t kMostBytes = 1000 * kMegabyte;

[[noreturn]] void fail(const std::string& cause) { throw Error(ErrorCode::io_failure, cause); }

/// Whether the text is safe as one part of a path or a URL.
bool is_plain(std::string_view text) {
  const auto is_allowed = [](unsigned char c) {
    return c < 128 && (std::isalnum(c) != 0 || c == '-' || c == '_' || c == '.');
  };
  return !text.empty() && text.size() <= 128 && text[0] != '.' &&
         std::ranges::all_of(text, is_allowed);
}

bool is_commit(std::string_view text) {
  return (text.size() == 40 || text.size() == 64) &&
         text.find_first_not_of("0123456789abcdef") == text.npos;
}

bool is_on(const std::vector<const char*>& variables) {
  std::string value = first_variable(variables);
  for (char& c : value) c = static_cast<char>(std::toupper(static_cast<unsigned char>(c)));
  return value == "1" || value == "ON" || value == "YES" || value == "TRUE";
}

long seconds_in(const char* variable) {
  const long seconds = std::strtol(first_variable({variable}).c_str(), nullptr, 10);
  return seconds > 0 ? seconds : 10;
}

/// The path in one of these variables, with a leading ~ expanded, or else `otherwise`.
fs::path path_in(const std::vector<const char*>& variables, const fs::path& otherwise) {
  const std::string text = first_variable(variables);
  if (text == "~" || text.starts_with("~/")) return first_variable({"HOME"}) + text.substr(1);
  return text.empty() ? otherwise : fs::path(text);
}

fs::path home_folder() {
  const fs::path caches = path_in({"XDG_CACHE_HOME"}, path_in({"HOME"}, ".") / ".cache");
  return path_in({"HF_HOME"}, caches / "huggingface");
}

/// The first word of a file; empty if it cannot be read.
std::string word_in(const fs::path& path) {
  std::string word;
  std::ifstream(path) >> word;
  return word;
}

/// A URL's "scheme://host:port".
std::string origin_of(const std::string& url) {
  const std::size_t scheme = url.find("://");
  return url.substr(0, scheme == url.npos ? 0 : url.find_first_of("/?#", scheme + 3));
}

/// For messages. The rest of a URL may hold a password or a signature.
std::string host_of(const std::string& url) {
  const std::string origin = origin_of(url);
  return printable(origin.substr(origin.find_last_of("/@") + 1));
}

struct ModelName {
  explicit ModelName(const std::string& text) {
    const std::size_t at = std::min(text.find('@'), text.size());
    const std::size_t slash = std::min(text.find('/'), at);
    owner = text.substr(kScheme.size(), slash - kScheme.size());
    if (slash < at) name = text.substr(slash + 1, at - slash - 1);
    if (at < text.size()) revision = text.substr(at + 1);
    if (is_plain(owner) && is_plain(name) && is_plain(revision)) return;
    detail::reject(fmt::format(
        "`image_weights` \"{}\" is not of the form hf:OWNER/NAME or hf:OWNER/NAME@REVISION, as "
        "hf:timm/resnet18.a1_in1k is",
        printable(text)));
  }

  std::string owner;
  std::string name;
  std::string revision = "main";
};

/// What the hub says of the file.
struct RemoteFile {
  std::string commit;
  std::string etag;
  std::size_t size = 0;  ///< 0 if the hub does not say.
  std::string url;
};

/// One model's folder in the cache. Every file appears by a rename, so processes need no lock.
class Cache {
 public:
  explicit Cache(const ModelName& model)
      : root_(path_in({"HF_HUB_CACHE", "HUGGINGFACE_HUB_CACHE"}, home_folder() / "hub")),
        folder_(root_ / fmt::format("models--{}--{}", model.owner, model.name)),
        revision_(model.revision) {}

  [[nodiscard]] const fs::path& root() const { return root_; }

  /// The revision's file, as of the last time that the hub was asked.
  [[nodiscard]] std::optional<fs::path> last_known() const {
    const std::string commit = is_commit(revision_) ? revision_ : word_in(reference());
    if (is_commit(commit) && has(snapshot(commit), 0)) return snapshot(commit);
    return std::nullopt;
  }

  /// The path of `file` in the cache. `download` is called only if its content is missing.
  template <typename Download>
  fs::path store(const RemoteFile& file, const Download& download) const {
    fs::path path = snapshot(file.commit);
    if (!has(path, file.size)) {
      const fs::path blob = folder_ / "blobs" / file.etag;
      make_folder(blob.parent_path());
      if (!has(blob, file.size)) write_file(blob, download());
      link(blob, path);
    }
    try {
      if (revision_ == file.commit || word_in(reference()) == file.commit) return path;
      make_folder(reference().parent_path());
      write_file(reference(), file.commit);
    } catch (const Error&) {  // NOLINT(bugprone-empty-catch)
      // A cache that is shared and read-only still serves the file.
    }
    return path;
  }

 private:
  [[nodiscard]] fs::path reference() const { return folder_ / "refs" / revision_; }
  [[nodiscard]] fs::path snapshot(const std::string& commit) const {
    return folder_ / "snapshots" / commit / kFile;
  }

  static bool has(const fs::path& path, std::size_t size) {
    std::error_code error;
    const std::uintmax_t found = fs::file_size(path, error);
    return !error && (size == 0 || found == size);
  }

  static void check(const std::error_code& error, const fs::path& path) {
    if (!error) return;
    fail(fmt::format("{}: {}; set HF_HUB_CACHE to a folder that can be written", path.string(),
                     error.message()));
  }

  static void make_folder(const fs::path& folder) {
    std::error_code error;
    fs::create_directories(folder, error);
    check(error, folder);
  }

  static void link(const fs::path& blob, const fs::path& path) {
    make_folder(path.parent_path());
    std::error_code error;
    if (fs::equivalent(blob, path, error)) return;
    fs::remove(path, error);
    fs::create_symlink(fs::path("../../blobs") / blob.filename(), path, error);
    if (error == std::errc::file_exists) return;  // Another process has just made the link.
    if (error) fs::rename(blob, path, error);     // The file system has no links.
    check(error, path);
  }

  fs::path root_;
  fs::path folder_;
  std::string revision_;
};

class Hub {
 public:
  Hub(ModelName model, const Callback& callback)
      : model_(std::move(model)), callback_(callback), endpoint_(first_variable({"HF_ENDPOINT"})) {
    if (endpoint_.empty()) endpoint_ = "https://huggingface.co";
    while (endpoint_.ends_with('/')) endpoint_.pop_back();
    if (!endpoint_.starts_with("https://") && !endpoint_.starts_with("http://")) {
      fail("HF_ENDPOINT must start with https:// or http://");
    }
    if (is_on({"HF_HUB_DISABLE_IMPLICIT_TOKEN"})) return;
    token_ = first_variable({"HF_TOKEN", "HUGGING_FACE_HUB_TOKEN"});
    if (token_.empty()) token_ = word_in(path_in({"HF_TOKEN_PATH"}, home_folder() / "token"));
    std::erase_if(token_, [](unsigned char c) { return c <= ' '; });
  }

  /// The redirect to a large file's storage carries the file's hash and size. Any earlier redirect
  /// is to the model's new name, or from a mirror.
  [[nodiscard]] RemoteFile describe() const {
    RemoteFile file;
    file.url = fmt::format("{}/{}/{}/resolve/{}/{}", endpoint_, model_.owner, model_.name,
                           model_.revision, kFile);
    const long timeout = seconds_in("HF_HUB_ETAG_TIMEOUT");
    const auto is_last = [&](const http::Response& response) {
      if (file.commit.empty()) file.commit = response.header("x-repo-commit");
      return !response.header("x-linked-etag").empty();
    };
    const http::Response response = follow(file.url, {.url = {}, .timeout = timeout}, is_last);
    if (!response.failure.empty()) fail(unreachable(file.url, response));
    if (response.status >= 400) fail(refusal(file.url, response));

    const bool linked = !response.header("x-linked-etag").empty();
    file.etag = response.header(linked ? "x-linked-etag" : "etag");
    if (file.etag.starts_with("W/")) file.etag.erase(0, 2);
    std::erase(file.etag, '"');
    std::string size = response.header("x-linked-size");
    if (size.empty() && response.redirect.empty()) size = response.header("content-length");
    file.size = std::strtoull(size.c_str(), nullptr, 10);
    if (!is_commit(file.commit) || !is_plain(file.etag)) {
      fail(host_of(file.url) + " does not answer as the hub does; check HF_ENDPOINT and any proxy");
    }
    if (!response.redirect.empty()) file.url = checked_redirect(file.url, response);
    return file;
  }

  /// After a broken connection it asks for the rest.
  [[nodiscard]] std::string download(const RemoteFile& file) const {
    check_size(file.size);
    callback_.status(
        fmt::format("downloading {}/{} from {}{}", model_.owner, model_.name, host_of(endpoint_),
                    file.size == 0 ? "" : fmt::format(" ({} MB)", megabytes(file.size))));
    const std::size_t total = std::max<std::size_t>(megabytes(file.size), 1);
    Task task(callback_, "downloading, MB", total);
    std::string content;
    content.reserve(file.size);
    std::size_t reported = 0;
    const auto poll = [&] {
      const std::size_t reached = std::clamp(content.size() / kMegabyte, reported, total - 1);
      task.advance(reached - std::exchange(reported, reached));
    };
    for (int attempt = 1;; ++attempt) {
      bool is_first_piece = true;
      const auto receive = [&](long status, std::string_view piece) {
        constexpr long kPartialContent = 206;
        if (std::exchange(is_first_piece, false) && status != kPartialContent) content.clear();
        check_size(content.size() + piece.size());
        content += piece;
      };
      http::Request request{{}, {}, seconds_in("HF_HUB_DOWNLOAD_TIMEOUT"), receive, poll};
      if (!content.empty()) request.headers = {fmt::format("Range: bytes={}-", content.size())};
      std::string url = file.url;
      const http::Response response = follow(url, request, [](const auto&) { return false; });
      if (response.failure.empty() && response.status < 400) break;
      if (attempt < kAttempts && (response.status >= 500 || !response.failure.empty())) continue;
      fail(response.failure.empty() ? refusal(url, response) : unreachable(url, response));
    }
    if (content.empty() || (file.size != 0 && content.size() != file.size)) {
      fail(fmt::format("{} sent {} bytes, and the file has {}; try again", host_of(file.url),
                       content.size(), file.size));
    }
    task.finish();
    return content;
  }

 private:
  static std::size_t megabytes(std::size_t bytes) { return (bytes + kMegabyte - 1) / kMegabyte; }

  static void check_size(std::size_t bytes) {
    if (bytes <= kMostBytes) return;
    fail(fmt::format("its {} has over {} MB, so it is no ResNet or EfficientNetV2-S", kFile,
                     megabytes(kMostBytes)));
  }

  static std::string checked_redirect(const std::string& from, const http::Response& response) {
    const std::string& to = response.redirect;
    if (to.starts_with("https://") || (to.starts_with("http://") && from.starts_with("http://"))) {
      return to;
    }
    fail(host_of(from) + " redirects to an address that is not https");
  }

  /// Follows redirects until `is_last` accepts one, and leaves the last address asked in `url`.
  /// Only the endpoint's own scheme, host and port are sent the token.
  template <typename IsLast>
  http::Response follow(std::string& url, const http::Request& common,
                        const IsLast& is_last) const {
    for (int redirects = 0; redirects <= kMostRedirects; ++redirects) {
      http::Request request = common;
      request.url = url;
      request.headers.emplace_back("User-Agent: pith");
      request.headers.emplace_back("Accept-Encoding: identity");
      if (!token_.empty() && origin_of(url) == origin_of(endpoint_)) {
        request.headers.push_back("Authorization: Bearer " + token_);
      }
      http::Response response = http::send(request);
      if (is_last(response) || response.redirect.empty()) return response;
      url = checked_redirect(url, response);
    }
    fail(host_of(url) + " redirects too many times");
  }

  static std::string unreachable(const std::string& url, const http::Response& response) {
    return fmt::format(
        "the connection to {} failed: {}. Check the network and HTTPS_PROXY, or download {} "
        "elsewhere and give its path as `image_weights`",
        host_of(url), response.failure, kFile);
  }

  [[nodiscard]] std::string refusal(const std::string& url, const http::Response& response) const {
    const std::string code = response.header("x-error-code");
    const std::string host = host_of(url);
    if (code == "RevisionNotFound") {
      return fmt::format("the model has no revision \"{}\"", model_.revision);
    }
    if (code == "EntryNotFound") {
      return fmt::format("the model has no {}; convert its weights, and give that file's path",
                         kFile);
    }
    if (code == "GatedRepo") {
      return fmt::format("the model is gated: accept its terms on {}, and set HF_TOKEN", host);
    }
    if (response.status == 401 || response.status == 404) {
      return fmt::format(
          "{} has no such model, or it is private. Check the name, such as "
          "hf:timm/resnet18.a1_in1k, and {}",
          host, token_.empty() ? "set HF_TOKEN for a private model" : "that your token is valid");
    }
    return fmt::format("{} answered with status {}; try again later, or check any proxy", host,
                       response.status);
  }

  ModelName model_;
  const Callback& callback_;
  std::string endpoint_;
  std::string token_;
};

fs::path fetch(const ModelName& model, const Callback& callback) {
  const Cache cache(model);
  const std::optional<fs::path> cached = cache.last_known();
  const bool offline = is_on({"HF_HUB_OFFLINE", "TRANSFORMERS_OFFLINE"});
  if (cached && (offline || is_commit(model.revision))) return *cached;
  if (offline) {
    fail(fmt::format(
        "it is not in the cache {}, and HF_HUB_OFFLINE forbids downloading. Run once without that "
        "variable, or give the path of a copy of {} as `image_weights`",
        cache.root().string(), kFile));
  }
  const Hub hub(model, callback);
  RemoteFile file;
  try {
    file = hub.describe();
  } catch (const Error&) {
    if (!cached) throw;
    callback.status(fmt::format("cannot check {}/{} on the hub; using the cached file", model.owner,
                                model.name));
    return *cached;
  }
  return cache.store(file, [&] { return hub.download(file); });
}

}  // namespace

fs::path find_weights(const std::string& name, const Callback& callback) {
  if (!name.starts_with(kScheme)) {
    std::error_code ignored;
    if (!name.starts_with("timm/") || fs::exists(name, ignored)) return name;
    fail(fmt::format("{0}: no such file; to download that model, write hf:{0}", name));
  }
  const ModelName model(name);
  try {
    return fetch(model, callback);
  } catch (const Error& error) {
    throw Error(error.code(), fmt::format("{}: {}", name, error.what()));
  }
}

}  // namespace pith::nets
