#include <pith/nets/preparer.hpp>

#include <algorithm>
#include <cmath>
#include <utility>

#include <fmt/core.h>

#include <pith/datasets/core/digest.hpp>
#include <pith/datasets/io/text_encoding.hpp>
#include <pith/datasets/surveys/excluded_points.hpp>
#include <pith/datasets/surveys/single_tree.hpp>
#include <pith/kernels/point.hpp>
#include <pith/nets/files/safetensors.hpp>
#include <pith/nets/inputs/colour.hpp>
#include <pith/ops/error.hpp>

namespace pith::nets {
namespace {

[[noreturn]] void refuse(const std::string& reason) { throw UnusableTree(reason); }

// What the model needs is often there under another name, such as Reflectance or column_4.
std::string other_attributes(const PointCloud& cloud, const std::string& name) {
  std::string others;
  for (const Attribute& other : cloud.attributes) {
    if (same_name(other.name, name)) continue;
    others += (others.empty() ? "" : ", ") + printable(other.name);
  }
  if (others.empty()) return "the file has no other attribute";
  return fmt::format("the file has {}: if it is one of these, name that column {}", others, name);
}

void check(const Tree& tree, const Needs& needs) {
  std::int64_t finite = 0;
  for (std::int64_t i = 0; i < std::ssize(tree.cloud) && finite < needs.points; ++i) {
    if (kernels::is_finite(kernels::load_point(tree.cloud.points.data(), i))) ++finite;
  }
  if (finite < needs.points) {
    refuse(fmt::format("too few points: it has {}, and the model needs {}", finite, needs.points));
  }
  if (const std::string reason = size_error(tree.cloud); !reason.empty()) refuse(reason);
  for (const Needs::Attribute& needed : needs.attributes) {
    const Attribute* attribute = tree.cloud.find(needed.name);
    if (attribute != nullptr && (needed.may_be_constant || varies(*attribute))) continue;
    refuse(fmt::format("no {}{}, which the model needs; {}{}", needed.name,
                       attribute != nullptr ? " (it is the same at every point)" : "",
                       other_attributes(tree.cloud, needed.name),
                       needed.otherwise.empty() ? "" : "; to do without it, " + needed.otherwise));
  }
  if (needs.waveforms && !tree.cloud.has_waveforms()) {
    refuse(
        "no waveform samples, which the model needs; `waveforms` takes them from flight strips, or "
        "to do without them, train with `settings` waveforms=no");
  }
  if (needs.image && tree.image.empty()) {
    throw Error(ErrorCode::bad_data,
                "no image, which the model needs; name one in a manifest's image column, or give "
                "an orthophoto as `image`");
  }
}

/// Of the crown's pixels, or of why a picture that is optional gives none; 0 if none is used.
std::uint64_t photo_digest(const Tree& tree, const Needs& needs) {
  if (!needs.takes_image() || tree.image.empty()) return 0;
  try {
    const std::shared_ptr<const Image> photo = shared_crown_photo(tree);
    return Digest().add(photo->width).add(std::as_bytes(std::span(photo->samples))).value();
  } catch (const Error& error) {
    if (needs.image) throw;
    return Digest().add(std::string_view(error.what())).value();
  }
}

}  // namespace

bool varies(const Attribute& attribute) {
  double first = NAN;
  for (std::size_t i = 0; i < attribute.size(); ++i) {
    const double value = attribute.value(i);
    if (std::isnan(first)) first = value;
    if (!std::isnan(value) && value != first) return true;
  }
  return false;
}

std::uint64_t attributes_digest(const PointCloud& cloud) {
  Digest digest;
  for (const Attribute& attribute : cloud.attributes) {
    digest.add(fmt::format("{} {} {} {} {}", attribute.name, to_string(attribute.type()),
                           attribute.scale, attribute.offset, attribute.no_data.value_or(0)));
    digest.add(std::span(attribute.data(), attribute.size() * size_of(attribute.type())));
  }
  digest.add(cloud.waveforms.packets);
  return digest.value();
}

Preparer::Preparer(const Context& context, const Model& model, std::size_t trees,
                   std::filesystem::path cache)
    : backend_(context.backend() == Backend::cuda ? Backend::cpu : context.backend()),
      model_(model),
      needs_(model.needs()),
      channels_(needs_.channel_files),
      threads_(trees > 1 ? 1 : context.threads()),
      cache_(std::move(cache)) {
  std::error_code error;
  if (!cache_.empty()) std::filesystem::create_directories(cache_, error);
  if (error) {
    throw Error(ErrorCode::io_failure, fmt::format("{}: {}", cache_.string(), error.message()));
  }
}

Example Preparer::operator()(const Tree& tree) {
  if (channels_.empty()) return example_of(tree);
  return example_of(tree.with_cloud(channels_.joined(tree.cloud)));
}

Example Preparer::example_of(const Tree& tree) {
  // All the points make the identity, so a model knows its trees whichever points counted.
  const std::uint64_t identity = Digest().add(std::as_bytes(std::span(tree.cloud.points))).value();
  std::optional<Tree> cleaned;
  if (std::optional<PointCloud> cloud = without_excluded_points(tree.cloud)) {
    cleaned = tree.with_cloud(std::move(*cloud));
  }
  const Tree& counted = cleaned ? *cleaned : tree;
  check(counted, needs_);
  Example example = cached_example(counted, identity);
  example.summary = summarise_tree(counted.cloud);
  return example;
}

Example Preparer::cached_example(const Tree& tree, std::uint64_t identity) {
  if (cache_.empty()) return {prepare(tree), identity};

  const std::uint64_t photo = photo_digest(tree, needs_);
  const std::filesystem::path file = cache_file(tree, identity ^ photo);
  try {
    Safetensors kept = read_safetensors(file);
    if (kept.matches_checksum()) return {std::move(kept.arrays), identity, 0, photo};
  } catch (const Error&) {  // NOLINT(bugprone-empty-catch)
    // Absent or damaged: it is made again.
  }
  Safetensors made{prepare(tree)};
  made.add_checksum();
  write_safetensors(file, made);
  return {std::move(made.arrays), identity, 0, photo};
}

Arrays Preparer::prepare(const Tree& tree) {
  Context own({.backend = backend_, .threads = threads_});
  return model_.prepare(own, tree);
}

std::filesystem::path Preparer::cache_file(const Tree& tree, std::uint64_t identity) const {
  Digest digest;
  digest.add(identity).add(PITH_VERSION).add(name_of(backend_)).add(model_.cache_key());
  digest.add(attributes_digest(tree.cloud)).add(tree.cloud.size());
  return cache_ / fmt::format("{:016x}.safetensors", digest.value());
}

}  // namespace pith::nets
