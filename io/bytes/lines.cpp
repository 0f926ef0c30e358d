#include <tsvd/io/bytes/lines.hpp>

#include <tsvd/lib/system/limits.hpp>

namespace tsvd::detail {
namespace {

/// Without a limit, a file that has no line ends would be held in memory whole.
constexpr std::size_t longest_line_mb = 32;

/// What a parser may make of a byte of text: two entries of a symmetric matrix from a line of two bytes, in vectors
/// that grow by doubling.
constexpr double most_growth = 48;

/// A small file gets a small buffer. Once a file proves large, each read has enough lines to share among threads, if
/// there is memory to spare.
std::size_t read_size(Index position) {
  constexpr Index small_file = 1 << 20;
  constexpr double small_read = 1 << 16;
  constexpr double large_read = 1 << 22;
  if (position < small_file) return small_read;
  const double affordable = left_under_ceiling() / (4 * most_growth);
  return static_cast<std::size_t>(std::clamp(affordable, small_read, large_read));
}

/// Turns each CR that no LF follows into an LF. A CR in the last byte stays, since its LF may not be read yet.
void replace_lone_returns(std::string& text, std::size_t from) {
  for (std::size_t at = text.find('\r', from); at < text.size() - 1; at = text.find('\r', at + 1))
    if (text[at + 1] != '\n') text[at] = '\n';
}

}  // namespace

bool Lines::refill() {
  buffer_.erase(0, end_);
  begin_ = 0;
  end_ = 0;
  while (end_ == 0) {
    const std::size_t had = buffer_.size();
    if (had > longest_line_mb * 1'000'000)
      source_.refuse_at(number + 1, "this line is longer than the limit of {} MB", longest_line_mb);
    const std::size_t wanted = read_size(source_.position());
    const std::size_t moved = had + wanted > buffer_.capacity() ? had : 0;
    if (has_memory_ceiling())
      require_memory(bytes_of<char>(moved) + most_growth * bytes_of<char>(wanted), "reading on");
    buffer_.resize(had + wanted);
    const std::size_t got = source_.read(buffer_.data() + had, static_cast<Index>(wanted));
    buffer_.resize(had + got);
    if (buffer_.empty()) return false;
    if (got < wanted && buffer_.back() != '\n') buffer_ += '\n';  // the last line may lack its end
    replace_lone_returns(buffer_, had > 0 ? had - 1 : 0);
    const std::size_t last_line_end = buffer_.rfind('\n');
    if (last_line_end != std::string::npos) end_ = last_line_end + 1;
  }
  return true;
}

std::optional<std::string_view> Lines::next() {
  if (begin_ == end_ && !refill()) return {};
  const std::size_t line_end = buffer_.find('\n', begin_);
  std::string_view line = std::string_view(buffer_).substr(begin_, line_end - begin_);
  begin_ = line_end + 1;
  ++number;
  if (line.find('\0') != std::string_view::npos)
    source_.refuse_at(number,
                      "these bytes are not text like the rest, nor any format that tsvd reads; save text as UTF-8, or "
                      "name its --encoding");
  if (line.ends_with('\r')) line.remove_suffix(1);
  return line;
}

std::string_view Lines::next_many() {
  if (begin_ == end_ && !refill()) return {};
  const std::string_view lines = std::string_view(buffer_).substr(begin_, end_ - begin_);
  begin_ = end_;
  return lines;
}

}  // namespace tsvd::detail
