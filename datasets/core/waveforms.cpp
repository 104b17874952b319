#include <algorithm>

#include <pith/datasets/core/bytes.hpp>
#include <pith/datasets/core/point_cloud.hpp>

namespace pith {

const WaveformDescriptor* PointCloud::waveform_descriptor(std::size_t i) const {
  if (!has_waveforms()) return nullptr;
  const double index = attribute("wavepacket_index").value(i);
  for (const WaveformDescriptor& descriptor : waveforms.descriptors) {
    if (descriptor.index == index) return &descriptor;
  }
  return nullptr;
}

std::vector<float> PointCloud::waveform(std::size_t i) const {
  const WaveformDescriptor* descriptor = waveform_descriptor(i);
  if (descriptor == nullptr) return {};
  const auto offset = static_cast<std::size_t>(attribute("wavepacket_offset").id(i).value_or(-1));
  const auto size = static_cast<std::size_t>(attribute("wavepacket_size").id(i).value_or(0));
  const std::size_t width = descriptor->bits_per_sample / 8;
  const std::span<const std::byte> packets = waveforms.packets;
  if (offset > packets.size() || size > packets.size() - offset || width < 1 || width > 4) {
    formats::bad_data("{}: the waveform of point {} is not among the samples", source, i);
  }

  std::vector<float> amplitudes(std::min<std::size_t>(size / width, descriptor->sample_count));
  for (std::size_t s = 0; s < amplitudes.size(); ++s) {
    std::uint32_t sample = 0;
    std::memcpy(&sample, &packets[offset + s * width], width);
    amplitudes[s] = static_cast<float>(descriptor->offset + descriptor->gain * sample);
  }
  return amplitudes;
}

void PointCloud::set_waveforms(WaveformDescriptor descriptor,
                               std::span<const std::uint16_t> samples) {
  if (samples.size() != size() * descriptor.sample_count || descriptor.index == 0) {
    formats::fail(ErrorCode::invalid_argument,
                  "waveforms need an index above 0 and {} samples for each of {} points; got {}",
                  descriptor.sample_count, size(), samples.size());
  }
  descriptor.bits_per_sample = 16;
  const auto held = std::make_shared<std::vector<std::uint16_t>>(samples.begin(), samples.end());
  waveforms = {{descriptor}, std::as_bytes(std::span(*held)), held};

  const std::uint32_t packet_size = descriptor.sample_count * sizeof(std::uint16_t);
  std::vector<std::uint64_t> offsets(size());
  for (std::size_t i = 0; i < offsets.size(); ++i) offsets[i] = i * packet_size;
  set({"wavepacket_index", std::vector<std::uint8_t>(size(), descriptor.index)});
  set({"wavepacket_offset", offsets});
  set({"wavepacket_size", std::vector<std::uint32_t>(size(), packet_size)});
}

}  // namespace pith
