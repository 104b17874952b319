// Loads libcurl with dlopen, and makes a request with its easy interface. Its headers come with
// GDAL's on Debian. A build without them does everything else, and refuses to download.
#include <pith/nets/files/http.hpp>

#include <dlfcn.h>

#include <array>
#include <cctype>
#include <cstdlib>
#include <exception>
#include <memory>

#include <pith/ops/error.hpp>

#if __has_include(<curl/curl.h>)
#include <curl/curl.h>
#endif

namespace pith::nets::http {

std::string Response::header(const std::string& name) const {
  const auto found = headers.find(name);
  return found == headers.end() ? "" : found->second;
}

std::string first_variable(const std::vector<const char*>& names) {
  for (const char* name : names) {
    const char* value = std::getenv(name);
    if (value != nullptr && *value != '\0') return value;
  }
  return {};
}

#ifdef LIBCURL_VERSION

namespace {

// clang-format off
#define PITH_CURL_FUNCTIONS(X)                                                                  \
  X(curl_global_init) X(curl_easy_init) X(curl_easy_cleanup) X(curl_easy_setopt)                \
  X(curl_easy_perform) X(curl_easy_getinfo) X(curl_easy_strerror) X(curl_slist_append)          \
  X(curl_slist_free_all)
// clang-format on

struct Curl {
#define PITH_DECLARE(name) decltype(&::name) name;  // NOLINT(bugprone-macro-parentheses)
  PITH_CURL_FUNCTIONS(PITH_DECLARE)
#undef PITH_DECLARE
};

[[noreturn]] void fail_to_load(const std::string& cause) {
  throw Error(ErrorCode::backend_unavailable,
              "downloading needs libcurl (libcurl4 on Debian), which cannot be loaded: " + cause);
}

Curl load() {
  void* library = dlopen("libcurl.so.4", RTLD_LAZY | RTLD_LOCAL);
  if (library == nullptr) library = dlopen("libcurl-gnutls.so.4", RTLD_LAZY | RTLD_LOCAL);
  if (library == nullptr) fail_to_load(dlerror());
  const auto find = [&](const char* name) {
    if (void* function = dlsym(library, name)) return function;
    fail_to_load(std::string("it lacks ") + name);
  };
#define PITH_FIND(name) reinterpret_cast<decltype(Curl::name)>(find(#name)),
  const Curl functions{PITH_CURL_FUNCTIONS(PITH_FIND)};
#undef PITH_FIND
  if (functions.curl_global_init(CURL_GLOBAL_DEFAULT) != CURLE_OK) fail_to_load("it did not start");
  return functions;
}

const Curl& curl() {
  static const Curl loaded = load();
  return loaded;
}

/// What libcurl's callbacks share. An exception cannot pass through C, so it waits in `thrown`.
struct Exchange {
  const Request& request;
  CURL* handle;
  Response response = {};
  std::exception_ptr thrown = {};

  template <typename Value>
  Value info(CURLINFO what) const {
    Value value{};
    (curl().curl_easy_getinfo)(handle, what, &value);
    return value;
  }

  /// Whether `step` ran without an exception.
  template <typename Step>
  static bool attempt(void* self, const Step& step) {
    Exchange& exchange = *static_cast<Exchange*>(self);
    try {
      step(exchange);
    } catch (...) {
      exchange.thrown = std::current_exception();
    }
    return !exchange.thrown;
  }

  void add_header(std::string_view line) {
    if (line.starts_with("HTTP/")) response.headers.clear();  // A proxy's response came first.
    const std::size_t colon = line.find(':');
    const std::size_t first = line.find_first_not_of(" \t\r\n", colon + 1);
    if (colon == line.npos || first == line.npos) return;
    std::string name(line.substr(0, colon));
    for (char& c : name) c = static_cast<char>(std::tolower(static_cast<unsigned char>(c)));
    response.headers[name] = line.substr(first, line.find_last_not_of(" \t\r\n") + 1 - first);
  }

