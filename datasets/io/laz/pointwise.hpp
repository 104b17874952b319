/// LAZ's pointwise chunks, for point formats 0 to 5: the first record as it is, and then one stream
/// that holds point after point.
#pragma once

#include <vector>

#include <pith/datasets/io/laz/items.hpp>
#include <pith/datasets/io/laz/predictors.hpp>

namespace pith::laz {

/// The first 20 bytes of a record.
struct LegacyPoint {
  Position position;
  std::uint16_t intensity;
  std::uint8_t returns_and_flags;
  std::uint8_t classification;
  std::uint8_t scan_angle;
  std::uint8_t user_data;
  std::uint16_t source_id;

  [[nodiscard]] int return_number() const { return returns_and_flags & 7; }
  [[nodiscard]] int returns() const { return returns_and_flags >> 3 & 7; }
  [[nodiscard]] int scan_direction() const { return returns_and_flags >> 6 & 1; }

  /// The format sorts (number of returns, return number) into 16 kinds.
  [[nodiscard]] std::uint32_t return_kind() const {
    return kReturnKinds[returns()] >> (4 * return_number()) & 15;
  }

  // One hexadecimal digit each. Return number 0 is the rightmost digit.
  static constexpr std::array<std::uint32_t, 8> kReturnKinds = {0x89ABCDEF, 0x9AA6310E, 0xABB7421D,
                                                                0xBCC8543C, 0xCDD9876B, 0xDEEDCBAA,
                                                                0xEFEDCBA9, 0xFEDCBA98};
};
static_assert(sizeof(LegacyPoint) == 20);

/// One symbol says which fields have changed; those and the position follow.
class LegacyPointPredictor {
 public:
  explicit LegacyPointPredictor(const LegacyPoint& first) : point_(first) {}

  template <class Coder>
  const LegacyPoint& code(Coder& stream, const LegacyPoint& next) {
    Coder coder = stream;
    LegacyPoint& p = point_;
    const std::uint32_t changed = changed_.code(coder, Coder::kEncodes ? changes(next) : 0);
    if ((changed & kReturns) != 0) {
      p.returns_and_flags = returns_.code(coder, next.returns_and_flags, p.returns_and_flags);
    }
    const int return_number = p.return_number();
    const int returns = p.returns();
    const std::uint32_t kind = p.return_kind();

    std::uint16_t& intensity = last_intensity_[kind];
    if ((changed & kIntensity) != 0) {
      intensity += intensities_.code(coder, next.intensity - intensity, std::min(kind, 3U));
    }
    p.intensity = intensity;
    if ((changed & kClass) != 0) {
      p.classification = classes_.code(coder, next.classification, p.classification);
    }
    if ((changed & kAngle) != 0) {
      p.scan_angle +=
          angles_[p.scan_direction()].code(coder, (next.scan_angle - p.scan_angle) & 255);
    }
    if ((changed & kUser) != 0) p.user_data = user_data_.code(coder, next.user_data, p.user_data);
    if ((changed & kSource) != 0) p.source_id += sources_.code(coder, next.source_id - p.source_id);

    position_.code_xy(coder, p.position, next.position, kind, returns == 1);
    p.position.z = position_.code_z(coder, next.position.z, return_number, returns);
    stream = coder;
    return p;
  }

 private:
  static constexpr std::uint32_t kSource = 1, kUser = 2, kAngle = 4, kClass = 8, kIntensity = 16,
                                 kReturns = 32;

  [[nodiscard]] std::uint32_t changes(const LegacyPoint& next) const {
    return kSource * (next.source_id != point_.source_id) +
           kUser * (next.user_data != point_.user_data) +
           kAngle * (next.scan_angle != point_.scan_angle) +
           kClass * (next.classification != point_.classification) +
           kIntensity * (next.intensity != last_intensity_[next.return_kind()]) +
           kReturns * (next.returns_and_flags != point_.returns_and_flags);
  }

  LegacyPoint point_;
  std::array<std::uint16_t, 16> last_intensity_{};
  SymbolModel<64> changed_;
  ContextModels<256, 256> returns_;
  ContextModels<256, 256> classes_;
  ContextModels<256, 256> user_data_;
  std::array<SymbolModel<256>, 2> angles_;
  IntegerModel<16, 4> intensities_;
  IntegerModel<16> sources_;
  PositionPredictor position_{0};
};

/// Encodes or decodes the records that follow a chunk's first.
template <class Coder>
class PointwiseChunk {
 public:
  PointwiseChunk(const char* first, const Items& items, Coder& coder)
      : format_(items.format),
        coder_(coder),
        last_(first, first + items.record_size),
        point_(load<LegacyPoint>(first)),
        time_(format_.gps_time ? load<std::uint64_t>(first + sizeof(LegacyPoint)) : 0, true),
        extra_bytes_(items.extra_bytes()) {}

  void code(typename Coder::Records records, std::size_t count) {
    std::uint8_t* const last = last_.data();
    for (; count > 0; --count, records += last_.size()) {
      const auto* const next = reinterpret_cast<const std::uint8_t*>(records);
      const LegacyPoint& point = point_.code(coder_, load<LegacyPoint>(next));
      if constexpr (!Coder::kEncodes) store(last, point);
      std::size_t at = sizeof(LegacyPoint);
      if (format_.gps_time) {
        store(last + at, time_.code(coder_, load<std::uint64_t>(next + at)));
        at += sizeof(std::uint64_t);
      }
      if (format_.rgb) {
        colour_.code(coder_, last + at, next + at);
        at += ColourPredictor::kSize;
      }
      if (format_.wave_packet) {
        wave_packet_.code(coder_, last + at, next + at);
        at += WavePacketPredictor::kSize;
      }
      Coder coder = coder_;
      for (BytePredictor& byte : extra_bytes_) {
        byte.code(coder, last + at, next + at);
        ++at;
      }
      coder_ = coder;
      if constexpr (!Coder::kEncodes) std::memcpy(records, last, last_.size());
    }
  }

 private:
  las::PointFormat format_;
  Coder& coder_;
  std::vector<std::uint8_t> last_;
  LegacyPointPredictor point_;
  TimePredictor time_;
  ColourPredictor colour_;
  WavePacketPredictor wave_packet_;
  std::vector<BytePredictor> extra_bytes_;
};

}  // namespace pith::laz
