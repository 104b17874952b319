#include <pith/datasets/io/images/tiff_handle.hpp>

#include <unistd.h>

#include <array>
#include <utility>

#include <pith/ops/error.hpp>

namespace pith::images {

TiffHandle::TiffHandle(std::FILE* stream, const char* mode) : writes_(mode[0] == 'w') {
  const int descriptor = fileno(stream);
  lseek(descriptor, 0, SEEK_SET);
  TIFFOpenOptions* options = TIFFOpenOptionsAlloc();
  if (options == nullptr) throw Error(ErrorCode::out_of_memory, "libtiff cannot start");
  TIFFOpenOptionsSetMaxSingleMemAlloc(options, tmsize_t{1} << 28);
  TIFFOpenOptionsSetErrorHandlerExtR(options, on_error, this);
  TIFFOpenOptionsSetWarningHandlerExtR(options, on_warning, this);
  tiff_ = TIFFFdOpenExt(descriptor, "", mode, options);
  TIFFOpenOptionsFree(options);
  // libtiff also reports the tags that it could not use and went on without.
  if (tiff_ != nullptr) message_.clear();
  check(tiff_ != nullptr);
}

TiffHandle::~TiffHandle() { TIFFCleanup(tiff_); }

void TiffHandle::check(bool succeeded) {
  if (succeeded && message_.empty()) return;
  const std::string cause = message_.empty() ? "no cause given" : std::exchange(message_, {});
  if (writes_) throw Error(ErrorCode::io_failure, "cannot write the TIFF: " + cause);
  throw Error(ErrorCode::bad_data, "bad TIFF: " + cause);
}

int TiffHandle::on_error(TIFF* /*tiff*/, void* self, const char* /*module*/, const char* format,
                         va_list values) {
  std::string& message = static_cast<TiffHandle*>(self)->message_;
  if (!message.empty()) return 1;
  std::array<char, 200> text{};
  std::vsnprintf(text.data(), text.size(), format, values);
  for (char& c : text) c = c != 0 && c < ' ' ? ' ' : c;
  message = text.data();
  message.erase(0, message.find_first_not_of(": "));
  return 1;
}

int TiffHandle::on_warning(TIFF* tiff, void* self, const char* module, const char* format,
                           va_list values) {
  const std::string_view source = module != nullptr ? module : "";
  // libtiff fills up a short list of strips with zeros, which would pass for a sparse file.
  if (source == "TIFFFetchStripThing") static_cast<TiffHandle*>(self)->lacks_blocks_ = true;
  // libjpeg only warns of lost data, and paints it grey.
  return source == "JPEGLib" ? on_error(tiff, self, module, format, values) : 1;
}

}  // namespace pith::images
