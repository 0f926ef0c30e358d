// ICU detects an encoding, and converts it.
#include <tsvd/io/bytes/encoding.hpp>

#include <unicode/ucnv.h>
#include <unicode/ucnv_cb.h>
#include <unicode/ucsdet.h>
#include <unicode/ustring.h>

#include <algorithm>
#include <cstring>
#include <optional>

namespace tsvd::detail {
namespace {

constexpr const char* native_utf32 = "UTF32_PlatformEndian";
constexpr std::string_view byte_order_mark = "\uFEFF";

/// ASCII without the zero byte, of which UTF-16 is full.
bool is_plain(char byte) { return static_cast<signed char>(byte) > 0; }

bool all_plain(std::string_view text) {
  signed char least = 1;  // no early exit, so that the loop runs in vectors
  for (const char byte : text) least = std::min(least, static_cast<signed char>(byte));
  return least > 0;
}

void write_zero(const void* /*context*/, UConverterToUnicodeArgs* args, const char* /*bytes*/, std::int32_t /*count*/,
                UConverterCallbackReason reason, UErrorCode* status) {
  if (reason > UCNV_IRREGULAR) return;  // the converter is being reset or closed
  *status = U_ZERO_ERROR;
  ucnv_cbToUWriteUChars(args, u"", 1, 0, status);
}

/// Converts a text that comes in pieces.
class Converter {
 public:
  Converter(const std::string& from, const char* to, UConverterToUCallback on_bad_bytes)
      : from_(open(from)), to_(open(to)) {
    UErrorCode status = U_ZERO_ERROR;
    ucnv_setToUCallBack(from_.get(), on_bad_bytes, UCNV_ESCAPE_C, nullptr, nullptr, &status);
  }

  /// A character that is cut short waits for the next piece, unless this is the last.
  std::string convert(std::string_view piece, bool last) {
    constexpr std::size_t most_growth = 4;  // a byte to its spelling, or a unit of UTF-16 to a character of UTF-32
    constexpr std::size_t most_waiting = 4;
    UErrorCode status = U_ZERO_ERROR;
    std::u16string units(most_growth * (piece.size() + most_waiting), 0);
    UChar* units_end = units.data();
    const char* from = piece.data();
    ucnv_toUnicode(from_.get(), &units_end, units_end + units.size(), &from, from + piece.size(), nullptr,
                   static_cast<UBool>(last), &status);
    const UChar* unit = units.data();
    std::string text(most_growth * (units_end - unit), '\0');
    char* to = text.data();
    ucnv_fromUnicode(to_.get(), &to, to + text.size(), &unit, units_end, nullptr, static_cast<UBool>(last), &status);
    require(status <= U_ZERO_ERROR, "text cannot be decoded: {}", u_errorName(status));
    text.resize(to - text.data());
    return text;
  }

 private:
  static std::shared_ptr<UConverter> open(const std::string& encoding) {
    UErrorCode status = U_ZERO_ERROR;
    std::shared_ptr<UConverter> opened(ucnv_open(encoding.c_str(), &status), ucnv_close);
    require(opened != nullptr, "--encoding: '{}' is unknown; write a name like utf-8, cp1252 or gbk", encoding);
    return opened;
  }

