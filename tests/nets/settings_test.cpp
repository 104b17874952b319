// The declarations of settings: what they accept, and that every model honours its own.
#include <cmath>
#include <set>
#include <string>

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <pith/nets/models/architecture.hpp>
#include <pith/ops/error.hpp>

namespace pith::nets {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

enum class Leaf { needle, broad, none };

/// The message with which `work` is refused; empty if it is not.
template <typename Work>
std::string refusal(const Work& work) {
  try {
    (void)work();
  } catch (const Error& error) {
    EXPECT_EQ(error.code(), ErrorCode::invalid_argument);
    return error.what();
  }
  return "";
}

TEST(SettingSpec, TakesNumbersWithinItsRangeAndNoOthers) {
  constexpr NumberSetting<int> kWidth{"width", {1, 512}, "64", ""};
  EXPECT_EQ(kWidth.parse("1"), 1);
  EXPECT_EQ(kWidth.parse("512"), 512);
  for (const char* text : {"0", "513", "8.0", "1e2", "8 ", "", "99999999999"}) {
    EXPECT_THAT(refusal([&] { return kWidth.parse(text); }),
                HasSubstr("must be a whole number from 1 to 512"))
        << text;
  }
  EXPECT_THAT(refusal([&] { return kWidth.at_most(16).parse("17"); }), HasSubstr("from 1 to 16"));
  EXPECT_THAT(refusal([&] { return kWidth.at_most(999).parse("513"); }), HasSubstr("1 to 512"));
  EXPECT_THAT(refusal([&] { return kWidth.at_least(8).parse("7"); }), HasSubstr("from 8 to 512"));
}

TEST(SettingSpec, ChecksEachItemOfAListAndTheirCount) {
  constexpr NumberListSetting<int> kWidths{"widths", 3, {1, 512}, "64", ""};
  EXPECT_THAT(kWidths.parse("8,1e2,4.0"), ElementsAre(8, 100, 4));
  EXPECT_THAT(refusal([&] { return kWidths.parse("8,2.5"); }), HasSubstr("2.5, which is no whole"));
  EXPECT_THAT(refusal([&] { return kWidths.parse("8,"); }), HasSubstr("widths is \"\""));
  EXPECT_THAT(refusal([&] { return kWidths.parse("1,2,3,4"); }), HasSubstr("has 4 numbers"));
}

TEST(SettingSpec, PairsNamesWithValuesInAnyOrder) {
  constexpr ChoiceSetting<Leaf> kLeaf{
      "leaf", {{"none", Leaf::none}, {"needle", Leaf::needle}}, "none", ""};
  EXPECT_EQ(kLeaf.parse("none"), Leaf::none);
  EXPECT_EQ(kLeaf.parse("needle"), Leaf::needle);
  EXPECT_THAT(refusal([&] { return kLeaf.parse("broad"); }), HasSubstr("not one of: none, needle"));

  constexpr ChoiceListSetting<Leaf> kLeaves{
      "leaves",
      {{"none", Leaf::none}, {"broad", Leaf::broad}, {"needle", Leaf::needle}},
      "none",
      ""};
  EXPECT_THAT(kLeaves.parse("none,needle"), ElementsAre(Leaf::needle, Leaf::none));
}

TEST(Presets, EachStartsFromTheOneBefore) {
  constexpr NumberSetting<int> kA{"a", {0, 9}, "1", ""};
  constexpr NumberSetting<int> kB{"b", {0, 9}, "2", ""};
  const Presets shared{{"a", "-", "3"}, {"b", "4", "5", "6"}};
  Architecture toy{"toy", "", {"Toy", {kA, kB}}, shared.with({{"b", "7", "-", "8"}}), nullptr};
  EXPECT_EQ(toy.preset("paper").all(), (Settings::Map{{"a", "1"}, {"b", "7"}}));
  EXPECT_EQ(toy.preset("fast").all(), (Settings::Map{{"a", "3"}, {"b", "5"}}));
  EXPECT_EQ(toy.preset("miniature").all(), (Settings::Map{{"a", "3"}, {"b", "8"}}));

  toy.presets = {{"c", "1"}};
  EXPECT_THAT(refusal([&] { return toy.preset("paper"); }), HasSubstr("no setting \"c\""));
}

// A setting that no code reads would accept anything, and one that is read through another
// declaration than the listed one could accept more than its help says.
TEST(Architectures, RefuseWhatTheirDeclarationsExclude) {
  Context context({.backend = Backend::cpu, .threads = 1});
  for (const Architecture& architecture : architectures()) {
    const Settings miniature = architecture.preset("miniature");
    for (const SettingSpec& spec : architecture.settings.all()) {
      SCOPED_TRACE(architecture.name + " " + std::string(spec.name));
      EXPECT_FALSE(spec.help.empty());
      if (spec.type == SettingSpec::Type::text) continue;
      std::set<std::string> bad = {"?"};
      if (spec.choices().empty()) {
        bad = {std::to_string(std::llround(std::floor(spec.range.min) - 1))};
        if (spec.range.max < 1e15) bad.insert(std::to_string(std::llround(spec.range.max + 1)));
      }
      for (const std::string& value : bad) {
        Settings settings = miniature;
        settings.change(spec.name, value);
        EXPECT_THAT(refusal([&] { return architecture.make(context, settings, 3); }),
                    HasSubstr('"' + value + '"'));
      }
    }
  }
}

TEST(Architectures, AcceptAllTheirPresets) {
  Context context({.backend = Backend::cpu, .threads = 1});
  for (const Architecture& architecture : architectures()) {
    for (const char* preset : {"paper", "fast", "miniature"}) {
      EXPECT_EQ(refusal([&] { return architecture.make(context, architecture.preset(preset), 3); }),
                "")
          << architecture.name << " " << preset;
    }
  }
}

}  // namespace
}  // namespace pith::nets