  void add_body(std::string_view piece) const {
    const auto status = info<long>(CURLINFO_RESPONSE_CODE);
    if (status / 100 == 2) request.receive(status, piece);
  }
};

std::size_t on_header(char* text, std::size_t /*one*/, std::size_t size, void* self) {
  return Exchange::attempt(self, [&](Exchange& e) { e.add_header({text, size}); }) ? size : 0;
}

std::size_t on_body(char* bytes, std::size_t /*one*/, std::size_t size, void* self) {
  return Exchange::attempt(self, [&](Exchange& e) { e.add_body({bytes, size}); }) ? size : 0;
}

int on_progress(void* self, curl_off_t, curl_off_t, curl_off_t, curl_off_t) {
  const auto poll = [](Exchange& exchange) {
    if (exchange.request.poll && !exchange.thrown) exchange.request.poll();
  };
  return Exchange::attempt(self, poll) ? 0 : 1;
}

}  // namespace

Response send(const Request& request) {
  const std::unique_ptr<CURL, void (*)(CURL*)> handle(curl().curl_easy_init(),
                                                      curl().curl_easy_cleanup);
  std::unique_ptr<curl_slist, void (*)(curl_slist*)> headers(nullptr, curl().curl_slist_free_all);
  if (!handle) throw Error(ErrorCode::out_of_memory, "libcurl cannot start a request");
  for (const std::string& header : request.headers) {
    curl_slist* longer = curl().curl_slist_append(headers.get(), header.c_str());
    if (longer == nullptr) throw Error(ErrorCode::out_of_memory, "libcurl cannot add a header");
    if (!headers) headers.reset(longer);
  }
  // The parentheses keep curl.h's macro of the same name out of the call.
  const auto set = [&](CURLoption option, auto value) {
    (curl().curl_easy_setopt)(handle.get(), option, value);
  };
  const auto set_from = [&](CURLoption option, const std::vector<const char*>& variables) {
    if (const std::string text = first_variable(variables); !text.empty())
      set(option, text.c_str());
  };
  Exchange exchange{request, handle.get()};
  std::array<char, CURL_ERROR_SIZE> cause{};
  set(CURLOPT_URL, request.url.c_str());
  set(CURLOPT_HTTPHEADER, headers.get());
  set(CURLOPT_NOBODY, request.receive ? 0L : 1L);
  set(CURLOPT_NOSIGNAL, 1L);
  set(CURLOPT_ERRORBUFFER, cause.data());
  set(CURLOPT_CONNECTTIMEOUT, request.timeout);
  set(CURLOPT_LOW_SPEED_LIMIT, 1L);
  set(CURLOPT_LOW_SPEED_TIME, request.timeout);
  set(CURLOPT_HEADERFUNCTION, on_header);
  set(CURLOPT_HEADERDATA, &exchange);
  set(CURLOPT_WRITEFUNCTION, on_body);
  set(CURLOPT_WRITEDATA, &exchange);
  set(CURLOPT_XFERINFOFUNCTION, on_progress);
  set(CURLOPT_XFERINFODATA, &exchange);
  set(CURLOPT_NOPROGRESS, 0L);
  // libcurl reads every proxy variable itself, except for this one in capitals.
  if (request.url.starts_with("http:")) set_from(CURLOPT_PROXY, {"http_proxy", "HTTP_PROXY"});
  for (const CURLoption file : {CURLOPT_CAINFO, CURLOPT_PROXY_CAINFO}) {
    set_from(file, {"SSL_CERT_FILE", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE"});
  }
  for (const CURLoption folder : {CURLOPT_CAPATH, CURLOPT_PROXY_CAPATH}) {
    set_from(folder, {"SSL_CERT_DIR"});
  }

  const CURLcode code = curl().curl_easy_perform(handle.get());
  if (exchange.thrown) std::rethrow_exception(exchange.thrown);
  Response& response = exchange.response;
  response.status = exchange.info<long>(CURLINFO_RESPONSE_CODE);
  if (const char* url = exchange.info<char*>(CURLINFO_REDIRECT_URL)) response.redirect = url;
  if (code != CURLE_OK) {
    response.failure = cause[0] != '\0' ? cause.data() : curl().curl_easy_strerror(code);
  }
  if (code == CURLE_PEER_FAILED_VERIFICATION || code == CURLE_SSL_CACERT_BADFILE) {
    response.failure += " (install ca-certificates, or name your certificates in SSL_CERT_FILE)";
  }
  return response;
}

#else

Response send(const Request& /*request*/) {
  throw Error(ErrorCode::backend_unavailable,
              "this pith was built without libcurl's headers, and cannot download");
}

#endif

}  // namespace pith::nets::http
