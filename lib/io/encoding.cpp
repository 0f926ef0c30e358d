#include <tsvd/lib/io/encoding.hpp>

#include <iconv.h>

#include <algorithm>
#include <array>
#include <cerrno>

namespace tsvd::detail {
namespace {

/// Moves the whole characters of `text` to the end of `out`, in UTF-8. A character that is cut short stays in `text`.
/// Returns false if the text is invalid in that encoding.
bool transcode(const char* encoding, std::string& text, std::string& out) {
  constexpr std::size_t most_growth = 3;  // code page 1252's euro sign has one byte, and three in UTF-8
  const std::unique_ptr<void, int (*)(iconv_t)> converter(iconv_open("UTF-8", encoding), iconv_close);
  const std::size_t had = out.size();
  std::size_t left = text.size();
  std::size_t room = most_growth * left;
  out.resize(had + room);
  char* from = text.data();
  char* to = out.data() + had;
  const bool failed = iconv(converter.get(), &from, &left, &to, &room) == static_cast<std::size_t>(-1);
  const bool valid = !failed || errno == EINVAL;  // EINVAL: the last character is cut short
  out.resize(out.size() - room);
  text.erase(0, text.size() - left);
  return valid;
}

struct Encoding {
  const char* utf16 = nullptr;  ///< iconv's name for it, if the text is UTF-16
  Index mark_bytes = 0;         ///< the length of the byte-order mark, if there is one
};

Encoding detect_encoding(Source& source) {
  const std::string_view head = source.peek(4);
  if (head.starts_with("\xef\xbb\xbf")) return {.mark_bytes = 3};

  // UTF-16 without a mark shows in its first two characters: if they are ASCII, every other byte is zero.
  const auto zeros_only_at = [&](int parity) {
    return head.size() == 4 && head[parity] == 0 && head[parity + 2] == 0 && head[1 - parity] != 0 &&
           head[3 - parity] != 0;
  };
  if (zeros_only_at(0)) return {.utf16 = "UTF-16BE"};
  if (zeros_only_at(1)) return {.utf16 = "UTF-16LE"};
  if (head.starts_with("\xff\xfe")) return {.utf16 = "UTF-16LE", .mark_bytes = 2};
  if (head.starts_with("\xfe\xff")) return {.utf16 = "UTF-16BE", .mark_bytes = 2};
  return {};
}

/// A Source::Fill that reads UTF-16 and hands out UTF-8.
class Utf16Decoder {
 public:
  Utf16Decoder(Source& source, const char* encoding) : source_(source), encoding_(encoding) {}

  Index operator()(char* to, Index bytes) {
    if (decoded_.empty()) decode_more();
    const std::size_t count = decoded_.copy(to, bytes);
    decoded_.erase(0, count);
    return static_cast<Index>(count);
  }

 private:
  /// Leaves `decoded_` empty only at the end of the text.
  void decode_more() {
    char buffer[4096];
    while (decoded_.empty()) {
      const Index got = source_.read(buffer, sizeof buffer);
      if (got == 0 && undecoded_.empty()) return;
      undecoded_.append(buffer, got);
      if (got == 0 || !transcode(encoding_, undecoded_, decoded_)) source_.refuse("this is not valid UTF-16");
    }
  }

  Source& source_;
  const char* encoding_;
  std::string undecoded_;  ///< the start of a character whose other bytes have not been read
  std::string decoded_;    ///< UTF-8 that has not been handed out
};

}  // namespace

Source decode(Source& source) {
  const Encoding encoding = detect_encoding(source);
  std::array<char, 3> mark{};
  source.read(mark.data(), encoding.mark_bytes);
  if (encoding.utf16) return {source.name, Utf16Decoder(source, encoding.utf16)};
  return {source.name, [&source](char* to, Index bytes) { return source.read(to, bytes); }, source.size};
}

std::string to_utf8(std::string_view text) {
  const auto is_ascii = [](unsigned char c) { return c < 128; };
  if (std::ranges::all_of(text, is_ascii)) return std::string(text);
  std::string out;
  for (const char* encoding : {"UTF-8", "CP1252", "ISO-8859-1"}) {  // in the last, any bytes are valid
    std::string rest(text);
    out.clear();
    if (transcode(encoding, rest, out) && rest.empty()) break;
  }
  return out;
}

}  // namespace tsvd::detail
