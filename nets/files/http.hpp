/// One HTTP request, through libcurl. The library is loaded at the first request, so a program that
/// downloads nothing neither needs it nor waits for it.
#pragma once

#include <functional>
#include <map>
#include <string>
#include <string_view>
#include <vector>

namespace pith::nets::http {

struct Request {
  std::string url;
  std::vector<std::string> headers = {};  ///< Each "Name: value".
  long timeout = 10;                      ///< The seconds that connecting, or a silence, may take.
  /// Receives the body of a response with a status from 200 to 299, piece by piece. If it is empty,
  /// the request is a HEAD.
  std::function<void(long status, std::string_view piece)> receive = {};
  /// Is called at least once a second. Either function may throw, which ends the request.
  std::function<void()> poll = {};
};

struct Response {
  long status = 0;
  std::map<std::string, std::string> headers = {};  ///< Their names are in lower case.
  std::string redirect = {};  ///< The whole URL that a redirect points to; it is not followed.
  std::string failure = {};   ///< Why the exchange did not finish; empty if it did.

  /// Empty if there is no such header.
  [[nodiscard]] std::string header(const std::string& name) const;
};

/// Honours the usual variables for proxies and certificates. Throws backend_unavailable if libcurl
/// is missing.
Response send(const Request& request);

/// The first of these environment variables that is set and not empty, or else an empty text.
std::string first_variable(const std::vector<const char*>& names);

}  // namespace pith::nets::http
