#include <utility>
#include <vector>

#include <pith/datasets/core/bytes.hpp>
#include <pith/datasets/io/laz/chunk_decoder.hpp>
#include <pith/datasets/io/laz/predictors.hpp>

namespace pith::laz {
namespace {

using formats::load;
using formats::store;

constexpr std::size_t kChannels = 4;

struct Point {
  std::uint32_t x, y, z;
  std::uint16_t intensity;
  std::uint8_t returns;  // The return number, and the number of returns in the high half.
  std::uint8_t flags;    // Four class flags, two bits of channel, scan direction and edge.
  std::uint8_t classification;
  std::uint8_t user_data;
  std::uint16_t scan_angle;
  std::uint16_t source_id;

  static constexpr std::size_t kTimeOffset = 22;
  static constexpr std::size_t kSize = 30;
  [[nodiscard]] std::size_t channel() const { return flags >> 4 & 3; }
};

// The format sorts (number of returns, return number) into six kinds, one hexadecimal digit each.
// Return number 0 is the rightmost digit.
constexpr std::array<std::uint64_t, 16> kReturnKinds = {
    0x5555555443543210, 0x3333333333333101, 0x3333344444444212, 0x4444444444445433,
    0x4444444444454434, 0x4444444444544435, 0x4444444445444433, 0x4444444454444434,
    0x4444444544444434, 0x4444445444444435, 0x4444454444444435, 0x4445544444444335,
    0x4455544444444335, 0x4555444444444335, 0x5554444444444335, 0x5544444444444335};

struct Layer {
  bool present = false;
  RangeDecoder decoder;
};

// After a chunk's first record come its point count, the size of each layer, and the layers.
std::vector<Layer> open_layers(std::string_view chunk, const Items& items, std::size_t count) {
  constexpr std::string_view kWhat = "a compressed chunk";
  const std::string_view sizes = formats::slice(chunk, items.record_size + 4, 4 * count, kWhat);
  std::size_t offset = items.record_size + 4 + sizes.size();
  std::vector<Layer> layers(count);
  for (std::size_t i = 0; i < count; ++i) {
    const auto size = load<std::uint32_t>(&sizes[4 * i]);
    if (size != 0) layers[i] = {true, RangeDecoder(formats::slice(chunk, offset, size, kWhat))};
    offset += size;
  }
  return layers;
}

enum PointLayer {
  kXy,
  kZ,
  kClass,
  kFlags,
  kIntensity,
  kAngle,
  kUser,
  kSource,
  kTime,
  kPointLayers
};

// Each scanner channel is predicted from its own points alone.
class ChannelPredictor {
 public:
  enum Change {
    kReturnNumber = 3,
    kNewReturns = 4,
    kNewAngle = 8,
    kNewTime = 16,
    kNewSource = 32,
    kNewChannel = 64
  };

  ChannelPredictor(const Point& first, std::uint64_t time, std::size_t channel)
      : point_(first), time_(time), times_(time, false), position_(first.z) {
    point_.flags = (point_.flags & 0xCF) | channel << 4;
    last_intensity_.fill(first.intensity);
  }

  [[nodiscard]] const Point& point() const { return point_; }
  [[nodiscard]] std::uint64_t time() const { return time_; }

  std::uint32_t next_changes(RangeDecoder& decoder) {
    return changes_[change_context()].decode(decoder);
  }

  std::size_t next_channel(RangeDecoder& decoder) {
    return (point_.channel() + 1 + channel_steps_.decode(decoder)) % kChannels;
  }

