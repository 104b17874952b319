#include <pith/datasets/sets/layouts/letters.hpp>

#include <cstddef>

namespace pith::layouts {
namespace {

struct Accent {
  char32_t mark;
  std::u32string_view pairs;  // A letter with the mark, then the same letter without it.
};

// Unicode's canonical decompositions.
constexpr Accent kAccents[] = {
    {0x0300,
     U"ÀAÈEÌIÒOÙUàaèeìiòoùuǛÜǜüǸNǹnЀЕЍИѐеѝиẦÂầâ"
     U"ẰĂằăỀÊềêỒÔồôỜƠờơỪƯừưỲYỳy"},
    {0x0301,
     U"ÁAÉEÍIÓOÚUÝYáaéeíióoúuýyĆCćcĹLĺlŃNńnŔRŕr"
     U"ŚSśsŹZźzǗÜǘüǴGǵgǺÅǻåǼÆǽæǾØǿøΆΑΈΕΉΗΊΙΌΟΎΥ"
     U"ΏΩΐϊάαέεήηίιΰϋόούυώωϓϒЃГЌКѓгќкẤÂấâẮĂắăẾÊ"
     U"ếêỐÔốôỚƠớơỨƯứư"},
    {0x0302,
     U"ÂAÊEÎIÔOÛUâaêeîiôoûuĈCĉcĜGĝgĤHĥhĴJĵjŜSŝs"
     U"ŴWŵwŶYŷyẬẠậạỆẸệẹỘỌộọ"},
    {0x0303,
     U"ÃAÑNÕOãañnõoĨIĩiŨUũuẪÂẫâẴĂẵăẼEẽeỄÊễêỖÔỗô"
     U"ỠƠỡơỮƯữưỸYỹy"},
    {0x0304, U"ĀAāaĒEēeĪIīiŌOōoŪUūuǕÜǖüǞÄǟäǠȦǡȧǢÆǣæǬǪǭǫ"},
    {0x0306, U"ĂAăaĔEĕeĞGğgĬIĭiŎOŏoŬUŭuЎУЙИйиўуẶẠặạ"},
    {0x0307, U"ĊCċcĖEėeĠGġgİIŻZżz"},
    {0x0308,
     U"ÄAËEÏIÖOÜUäaëeïiöoüuÿyŸYΪΙΫΥϊιϋυϔϒЁЕЇІёе"
     U"їі"},
    {0x0309,
     U"ẢAảaẨÂẩâẲĂẳăẺEẻeỂÊểêỈIỉiỎOỏoỔÔổôỞƠởơỦUủu"
     U"ỬƯửưỶYỷy"},
    {0x030A, U"ÅAåaŮUůu"},
    {0x030B, U"ŐOőoŰUűu"},
    {0x030C,
     U"ČCčcĎDďdĚEěeĽLľlŇNňnŘRřrŠSšsŤTťtŽZžzǍAǎa"
     U"ǏIǐiǑOǒoǓUǔuǙÜǚüǦGǧgǨKǩkǮƷǯʒǰj"},
    {0x030F, U"ȀAȁaȄEȅeȈIȉiȌOȍoȐRȑrȔUȕu"},
    {0x0311, U"ȂAȃaȆEȇeȊIȋiȎOȏoȒRȓrȖUȗu"},
    {0x031B, U"ƠOơoƯUưu"},
    {0x0323, U"ẠAạaẸEẹeỊIịiỌOọoỢƠợơỤUụuỰƯựưỴYỵy"},
    {0x0326, U"ȘSșsȚTțt"},
    {0x0327, U"ÇCçcĢGģgĶKķkĻLļlŅNņnŖRŗrŞSşsŢTţt"},
    {0x0328, U"ĄAąaĘEęeĮIįiŲUųuǪOǫo"},
    {0x3099,
     U"がかぎきぐくげけごこざさじしずすぜせぞそだたぢちづつでてどとばはびひぶふべへぼほ"
     U"ゔうゞゝガカギキグクゲケゴコザサジシズスゼセゾソダタヂチヅツデテドトバハビヒブフ"
     U"ベヘボホヴウヷワヸヰヹヱヺヲヾヽ"},
    {0x309A, U"ぱはぴひぷふぺへぽほパハピヒプフペヘポホ"},
};

char32_t lower(char32_t c) {
  if ((c >= U'A' && c <= U'Z') || (c >= U'Α' && c <= U'Ω') || (c >= U'А' && c <= U'Я'))
    return c + 32;
  if (c >= U'Ѐ' && c <= U'Џ') return c + 80;
  constexpr std::u32string_view kFrom = U"ÆÐØÞĐĦĲĿŁŊŒŦƏҐıς";
  constexpr std::u32string_view kTo = U"æðøþđħĳŀłŋœŧəґiσ";
  const std::size_t at = c < 0x80 ? kFrom.npos : kFrom.find(c);
  return at == kFrom.npos ? c : kTo[at];
}

void append_utf8(std::string& text, char32_t c) {
  if (c < 0x80) return text.push_back(static_cast<char>(c));
  if (c >= 0x800) text += static_cast<char>(0xE0 | c >> 12);
  text += static_cast<char>(c >= 0x800 ? 0x80 | (c >> 6 & 0x3F) : 0xC0 | c >> 6);
  text += static_cast<char>(0x80 | (c & 0x3F));
}

void append_parts(std::string& text, char32_t c, bool lower_case) {
  if (c >= U'가' && c <= U'힣') {
    const char32_t syllable = c - U'가';
    append_utf8(text, 0x1100 + syllable / (21 * 28));
    append_utf8(text, 0x1161 + syllable / 28 % 21);
    if (syllable % 28 != 0) append_utf8(text, 0x11A7 + syllable % 28);
    return;
  }
  if (lower_case && (c == U'ß' || c == U'ẞ')) {
    text += "ss";
    return;
  }
  for (const Accent& accent : kAccents) {
    for (std::size_t i = 0; c >= U'À' && i < accent.pairs.size(); i += 2) {
      if (accent.pairs[i] != c) continue;
      append_parts(text, accent.pairs[i + 1], lower_case);
      return append_utf8(text, accent.mark);
    }
  }
  append_utf8(text, lower_case ? lower(c) : c);
}

std::string respelled(std::string_view text, bool lower_case) {
  std::string result;
  while (!text.empty()) {
    const auto lead = static_cast<unsigned char>(text[0]);
    // No letter of four bytes changes, so those are copied like stray bytes.
    const std::size_t size = lead < 0x80   ? 1
                             : lead < 0xC2 ? 0
                             : lead < 0xE0 ? 2
                             : lead < 0xF0 ? 3
                                           : 0;
    char32_t c = size == 1 ? lead : lead & (0x7FU >> size);
    std::size_t taken = 1;
    for (; taken < size && taken < text.size() && (text[taken] & 0xC0) == 0x80; ++taken) {
      c = c << 6 | (text[taken] & 0x3FU);
    }
    if (taken == size) {
      append_parts(result, c, lower_case);
    } else {
      result += text.substr(0, taken);
    }
    text.remove_prefix(taken);
  }
  return result;
}

}  // namespace

std::string decomposed(std::string_view text) { return respelled(text, false); }
std::string caseless(std::string_view text) { return respelled(text, true); }

}  // namespace pith::layouts
