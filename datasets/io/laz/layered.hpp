/// LAZ's layered chunks, for point formats 6 to 10. After the first record, which is stored as it
/// is, come the number of points, the size of each layer, and the layers. A layer is the stream of
/// one field, and is empty if that field never changes in the chunk.
#pragma once

#include <utility>
#include <vector>

#include <pith/datasets/io/laz/items.hpp>
#include <pith/datasets/io/laz/predictors.hpp>

namespace pith::laz {

inline constexpr std::size_t kChannels = 4;

/// The 22 bytes of a record that come before its GPS time.
struct ExtendedPoint {
  Position position;
  std::uint16_t intensity;
  std::uint8_t return_fields;  // The return number, and the number of returns in the high half.
  std::uint8_t flags;          // Four class flags, two bits of channel, scan direction and edge.
  std::uint8_t classification;
  std::uint8_t user_data;
  std::uint16_t scan_angle;
  std::uint16_t source_id;

  static constexpr std::size_t kTimeOffset = 22;
  static constexpr std::size_t kSizeWithTime = 30;
  static constexpr int kChannelBits = 0x30;

  [[nodiscard]] int return_number() const { return return_fields & 15; }
  [[nodiscard]] int returns() const { return return_fields >> 4; }
  [[nodiscard]] std::size_t channel() const { return flags >> 4 & 3; }
  /// The six bits of `flags` other than the channel.
  [[nodiscard]] std::uint32_t other_flags() const { return (flags & 0xC0) >> 2 | (flags & 15); }

  /// The format sorts (number of returns, return number) into six kinds.
  [[nodiscard]] std::size_t return_kind() const {
    return kReturnKinds[returns()] >> (4 * return_number()) & 15;
  }

  // One hexadecimal digit each. Return number 0 is the rightmost digit.
  static constexpr std::array<std::uint64_t, 16> kReturnKinds = {
      0x5555555443543210, 0x3333333333333101, 0x3333344444444212, 0x4444444444445433,
      0x4444444444454434, 0x4444444444544435, 0x4444444445444433, 0x4444444454444434,
      0x4444444544444434, 0x4444445444444435, 0x4444454444444435, 0x4445544444444335,
      0x4455544444444335, 0x4555444444444335, 0x5554444444444335, 0x5544444444444335};
};

template <class Coder>
struct Layer {
  bool present = false;
  Coder coder;
};

/// The first layers. Then comes one each for colour, infrared, wave packet and every extra byte.
enum PointLayer : std::uint8_t {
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

inline std::size_t layer_count(const Items& items) {
  return kPointLayers + items.format.rgb + items.format.nir + items.format.wave_packet +
         items.extra_bytes();
}

/// Each scanner channel is predicted from its own points alone.
class ChannelPredictor {
 public:
  // The bits of the symbol that starts a point. The lowest two index kReturnSteps.
  static constexpr std::uint32_t kReturnStep = 3, kNewReturns = 4, kNewAngle = 8, kNewTime = 16,
                                 kNewSource = 32, kNewChannel = 64;

  ChannelPredictor(const ExtendedPoint& first, std::uint64_t time, std::size_t channel)
      : point_(first), time_(time), times_(time, false), position_(first.position.z) {
    point_.flags = (point_.flags & ~ExtendedPoint::kChannelBits) | channel << 4;
    last_intensity_.fill(first.intensity);
  }

  [[nodiscard]] const ExtendedPoint& point() const { return point_; }
  [[nodiscard]] std::uint64_t time() const { return time_; }

  /// How the next point differs from this channel's last, in all but the channel.
  [[nodiscard]] std::uint32_t changes(const ExtendedPoint& next, std::uint64_t next_time) const {
    static constexpr std::array<std::uint8_t, 16> kStepCodes = {0, 1, 3, 3, 3, 3, 3, 3,
                                                                3, 3, 3, 3, 3, 3, 3, 2};
    return kStepCodes[(next.return_number() - point_.return_number()) & 15] +
           kNewReturns * (next.returns() != point_.returns()) +
           kNewAngle * (next.scan_angle != point_.scan_angle) + kNewTime * (next_time != time_) +
           kNewSource * (next.source_id != point_.source_id);
  }

