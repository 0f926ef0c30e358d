// uchardet tells the encoding, and iconv converts it.
#include <tsvd/lib/io/encoding.hpp>

#include <iconv.h>
#include <uchardet/uchardet.h>

#include <algorithm>
#include <bit>
#include <cerrno>
#include <cstring>
#include <optional>

namespace tsvd::detail {
namespace {

constexpr const char* native_utf32 = std::endian::native == std::endian::little ? "UTF-32LE" : "UTF-32BE";
constexpr std::string_view replacement_character = "\uFFFD";
constexpr std::string_view byte_order_mark = "\uFEFF";

bool is_ascii(std::string_view text) {
  unsigned char bits = 0;  // no early exit, so that the loop runs in vectors
  for (const unsigned char c : text) bits |= c;
  return bits < 128;
}

/// Converts a text that comes in pieces. Bytes that mean nothing in its encoding become U+FFFD.
class Converter {
 public:
  explicit Converter(const std::string& from, const char* to = "UTF-8") {
    auto* const opened = iconv_open(to, from.c_str());
    require(reinterpret_cast<std::intptr_t>(opened) != -1, "text in {} cannot be read; save it as UTF-8", from);
    iconv_ = {opened, iconv_close};
  }

  /// A character that is cut short waits for the next piece, unless this is the last.
  std::string convert(std::string_view piece, bool last) {
    constexpr std::size_t most_growth = 4;
    waiting_ += piece;
    std::string out(most_growth * waiting_.size(), '\0');
    char* from = waiting_.data();
    char* to = out.data();
    std::size_t left = waiting_.size();
    std::size_t room = out.size();
    while (left > 0 && iconv(iconv_.get(), &from, &left, &to, &room) == static_cast<std::size_t>(-1)) {
      if (errno == EINVAL && !last) break;
      to = std::ranges::copy(replacement_character, to).out;
      room -= replacement_character.size();
      ++from;
      --left;
    }
    waiting_.erase(0, waiting_.size() - left);
    out.resize(out.size() - room);
    return out;
  }

  bool between_characters() const { return waiting_.empty(); }

 private:
  std::shared_ptr<void> iconv_;
  std::string waiting_;
};

/// iconv's name for the encoding of a text that is not all ASCII.
std::string detect_encoding(std::string_view text) {
  constexpr std::size_t sample_bytes = 1 << 14;
  constexpr int rounds = 8;  // uchardet believes UTF-8 only after several characters, and a file may have just one
  const std::size_t first = std::ranges::find_if(text, [](unsigned char c) { return c >= 128; }) - text.begin();
  const std::size_t begin = text.find_last_of("\r\n", first) + 1;
  std::string_view sample = text.substr(begin, first - begin + sample_bytes);
  const std::size_t last_gap = sample.find_last_of("\r\n\t ,;");
  if (last_gap > first - begin) sample = sample.substr(0, last_gap);  // so that it ends with a whole character
  const std::unique_ptr<uchardet, void (*)(uchardet_t)> detector(uchardet_new(), uchardet_delete);
  for (int round = 0; round < rounds; ++round) uchardet_handle_data(detector.get(), sample.data(), sample.size());
  uchardet_data_end(detector.get());
  const std::string name = uchardet_get_charset(detector.get());
  // A few names do not tell ISO's Latin alphabets apart, and spreadsheets write none of them.
  return name.empty() || name.starts_with("ISO-8859") ? "WINDOWS-1252" : name;
}

/// A Source::Fill that hands out UTF-8. The first bytes that are not ASCII decide the encoding.
class Decoder {
 public:
  Decoder(Source& source, const char* utf16) : source_(source), keeps_ascii_(utf16 == nullptr) {
    if (utf16) converter_.emplace(utf16);
  }

  Index operator()(char* to, Index bytes) {
    while (handed_out_ == decoded_.size()) {
      const Index got = source_.read(to, bytes);
      const std::string_view piece(to, got);
      const bool whole = !converter_ || converter_->between_characters();
      if (whole && (got == 0 || (keeps_ascii_ && is_ascii(piece)))) return got;
      if (!converter_) converter_.emplace(detect_encoding(std::string(piece).append(source_.peek(look_ahead))));
      decoded_ = converter_->convert(piece, /*last=*/got == 0);
      handed_out_ = 0;
    }
    const std::size_t count = decoded_.copy(to, bytes, handed_out_);
    handed_out_ += count;
    return static_cast<Index>(count);
  }

 private:
  static constexpr Index look_ahead = 1 << 15;

  Source& source_;
  bool keeps_ascii_;
  std::optional<Converter> converter_;
  std::string decoded_;
  std::size_t handed_out_ = 0;
};

/// uchardet knows UTF-16 by its mark alone. Without one, the first two characters of a table have a zero byte each.
const char* utf16_of(std::string_view head) {
  if (head.starts_with("\xff\xfe") || head.starts_with("\xfe\xff")) return "UTF-16";
  if (head.size() < 4 || std::ranges::count(head, 0) != 2) return nullptr;
  return head[0] == 0 ? "UTF-16BE" : "UTF-16LE";
}

}  // namespace

Source decode(Source& source) {
  const char* const utf16 = utf16_of(source.peek(4));
  Source text(source.name, Decoder(source, utf16), utf16 ? -1 : source.size);
  std::string mark(byte_order_mark);
  if (text.peek(std::ssize(mark)) == mark) text.read(mark.data(), std::ssize(mark));
  return text;
}

std::string to_utf8(std::string_view text) {
  return is_ascii(text) ? std::string(text) : Converter("UTF-8").convert(text, /*last=*/true);
}

std::u32string to_utf32(std::string_view text) {
  if (is_ascii(text)) return {text.begin(), text.end()};
  const std::string bytes = Converter("UTF-8", native_utf32).convert(to_utf8(text), /*last=*/true);
  std::u32string characters(bytes.size() / sizeof(char32_t), 0);
  std::memcpy(characters.data(), bytes.data(), bytes.size());
  return characters;
}

std::string from_utf32(std::string_view bytes) { return Converter(native_utf32).convert(bytes, /*last=*/true); }

}  // namespace tsvd::detail
