#include <vector>

#include <pith/datasets/core/bytes.hpp>
#include <pith/datasets/io/laz/chunk_decoder.hpp>
#include <pith/datasets/io/laz/predictors.hpp>

namespace pith::laz {
namespace {

using formats::load;
using formats::store;

struct LegacyPoint {
  std::uint32_t x, y, z;
  std::uint16_t intensity;
  std::uint8_t returns_and_flags;
  std::uint8_t classification;
  std::uint8_t scan_angle;
  std::uint8_t user_data;
  std::uint16_t source_id;
};
static_assert(sizeof(LegacyPoint) == 20);

// The format sorts (number of returns, return number) into 16 kinds, one hexadecimal digit each.
// Return number 0 is the rightmost digit.
constexpr std::array<std::uint32_t, 8> kReturnKinds = {
    0x89ABCDEF, 0x9AA6310E, 0xABB7421D, 0xBCC8543C, 0xCDD9876B, 0xDEEDCBAA, 0xEFEDCBA9, 0xFEDCBA98};

class LegacyPointPredictor {
 public:
  explicit LegacyPointPredictor(const LegacyPoint& first) : point_(first) {}

  const LegacyPoint& next(RangeDecoder& stream) {
    enum Change { kSource = 1, kUser = 2, kAngle = 4, kClass = 8, kIntensity = 16, kReturns = 32 };
    RangeDecoder decoder = stream;
    LegacyPoint& p = point_;
    const std::uint32_t changed = changed_.decode(decoder);
    if ((changed & kReturns) != 0) {
      p.returns_and_flags = returns_.decode(decoder, p.returns_and_flags);
    }
    const int return_number = p.returns_and_flags & 7;
    const int returns = p.returns_and_flags >> 3 & 7;
    const std::uint32_t kind = kReturnKinds[returns] >> (4 * return_number) & 15;

    if ((changed & kIntensity) != 0) {
      last_intensity_[kind] += intensities_.decode(decoder, std::min(kind, 3U));
    }
    p.intensity = last_intensity_[kind];
    if ((changed & kClass) != 0) p.classification = classes_.decode(decoder, p.classification);
    if ((changed & kAngle) != 0)
      p.scan_angle += angles_[p.returns_and_flags >> 6 & 1].decode(decoder);
    if ((changed & kUser) != 0) p.user_data = user_data_.decode(decoder, p.user_data);
    if ((changed & kSource) != 0) p.source_id += sources_.decode(decoder);

    position_.step(decoder, kind, returns == 1, p.x, p.y);
    p.z = position_.height(decoder, return_number, returns);
    stream = decoder;
    return p;
  }

 private:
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

class PointwiseDecoder final : public ChunkDecoder {
 public:
  PointwiseDecoder(std::string_view chunk, const Items& items)
      : format_(items.format),
        decoder_(chunk.substr(items.record_size)),
        last_(chunk.begin(), chunk.begin() + items.record_size),
        point_(load<LegacyPoint>(chunk.data())),
        time_(format_.gps_time ? load<std::uint64_t>(&chunk[sizeof(LegacyPoint)]) : 0, true),
        extra_bytes_(items.extra_bytes()) {}

  void decode(char* records, std::size_t count) override {
    for (; count > 0; --count, records += last_.size()) {
      std::uint8_t* item = last_.data();
      store(item, point_.next(decoder_));
      item += sizeof(LegacyPoint);
      if (format_.gps_time) {
        store(item, time_.next(decoder_));
        item += sizeof(std::uint64_t);
      }
      if (format_.rgb) {
        colour_.next(decoder_, item);
        item += ColourPredictor::kSize;
      }
      if (format_.wave_packet) {
        wave_packet_.next(decoder_, item);
        item += WavePacketPredictor::kSize;
      }
      RangeDecoder decoder = decoder_;
      for (BytePredictor& byte : extra_bytes_) byte.next(decoder, item++);
      decoder_ = decoder;
      std::memcpy(records, last_.data(), last_.size());
    }
  }

  void finish() const override { decoder_.expect_end(); }

 private:
  las::PointFormat format_;
  RangeDecoder decoder_;
  std::vector<std::uint8_t> last_;
  LegacyPointPredictor point_;
  TimePredictor time_;
  ColourPredictor colour_;
  WavePacketPredictor wave_packet_;
  std::vector<BytePredictor> extra_bytes_;
};

}  // namespace

std::unique_ptr<ChunkDecoder> make_pointwise_decoder(std::string_view chunk, const Items& items) {
  return std::make_unique<PointwiseDecoder>(chunk, items);
}

}  // namespace pith::laz