  void next(Layer* layers, std::uint32_t changed) {
    Point& p = point_;
    new_time_ = (changed & kNewTime) != 0 ? 1 : 0;
    next_returns(layers[kXy].decoder, changed);
    const int return_number = p.returns & 15;
    const int returns = p.returns >> 4;
    const std::size_t kind = kReturnKinds[returns] >> (4 * return_number) & 15;
    const std::size_t order = (return_number == 1 ? 2 : 0) + (return_number >= returns ? 1 : 0);

    RangeDecoder xy = layers[kXy].decoder;
    position_.step(xy, 2 * kind + new_time_, returns == 1, p.x, p.y);
    layers[kXy].decoder = xy;
    if (layers[kZ].present) p.z = position_.height(layers[kZ].decoder, return_number, returns);
    if (layers[kClass].present) {
      const std::size_t context = 2 * (p.classification & 31) + (order == 3 ? 1 : 0);
      p.classification = classes_.decode(layers[kClass].decoder, context);
    }
    if (layers[kFlags].present) {
      const std::uint32_t flags =
          flags_.decode(layers[kFlags].decoder, (p.flags & 0xC0) >> 2 | (p.flags & 15));
      p.flags = (flags & 0x30) << 2 | (p.flags & 0x30) | (flags & 15);
    }
    if (layers[kIntensity].present) {
      p.intensity = last_intensity_[2 * order + new_time_] +=
          intensities_.decode(layers[kIntensity].decoder, order);
    }
    if (layers[kAngle].present && (changed & kNewAngle) != 0) {
      p.scan_angle += angles_.decode(layers[kAngle].decoder, new_time_);
    }
    if (layers[kUser].present)
      p.user_data = user_data_.decode(layers[kUser].decoder, p.user_data / 4);
    if (layers[kSource].present && (changed & kNewSource) != 0) {
      p.source_id += sources_.decode_rare(layers[kSource].decoder);
    }
    if (layers[kTime].present && new_time_ != 0) time_ = times_.next(layers[kTime].decoder);
  }

 private:
  [[nodiscard]] std::size_t change_context() const {
    const int return_number = point_.returns & 15;
    return (return_number == 1 ? 1 : 0) + (return_number >= point_.returns >> 4 ? 2 : 0) +
           4 * new_time_;
  }

  void next_returns(RangeDecoder& decoder, std::uint32_t changed) {
    std::uint32_t number = point_.returns & 15;
    std::uint32_t returns = point_.returns >> 4;
    if ((changed & kNewReturns) != 0) returns = return_counts_[returns].decode(decoder);
    constexpr std::array<std::uint32_t, 3> kSteps = {0, 1, 15};
    if (const std::uint32_t how = changed & kReturnNumber; how < kSteps.size()) {
      number += kSteps[how];
    } else if (new_time_ != 0) {
      number = return_numbers_[number].decode(decoder);
    } else {
      number += 2 + return_steps_.decode(decoder);
    }
    point_.returns = returns << 4 | (number & 15);
  }

  Point point_;
  std::uint64_t time_;
  std::size_t new_time_ = 0;
  std::array<std::uint16_t, 8> last_intensity_;
  std::array<SymbolModel<128>, 8> changes_;
  SymbolModel<3> channel_steps_;
  std::array<SymbolModel<16>, 16> return_counts_;
  std::array<SymbolModel<16>, 16> return_numbers_;
  SymbolModel<13> return_steps_;
  ContextModels<64, 256> classes_;
  ContextModels<64, 64> flags_;
  ContextModels<64, 256> user_data_;
  IntegerModel<16, 4> intensities_;
  IntegerModel<16, 2> angles_;
  IntegerModel<16> sources_;
  TimePredictor times_;
  PositionPredictor position_;
};

// A part of the record behind the point: `count` values of a predictor's size, a layer for each.
template <class Predictor>
class Item {
 public:
  // Takes its share off the front of `first` and `layers`.
  Item(std::size_t count, const char*& first, Layer*& layers, std::size_t channel, bool version4)
      : count_(count), layers_(layers), channel_(channel), version4_(version4) {
    last_[channel].assign(first, first + count * Predictor::kSize);
    predictors_[channel].resize(count);
    first += count * Predictor::kSize;
    layers += count;
  }

  // Writes the next values to `to` and returns their end.
  [[gnu::always_inline]] char* next(std::size_t channel, char* to) {
    if (count_ == 0) return to;
    std::uint8_t* values = channel == channel_ ? last_[channel].data() : switch_to(channel);
    Predictor* predictors = predictors_[channel].data();
    for (std::size_t i = 0; i < count_; ++i, values += Predictor::kSize, to += Predictor::kSize) {
      if (layers_[i].present) predictors[i].next(layers_[i].decoder, values);
      std::memcpy(to, values, Predictor::kSize);
    }
    return to;
  }

