#include <tsvd/lib/io/source.hpp>

#include <algorithm>
#include <vector>

#include <tsvd/lib/io/text.hpp>

namespace tsvd::detail {

Source::Source(const std::shared_ptr<File>& whole) : name(whole->name()), size(whole->size()) {
  if (size <= 0) {
    size = -1, fill_ = [whole](char* to, Index bytes) { return whole->read(to, bytes); };
    return;
  }
  file = whole;
  fill_ = [whole, end = size, at = Index{0}](char* to, Index bytes) mutable {
    bytes = std::min(bytes, end - at);
    whole->read_at(at, to, bytes);
    return at += bytes, bytes;
  };
}

std::string_view Source::peek(Index bytes) {
  for (Index got = 1; std::ssize(ahead_) < bytes && got > 0;) {
    const Index had = std::ssize(ahead_);
    ahead_.resize(bytes);
    got = fill_(ahead_.data() + had, bytes - had);
    ahead_.resize(had + got);
  }
  return std::string_view(ahead_).substr(0, bytes);
}

Index Source::read(void* to, Index bytes) {
  auto done = static_cast<Index>(ahead_.copy(static_cast<char*>(to), bytes));
  ahead_.erase(0, done);
  for (Index got = 1; done < bytes && got > 0; done += got) {
    got = fill_(static_cast<char*>(to) + done, std::min<Index>(bytes - done, 1 << 24));
    if (watch) watch(position_ + done + got);
  }
  return position_ += done, done;
}

std::shared_ptr<File> as_file(Source& source) {
  if (source.file && source.position() == 0) return source.file;
  auto copy = File::temporary();
  std::vector<char> buffer(1 << 20);
  while (const Index got = source.read(buffer.data(), std::ssize(buffer))) copy->append(buffer.data(), got);
  return copy;
}

std::string excerpt(std::string_view text) {
  const auto continues_character = [](unsigned char byte) { return byte >> 6 == 0b10; };
  std::size_t length = std::min<std::size_t>(text.size(), 40);
  while (length > 0 && length < text.size() && continues_character(text[length])) --length;
  std::string shown = to_utf8(text.substr(0, length));
  for (std::size_t at = 0; at < shown.size(); ++at) {
    const auto byte = [&](std::size_t i) { return static_cast<unsigned char>(shown[i]); };
    // Control characters could steer a terminal. Those above 127 take two bytes.
    if (byte(at) == 0xc2 && byte(at + 1) < 0xa0) shown.replace(at, 2, "?");
    if (byte(at) < ' ' || byte(at) == 0x7f) shown[at] = '?';
  }
  return "'" + shown + (length < text.size() ? "...'" : "'");
}

}  // namespace tsvd::detail
