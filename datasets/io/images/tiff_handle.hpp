#pragma once

#include <tiffio.h>

#include <cstdio>
#include <string>
#include <string_view>

namespace pith::images {

/// libtiff on a stream that stays the caller's, with its messages kept for exceptions, not printed.
class TiffHandle {
 public:
  /// `mode` is "r" or "w".
  TiffHandle(std::FILE* stream, const char* mode);
  TiffHandle(const TiffHandle&) = delete;
  TiffHandle& operator=(const TiffHandle&) = delete;
  ~TiffHandle();

  [[nodiscard]] TIFF* get() const { return tiff_; }

  /// Whether the file lists fewer strips or tiles than its size calls for.
  [[nodiscard]] bool lacks_blocks() const { return lacks_blocks_; }

  /// A field with a single value, which must be of libtiff's type for it.
  template <class Value>
  [[nodiscard]] Value field(std::uint32_t tag, Value fallback) const {
    TIFFGetField(tiff_, tag, &fallback);
    return fallback;
  }

  /// Throws if a call failed, or if a decoder said that it lost data since the last check.
  void check(bool succeeded);

 private:
  static int on_error(TIFF* tiff, void* self, const char* module, const char* format,
                      va_list values);
  static int on_warning(TIFF* tiff, void* self, const char* module, const char* format,
                        va_list values);

  bool writes_;
  bool lacks_blocks_ = false;
  TIFF* tiff_ = nullptr;
  std::string message_;  // The first since the last check: later ones are its consequences.
};

}  // namespace pith::images