  std::shared_ptr<UConverter> from_;
  std::shared_ptr<UConverter> to_;
};

bool is_utf8(std::string_view text) {
  UErrorCode status = U_ZERO_ERROR;
  u_strFromUTF8(nullptr, 0, nullptr, text.data(), static_cast<std::int32_t>(text.size()), &status);
  return status != U_INVALID_CHAR_FOUND && text.find('\0') == std::string_view::npos;
}

/// Whether a good share of the words that are not plain are UTF-8. In another encoding, few are so by chance.
bool has_utf8_words(std::string_view text) {
  constexpr Index one_in = 4;
  Index others = 0;
  Index utf8 = 0;
  while (!text.empty()) {
    const std::string_view word = text.substr(0, text.find_first_of(" \t\r\n,;"));
    if (!all_plain(word)) ++(is_utf8(word) ? utf8 : others);
    text.remove_prefix(std::min(word.size() + 1, text.size()));
  }
  return one_in * utf8 >= utf8 + others;
}

/// The encoding of a text that is not all plain. ICU's detector weighs letters by their frequency, and would take UTF-8
/// with few accents for Latin-1, so it is asked only about other text.
std::string encoding_of(std::string_view text) {
  constexpr std::size_t context_bytes = 64;  // the start of the word, or of the file if it is UTF-16
  constexpr std::size_t sample_bytes = 1 << 14;
  constexpr int no_evidence = 10;  // ICU's confidence in an encoding that the bytes merely do not contradict
  const std::size_t first = std::ranges::find_if_not(text, is_plain) - text.begin();
  const std::string_view sample = text.substr(first - std::min(first, context_bytes), sample_bytes);
  if (has_utf8_words(sample)) return "UTF-8";

  UErrorCode status = U_ZERO_ERROR;
  const icu::LocalUCharsetDetectorPointer detector(ucsdet_open(&status));
  ucsdet_setText(detector.getAlias(), sample.data(), static_cast<std::int32_t>(sample.size()), &status);
  const UCharsetMatch* const match = ucsdet_detect(detector.getAlias(), &status);
  const bool answered = match != nullptr && ucsdet_getConfidence(match, &status) > no_evidence;
  return answered ? ucsdet_getName(match, &status) : "windows-1252";
}

/// A Source::Fill that hands out UTF-8. Unless the encoding is named, plain bytes pass as they are until others come.
class Decoder {
 public:
  Decoder(Source& source, const std::string& encoding) : source_(source) {
    if (!encoding.empty()) begin(encoding);
  }

  Index operator()(char* to, Index bytes) {
    while (handed_out_ == decoded_.size()) {
      const Index got = source_.read(to, std::min(bytes, piece_bytes));
      const std::string_view piece(to, got);
      if (!converter_ && all_plain(piece)) return got;
      if (!converter_) begin(encoding_of(std::string(piece).append(source_.peek(piece_bytes))));
      decoded_ = converter_->convert(piece, /*last=*/got == 0);
      handed_out_ = 0;
      if (got == 0) break;
    }
    const std::size_t count = decoded_.copy(to, bytes, handed_out_);
    handed_out_ += count;
    return static_cast<Index>(count);
  }

 private:
  static constexpr Index piece_bytes = 1 << 16;  // a conversion takes many times this in memory

  void begin(const std::string& encoding) { converter_.emplace(encoding, "UTF-8", write_zero); }

  Source& source_;
  std::optional<Converter> converter_;
  std::string decoded_;
  std::size_t handed_out_ = 0;
};

std::string convert_whole(std::string_view text, const char* from, const char* to) {
  return Converter(from, to, UCNV_TO_U_CALLBACK_ESCAPE).convert(text, /*last=*/true);
}

}  // namespace

Source decode(Source& source, const std::string& encoding) {
  Source text(source.name, Decoder(source, encoding), source.size);
  std::string mark(byte_order_mark);
  if (text.peek(std::ssize(mark)) == mark) text.read(mark.data(), std::ssize(mark));
  return text;
}

std::string to_utf8(std::string_view text) {
  return is_utf8(text) ? std::string(text) : convert_whole(text, "UTF-8", "UTF-8");
}

std::u32string to_utf32(std::string_view text) {
  if (all_plain(text)) return {text.begin(), text.end()};
  const std::string bytes = convert_whole(text, "UTF-8", native_utf32);
  std::u32string characters(bytes.size() / sizeof(char32_t), 0);
  std::memcpy(characters.data(), bytes.data(), bytes.size());
  return characters;
}

std::string from_utf32(std::string_view bytes) { return convert_whole(bytes, native_utf32, "UTF-8"); }

}  // namespace tsvd::detail