  template <class Coder>
  [[gnu::always_inline]] std::uint32_t code_changes(Coder& coder, std::uint32_t changed) {
    const std::size_t context = (point_.return_number() == 1 ? 1 : 0) +
                                (point_.return_number() >= point_.returns() ? 2 : 0) +
                                4 * new_time_;
    return changes_[context].code(coder, changed);
  }

  template <class Coder>
  std::size_t code_other_channel(Coder& coder, std::size_t next) {
    const std::size_t following = point_.channel() + 1;
    return (following + channel_steps_.code(coder, (next - following) % kChannels)) % kChannels;
  }

  template <class Coder>
  void code(Layer<Coder>* layers, std::uint32_t changed, const ExtendedPoint& next,
            std::uint64_t next_time) {
    ExtendedPoint& p = point_;
    new_time_ = (changed & kNewTime) != 0 ? 1 : 0;
    Coder xy = layers[kXy].coder;
    code_returns(xy, changed, next);
    const int return_number = p.return_number();
    const int returns = p.returns();
    const std::size_t order = (return_number == 1 ? 2 : 0) + (return_number >= returns ? 1 : 0);
    position_.code_xy(xy, p.position, next.position, 2 * p.return_kind() + new_time_, returns == 1);
    layers[kXy].coder = xy;

    if (layers[kZ].present) {
      p.position.z = position_.code_z(layers[kZ].coder, next.position.z, return_number, returns);
    }
    if (layers[kClass].present) {
      const std::size_t context = 2 * (p.classification & 31) + (order == 3 ? 1 : 0);
      p.classification = classes_.code(layers[kClass].coder, next.classification, context);
    }
    if (layers[kFlags].present) {
      const std::uint32_t flags =
          flags_.code(layers[kFlags].coder, next.other_flags(), p.other_flags());
      p.flags = (flags & 0x30) << 2 | (p.flags & ExtendedPoint::kChannelBits) | (flags & 15);
    }
    if (layers[kIntensity].present) {
      std::uint16_t& last = last_intensity_[2 * order + new_time_];
      last += intensities_.code(layers[kIntensity].coder, next.intensity - last, order);
      p.intensity = last;
    }
    if (layers[kAngle].present && (changed & kNewAngle) != 0) {
      p.scan_angle += angles_.code(layers[kAngle].coder, next.scan_angle - p.scan_angle, new_time_);
    }
    if (layers[kUser].present) {
      p.user_data = user_data_.code(layers[kUser].coder, next.user_data, p.user_data / 4);
    }
    if (layers[kSource].present && (changed & kNewSource) != 0) {
      p.source_id += sources_.code_rare(layers[kSource].coder, next.source_id - p.source_id);
    }
    if (layers[kTime].present && new_time_ != 0)
      time_ = times_.code(layers[kTime].coder, next_time);
  }

 private:
  // The usual steps of the return number, modulo 16.
  static constexpr std::array<std::uint32_t, 3> kReturnSteps = {0, 1, 15};

  template <class Coder>
  [[gnu::always_inline]] void code_returns(Coder& coder, std::uint32_t changed,
                                           const ExtendedPoint& next) {
    std::uint32_t number = point_.return_number();
    std::uint32_t returns = point_.returns();
    if ((changed & kNewReturns) != 0) returns = return_counts_[returns].code(coder, next.returns());
    if (const std::uint32_t step = changed & kReturnStep; step < kReturnSteps.size()) {
      number += kReturnSteps[step];
    } else if (new_time_ != 0) {
      number = return_numbers_[number].code(coder, next.return_number());
    } else {
      number += 2 + return_steps_.code(coder, (next.return_number() - number - 2) & 15);
    }
    point_.return_fields = returns << 4 | (number & 15);
  }

  ExtendedPoint point_;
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

/// A part of the record behind the point: `count` values of a predictor's size, a layer for each.
template <class Coder, class Predictor>
class LayeredItem {
 public:
  using Records = typename Coder::Records;

  /// Takes its share off the front of `first` and `layers`.
  LayeredItem(std::size_t count, const char*& first, Layer<Coder>*& layers, std::size_t channel,
              bool version4)
      : count_(count), layers_(layers), channel_(channel), version4_(version4) {
    last_[channel].assign(first, first + count * Predictor::kSize);
    predictors_[channel].resize(count);
    first += count * Predictor::kSize;
    layers += count;
  }

