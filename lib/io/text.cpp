#include <tsvd/lib/io/text.hpp>

#include <fast_float/fast_float.h>
#include <iconv.h>

#include <algorithm>
#include <cerrno>

namespace tsvd::detail {
namespace {

/// Appends the UTF-8 of as much of `text` as is whole, and removes that from it. False if it is invalid.
bool transcode(const char* encoding, std::string& text, std::string& out) {
  const std::unique_ptr<void, int (*)(iconv_t)> converter(iconv_open("UTF-8", encoding), iconv_close);
  const std::size_t had = out.size();
  std::size_t left = text.size(), room = 3 * left;
  out.resize(had + room);
  char *from = text.data(), *to = out.data() + had;
  const bool valid =
      iconv(converter.get(), &from, &left, &to, &room) != static_cast<std::size_t>(-1) || errno == EINVAL;
  out.resize(out.size() - room);
  text.erase(0, text.size() - left);
  return valid;
}

}  // namespace

std::string_view trim(std::string_view text) {
  while (!text.empty() && is_blank(text.front())) text.remove_prefix(1);
  while (!text.empty() && is_blank(text.back())) text.remove_suffix(1);
  return text;
}

std::string lowercase(std::string_view text) {
  std::string lower(text);
  for (char& c : lower) c = c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
  return lower;
}

std::optional<double> to_number(std::string_view text) {
  if (text.starts_with('+') && !text.starts_with("+-")) text.remove_prefix(1);
  double value = 0;
  const auto [stop, error] = fast_float::from_chars(text.data(), text.data() + text.size(), value);
  if (text.empty() || error == std::errc::invalid_argument) return {};
  const auto used = static_cast<std::size_t>(stop - text.data());
  if (used == text.size()) return value;
  if ((*stop != 'd' && *stop != 'D') || text.find_first_of("dD", used + 1) != std::string_view::npos) return {};
  return to_number(std::string(text).replace(used, 1, "e"));
}

Source decode(Source& source) {
  const std::string_view head = source.peek(4);
  const bool unmarked = head.size() == 4 && (head[0] == 0) == (head[2] == 0) && (head[1] == 0) == (head[3] == 0) &&
                        (head[0] == 0) != (head[1] == 0);
  const bool little = head.starts_with("\xff\xfe") || (unmarked && head[1] == 0),
             wide = little || unmarked || head.starts_with("\xfe\xff");
  char mark[3];
  source.read(mark, head.starts_with("\xef\xbb\xbf") ? 3 : (wide && !unmarked ? 2 : 0));
  if (!wide) return {source.name, [&source](char* to, Index bytes) { return source.read(to, bytes); }, source.size};
  return {source.name, [&source, little, raw = std::string(), ready = std::string()](char* to, Index bytes) mutable {
            for (char buffer[4096]; ready.empty();) {
              const Index got = source.read(buffer, sizeof buffer);
              if (got == 0 && raw.empty()) break;
              if (got == 0 || !transcode(little ? "UTF-16LE" : "UTF-16BE", raw.append(buffer, got), ready))
                source.refuse(0, "this is not valid UTF-16");
            }
            const std::size_t count = ready.copy(to, bytes);
            return ready.erase(0, count), static_cast<Index>(count);
          }};
}

std::string to_utf8(std::string_view text) {
  if (std::all_of(text.begin(), text.end(), [](unsigned char c) { return c < 128; })) return std::string(text);
  std::string out;
  for (const char* encoding : {"UTF-8", "CP1252", "ISO-8859-1"}) {
    std::string rest(text);
    out.clear();
    if (transcode(encoding, rest, out) && rest.empty()) break;
  }
  return out;
}

bool Lines::refill() {
  buffer_.erase(0, end_);
  begin_ = end_ = 0;
  while (end_ == 0) {
    const std::size_t had = buffer_.size(), wanted = source_.position() < (1 << 20) ? 1 << 16 : 1 << 22;
    if (had > longest) source_.refuse(number + 1, "this line is longer than the limit of {} MB", longest / 1'000'000);
    buffer_.resize(had + wanted);
    buffer_.resize(had + source_.read(buffer_.data() + had, static_cast<Index>(wanted)));
    if (buffer_.empty()) return false;
    if (buffer_.size() < had + wanted && buffer_.back() != '\n') buffer_ += '\n';
    for (std::size_t at = had > 0 ? had - 1 : 0; (at = buffer_.find('\r', at)) < buffer_.size() - 1; ++at)
      if (buffer_[at + 1] != '\n') buffer_[at] = '\n';
    end_ = buffer_.rfind('\n') + 1;
  }
  return true;
}

std::optional<std::string_view> Lines::next() {
  if (begin_ == end_ && !refill()) return {};
  const std::size_t first = std::exchange(begin_, buffer_.find('\n', begin_) + 1);
  std::string_view line = std::string_view(buffer_).substr(first, begin_ - first - 1);
  ++number;
  if (line.find('\0') != std::string_view::npos)
    source_.refuse(number, "these bytes are not text, nor any format that tsvd reads");
  return line.ends_with('\r') ? line.substr(0, line.size() - 1) : line;
}

std::string_view Lines::next_many() {
  if (begin_ == end_ && !refill()) return {};
  const std::size_t first = std::exchange(begin_, end_);
  return std::string_view(buffer_).substr(first, end_ - first);
}

}  // namespace tsvd::detail
