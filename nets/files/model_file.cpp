// Converts between a model with its record and a safetensors file, and checks what it reads.
#include <pith/nets/files/model_file.hpp>

#include <algorithm>

#include <charconv>
#include <utility>

#include <fmt/format.h>

#include <pith/datasets/core/digest.hpp>
#include <pith/datasets/io/text_encoding.hpp>
#include <pith/ops/error.hpp>

namespace pith::nets {
namespace {

constexpr std::string_view kFormat = "pith-model";
constexpr std::string_view kSettingPrefix = "setting.";
constexpr std::int64_t kEpochColumns = 4;

[[noreturn]] void fail(const std::string& cause) { throw Error(ErrorCode::bad_data, cause); }

std::uint64_t number_at(const Safetensors& content, std::string_view key) {
  const std::string text = content.value(key);
  std::uint64_t number = 0;
  const auto [stop, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  if (error != std::errc() || *stop != '\0') {
    fail(fmt::format("damaged: its {} is \"{}\"", key, printable(text)));
  }
  return number;
}

/// Runs `step`. An error about data or settings is thrown again as bad_data, after `prefix`.
template <typename Step>
auto with_error_prefix(const std::string& prefix, const Step& step) {
  try {
    return step();
  } catch (const Error& error) {
    const ErrorCode code = error.code();
    if (code == ErrorCode::out_of_memory || code == ErrorCode::device_failure) throw;
    throw Error(ErrorCode::bad_data, prefix + error.what());
  }
}

Settings settings_of(const Safetensors& content) {
  Settings settings = architecture_named(content.value("architecture")).preset("paper");
  for (const auto& [key, value] : content.metadata) {
    if (key.starts_with(kSettingPrefix)) settings.change(key.substr(kSettingPrefix.size()), value);
  }
  return settings;
}

std::vector<float> ranges_of(const Safetensors& content) {
  if (!content.metadata.contains("ranges")) return {};
  const std::string text = content.value("ranges");
  std::vector<float> ranges(2 * std::tuple_size_v<TreeSummary>);
  const char* at = text.data();
  const char* const end = at + text.size();
  for (float& value : ranges) {
    const auto [stop, error] = std::from_chars(at, end, value);
    if (error != std::errc()) fail(fmt::format("damaged: its ranges are \"{}\"", printable(text)));
    at = std::min(stop + 1, end);
  }
  return ranges;
}

double share_at(const Safetensors& content, std::string_view key) {
  const std::string text = content.value(key);
  double share = 0;
  const auto [stop, error] = std::from_chars(text.data(), text.data() + text.size(), share);
  if (error != std::errc() || *stop != '\0' || !(share >= 0 && share <= 1)) {
    fail(fmt::format("damaged: its {} is \"{}\"", key, printable(text)));
  }
  return share;
}

std::optional<Validation> validation_of(const Safetensors& content) {
  if (!content.metadata.contains("validation.method")) return std::nullopt;
  return Validation{.accuracy = share_at(content, "validation.accuracy"),
                    .macro_f1 = share_at(content, "validation.macro_f1"),
                    .majority_rate = share_at(content, "validation.majority_rate"),
                    .trees = static_cast<std::int64_t>(number_at(content, "validation.trees")),
                    .method = content.value("validation.method")};
}

ModelFile decode(Safetensors content) {
  if (content.value("format") != kFormat) fail("a safetensors file, but not a pith model");
  if (const auto version = number_at(content, "format_version"); version > kModelFormatVersion) {
    fail(fmt::format("made by a newer pith: its format version is {}, and this one reads up to {}",
                     version, kModelFormatVersion));
  }
  if (!content.matches_checksum()) fail("damaged: its content does not match its checksum");

  ModelRecord record{
      .architecture = content.value("architecture"),
      .settings = with_error_prefix("made by a newer pith: ", [&] { return settings_of(content); }),
      .classes = from_json_array(content.value("classes")),
      .seed = number_at(content, "seed"),
      .kept_epoch = static_cast<std::int64_t>(number_at(content, "kept_epoch")),
      .finished = number_at(content, "finished") != 0,
      .split = number_at(content, "split"),
      .start = content.metadata.contains("start") ? number_at(content, "start") : 0,
      .ranges = ranges_of(content),
      .validation = validation_of(content)};
  if (record.classes.size() < 2) fail("damaged: it does not name two classes");
  with_error_prefix("damaged: ", [&] {
    const auto rows = content.arrays.get<double>("training.history", {-1, kEpochColumns});
    for (std::size_t at = 0; at < rows.size(); at += kEpochColumns) {
      record.history.push_back({rows[at], rows[at + 1], rows[at + 2], rows[at + 3]});
    }
    const auto trees = content.arrays.get<std::int64_t>("training.trees");
    record.trees.assign(trees.begin(), trees.end());
  });
  std::sort(record.trees.begin(), record.trees.end());
  if (record.kept_epoch < 0 || record.kept_epoch > std::ssize(record.history)) {
    fail("damaged: its kept epoch is not in its history");
  }
  content.arrays.extract("training.");
  if (const std::string name = content.arrays.first_not_finite(); !name.empty()) {
    fail(fmt::format("damaged: the tensor \"{}\" is not finite", printable(name)));
  }
  return {std::move(record), std::move(content.arrays)};
}

}  // namespace

bool ModelRecord::has_seen(const Example& example) const {
  return std::binary_search(trees.begin(), trees.end(), example.identity);
}

void write_model_file(const std::filesystem::path& path, ModelFile file) {
  const ModelRecord& record = file.record;
  Safetensors content{std::move(file.state),
                      {{"format", std::string(kFormat)},
                       {"format_version", std::to_string(kModelFormatVersion)},
                       {"architecture", record.architecture},
                       {"classes", to_json_array(record.classes)},
                       {"seed", std::to_string(record.seed)},
                       {"kept_epoch", std::to_string(record.kept_epoch)},
                       {"finished", record.finished ? "1" : "0"},
                       {"split", std::to_string(record.split)}}};
  if (record.start != 0) content.metadata["start"] = std::to_string(record.start);
  if (!record.ranges.empty())
    content.metadata["ranges"] = fmt::format("{}", fmt::join(record.ranges, ","));
  if (const std::optional<Validation>& scores = record.validation) {
    content.metadata["validation.accuracy"] = fmt::format("{}", scores->accuracy);
    content.metadata["validation.macro_f1"] = fmt::format("{}", scores->macro_f1);
    content.metadata["validation.majority_rate"] = fmt::format("{}", scores->majority_rate);
    content.metadata["validation.trees"] = std::to_string(scores->trees);
    content.metadata["validation.method"] = scores->method;
  }
  for (const auto& [name, value] : record.settings.all()) {
    content.metadata[std::string(kSettingPrefix) + name] = value;
  }
  std::vector<double> rows;
  for (const Epoch& epoch : record.history) {
    rows.insert(rows.end(),
                {epoch.rate, epoch.loss, epoch.validation_loss, epoch.validation_accuracy});
  }
  content.arrays.set("training.history", rows, {std::ssize(record.history), kEpochColumns});
  // Signed, because not every reader of safetensors knows U64.
  content.arrays.set("training.trees",
                     std::vector<std::int64_t>(record.trees.begin(), record.trees.end()));
  content.add_checksum();
  write_safetensors(path, content);
}

ModelFile read_model_file(const std::filesystem::path& path) {
  Safetensors content = read_safetensors(path);
  return with_error_prefix(path.string() + ": ", [&] { return decode(std::move(content)); });
}

LoadedModel load_model(Context& context, const std::filesystem::path& path) {
  ModelFile file = read_model_file(path);
  const ModelRecord& record = file.record;
  std::unique_ptr<Model> model =
      with_error_prefix(path.string() + ": damaged, or from a newer pith: ", [&] {
        auto made = architecture_named(record.architecture)
                        .make(context, record.settings, static_cast<int>(record.classes.size()));
        made->load(std::move(file.state));
        return made;
      });
  return {std::move(file.record), std::move(model)};
}

void start_from_files(Model& model, ModelRecord& record, const std::filesystem::path& image_weights,
                      const std::filesystem::path& trained_model) {
  StartingWeights weights;
  const auto apply_weights = [&](const std::string& prefix) {
    try {
      model.start_from(weights);
    } catch (const Error& error) {
      throw Error(error.code(), prefix + error.what());
    }
    Digest digest;
    for (const Arrays* arrays : {&weights.image, &weights.trained}) {
      for (const auto& [name, array] : arrays->all()) digest.add(name).add(array.bytes);
    }
    record.start = digest.value();
  };
  if (!image_weights.empty()) {
    weights.image = read_safetensors(image_weights).arrays;
    if (weights.image.all().empty()) fail(image_weights.string() + ": holds no tensors");
    apply_weights(
        fmt::format("{}: not image weights for {}: ", image_weights.string(), record.architecture));
  }
  if (trained_model.empty()) return;
  ModelFile file = read_model_file(trained_model);
  weights.trained = std::move(file.state);
  apply_weights(fmt::format("{}: {} cannot start from this {} model: ", trained_model.string(),
                            record.architecture, file.record.architecture));
  // Equal shapes are not enough: the inputs must also mean what they meant to the trained model.
  const Settings::Map& theirs = file.record.settings.all();
  for (const SettingSpec& spec : architecture_named(record.architecture).settings.all()) {
    const auto found = theirs.find(spec.name);
    if (!spec.must_match_starting_model || found == theirs.end()) continue;
    const std::string& ours = record.settings.text(spec.name);
    if (found->second == ours) continue;
    fail(fmt::format("{}: was trained with {}={}, not {}", trained_model.string(), spec.name,
                     printable(found->second), ours));
  }
  record.trees = std::move(file.record.trees);
}

}  // namespace pith::nets
