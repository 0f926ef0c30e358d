#include <tsvd/lib/io/source.hpp>

#include <algorithm>
#include <vector>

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
  std::string shown(text.substr(0, 40));
  std::replace_if(
      shown.begin(), shown.end(), [](unsigned char c) { return c < ' ' || c > '~'; }, '?');
  return "'" + shown + (text.size() > 40 ? "...'" : "'");
}

}  // namespace tsvd::detail
