#include <pith/datasets/io/laz/chunk_decoder.hpp>

#include <pith/datasets/io/laz/layered.hpp>
#include <pith/datasets/io/laz/pointwise.hpp>

namespace pith::laz {
namespace {

class PointwiseDecoder final : public ChunkDecoder {
 public:
  PointwiseDecoder(std::string_view chunk, const Items& items)
      // NOLINTNEXTLINE(bugprone-suspicious-stringview-data-usage): one record, which is no text.
      : decoder_(chunk.substr(items.record_size)), chunk_(chunk.data(), items, decoder_) {}

  void decode(char* records, std::size_t count) override { chunk_.code(records, count); }
  void finish() const override { decoder_.expect_end(); }

 private:
  RangeDecoder decoder_;
  PointwiseChunk<RangeDecoder> chunk_;
};

std::vector<Layer<RangeDecoder>> open_layers(std::string_view chunk, const Items& items) {
  constexpr std::string_view kWhat = "a compressed chunk";
  std::vector<Layer<RangeDecoder>> layers(layer_count(items));
  const std::string_view sizes =
      formats::slice(chunk, items.record_size + 4, 4 * layers.size(), kWhat);
  std::size_t offset = items.record_size + 4 + sizes.size();
  for (std::size_t i = 0; i < layers.size(); ++i) {
    const auto size = load<std::uint32_t>(&sizes[4 * i]);
    if (size != 0) layers[i] = {true, RangeDecoder(formats::slice(chunk, offset, size, kWhat))};
    offset += size;
  }
  return layers;
}

class LayeredDecoder final : public ChunkDecoder {
 public:
  LayeredDecoder(std::string_view chunk, const Items& items)
      // NOLINTNEXTLINE(bugprone-suspicious-stringview-data-usage): one record, which is no text.
      : layers_(open_layers(chunk, items)), chunk_(chunk.data(), items, layers_.data()) {}

  void decode(char* records, std::size_t count) override { chunk_.code(records, count); }
  void finish() const override {
    for (const Layer<RangeDecoder>& layer : layers_) layer.coder.expect_end();
  }

 private:
  std::vector<Layer<RangeDecoder>> layers_;
  LayeredChunk<RangeDecoder> chunk_;
};

}  // namespace

std::unique_ptr<ChunkDecoder> make_chunk_decoder(std::string_view chunk, const Items& items) {
  if (items.format.extended) return std::make_unique<LayeredDecoder>(chunk, items);
  return std::make_unique<PointwiseDecoder>(chunk, items);
}

}  // namespace pith::laz