 private:
  // Returns the values to go on from. Back in a channel that it has seen, version 3 uses the
  // other channel's for one more point.
  std::uint8_t* switch_to(std::size_t channel) {
    const std::size_t previous = std::exchange(channel_, channel);
    if (!last_[channel].empty()) return last_[version4_ ? channel : previous].data();
    last_[channel] = last_[previous];
    predictors_[channel].resize(count_);
    return last_[channel].data();
  }

  std::size_t count_;
  Layer* layers_;
  std::size_t channel_;
  bool version4_;
  std::array<std::vector<std::uint8_t>, kChannels> last_;
  std::array<std::vector<Predictor>, kChannels> predictors_;
};

class LayeredDecoder final : public ChunkDecoder {
 public:
  LayeredDecoder(std::string_view chunk, const Items& items)
      : version4_(items.version4),
        layers_(open_layers(chunk, items,
                            kPointLayers + items.format.rgb + items.format.nir +
                                items.format.wave_packet + items.extra_bytes())),
        channel_(load<Point>(chunk.data()).channel()),
        next_value_(chunk.data() + Point::kSize),
        next_layer_(layers_.data() + kPointLayers),
        colour_(items.format.rgb, next_value_, next_layer_, channel_, version4_),
        infrared_(items.format.nir, next_value_, next_layer_, channel_, version4_),
        wave_packet_(items.format.wave_packet, next_value_, next_layer_, channel_, version4_),
        extra_bytes_(items.extra_bytes(), next_value_, next_layer_, channel_, version4_) {
    channels_[channel_] = std::make_unique<ChannelPredictor>(
        load<Point>(chunk.data()), load<std::uint64_t>(&chunk[Point::kTimeOffset]), channel_);
  }

  void decode(char* records, std::size_t count) override {
    for (; count > 0; --count) {
      RangeDecoder& xy = layers_[kXy].decoder;
      const std::uint32_t changed = channels_[channel_]->next_changes(xy);
      const bool switched = (changed & ChannelPredictor::kNewChannel) != 0;
      if (switched) switch_channel(xy);
      ChannelPredictor& predictor = *channels_[channel_];
      predictor.next(layers_.data(), changed);
      store(records, predictor.point());
      store(records + Point::kTimeOffset, predictor.time());

      // Version 3 tells the other items the channel only at the point where it changes.
      const std::size_t channel = version4_ || switched ? channel_ : 0;
      records = colour_.next(channel, records + Point::kSize);
      records = infrared_.next(channel, records);
      records = wave_packet_.next(channel, records);
      records = extra_bytes_.next(channel, records);
    }
  }

  void finish() const override {
    for (const Layer& layer : layers_) layer.decoder.expect_end();
  }

 private:
  void switch_channel(RangeDecoder& decoder) {
    ChannelPredictor& previous = *channels_[channel_];
    channel_ = previous.next_channel(decoder);
    if (channels_[channel_]) return;
    channels_[channel_] =
        std::make_unique<ChannelPredictor>(previous.point(), previous.time(), channel_);
  }

  bool version4_;
  std::vector<Layer> layers_;
  std::size_t channel_;
  const char* next_value_;  // These two only deal the first record and the layers out to the items.
  Layer* next_layer_;
  Item<ColourPredictor> colour_;
  Item<InfraredPredictor> infrared_;
  Item<WavePacketPredictor> wave_packet_;
  Item<BytePredictor> extra_bytes_;
  std::array<std::unique_ptr<ChannelPredictor>, kChannels> channels_;
};

}  // namespace

std::unique_ptr<ChunkDecoder> make_layered_decoder(std::string_view chunk, const Items& items) {
  return std::make_unique<LayeredDecoder>(chunk, items);
}

}  // namespace pith::laz