  /// Codes the values at `next` and returns their end.
  [[gnu::always_inline]] Records code(std::size_t channel, Records next) {
    if (count_ == 0) return next;
    std::uint8_t* last = channel == channel_ ? last_[channel].data() : switch_to(channel);
    Predictor* predictors = predictors_[channel].data();
    for (std::size_t i = 0; i < count_; ++i, last += Predictor::kSize, next += Predictor::kSize) {
      if (layers_[i].present) {
        predictors[i].code(layers_[i].coder, last, reinterpret_cast<const std::uint8_t*>(next));
      }
      if constexpr (!Coder::kEncodes) std::memcpy(next, last, Predictor::kSize);
    }
    return next;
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
  Layer<Coder>* layers_;
  std::size_t channel_;
  bool version4_;
  std::array<std::vector<std::uint8_t>, kChannels> last_;
  std::array<std::vector<Predictor>, kChannels> predictors_;
};

/// Encodes or decodes the records that follow a chunk's first.
template <class Coder>
class LayeredChunk {
 public:
  /// `layers` holds layer_count() of them.
  LayeredChunk(const char* first, const Items& items, Layer<Coder>* layers)
      : version4_(items.version4),
        layers_(layers),
        channel_(load<ExtendedPoint>(first).channel()),
        next_value_(first + ExtendedPoint::kSizeWithTime),
        next_layer_(layers + kPointLayers),
        colour_(items.format.rgb, next_value_, next_layer_, channel_, version4_),
        infrared_(items.format.nir, next_value_, next_layer_, channel_, version4_),
        wave_packet_(items.format.wave_packet, next_value_, next_layer_, channel_, version4_),
        extra_bytes_(items.extra_bytes(), next_value_, next_layer_, channel_, version4_) {
    channels_[channel_] = std::make_unique<ChannelPredictor>(
        load<ExtendedPoint>(first), load<std::uint64_t>(first + ExtendedPoint::kTimeOffset),
        channel_);
  }

  void code(typename Coder::Records records, std::size_t count) {
    for (; count > 0; --count) {
      const auto next = load<ExtendedPoint>(records);
      const auto next_time = load<std::uint64_t>(records + ExtendedPoint::kTimeOffset);
      const std::uint32_t changed = channels_[channel_]->code_changes(
          layers_[kXy].coder, Coder::kEncodes ? changes(next, next_time) : 0);
      const bool switched = (changed & ChannelPredictor::kNewChannel) != 0;
      if (switched) switch_channel(next.channel());
      ChannelPredictor& predictor = *channels_[channel_];
      predictor.code(layers_, changed, next, next_time);
      if constexpr (!Coder::kEncodes) {
        store(records, predictor.point());
        store(records + ExtendedPoint::kTimeOffset, predictor.time());
      }

      // Version 3 tells the other items the channel only at the point where it changes.
      const std::size_t channel = version4_ || switched ? channel_ : 0;
      records = colour_.code(channel, records + ExtendedPoint::kSizeWithTime);
      records = infrared_.code(channel, records);
      records = wave_packet_.code(channel, records);
      records = extra_bytes_.code(channel, records);
    }
  }

 private:
  // A channel that has had no point yet starts from the current one's last.
  [[nodiscard]] std::uint32_t changes(const ExtendedPoint& next, std::uint64_t next_time) const {
    const std::size_t channel = next.channel();
    return channels_[channels_[channel] ? channel : channel_]->changes(next, next_time) +
           ChannelPredictor::kNewChannel * (channel != channel_);
  }

  void switch_channel(std::size_t next) {
    ChannelPredictor& previous = *channels_[channel_];
    channel_ = previous.code_other_channel(layers_[kXy].coder, next);
    if (channels_[channel_]) return;
    channels_[channel_] =
        std::make_unique<ChannelPredictor>(previous.point(), previous.time(), channel_);
  }

  bool version4_;
  Layer<Coder>* layers_;
  std::size_t channel_;
  const char* next_value_;  // These two only deal the first record and the layers out to the items.
  Layer<Coder>* next_layer_;
  LayeredItem<Coder, ColourPredictor> colour_;
  LayeredItem<Coder, InfraredPredictor> infrared_;
  LayeredItem<Coder, WavePacketPredictor> wave_packet_;
  LayeredItem<Coder, BytePredictor> extra_bytes_;
  std::array<std::unique_ptr<ChannelPredictor>, kChannels> channels_;
};

}  // namespace pith::laz
