#include <tsvd/io/bytes/compression.hpp>

#include <archive.h>
#include <zlib.h>

#include <algorithm>
#include <cerrno>
#include <vector>

namespace tsvd::detail {
namespace {

constexpr std::string_view gzip_signature = "\x1f\x8b";

/// Compressed bytes are fetched this many at a time.
constexpr Index input_bytes = 1 << 16;

/// Expands gzip with zlib, because libarchive does not check gzip's CRC.
class GzipReader {
 public:
  explicit GzipReader(Source& source) : source_(source) {
    constexpr int gzip_header = 16;  // added to the window's size, it tells zlib to expect gzip
    if (inflateInit2(&stream_, gzip_header + MAX_WBITS) != Z_OK) throw std::bad_alloc();
  }
  GzipReader(const GzipReader&) = delete;
  GzipReader& operator=(const GzipReader&) = delete;
  ~GzipReader() { inflateEnd(&stream_); }

  Index read(char* to, Index bytes) {
    stream_.next_out = reinterpret_cast<Bytef*>(to);
    stream_.avail_out = static_cast<uInt>(bytes);
    while (stream_.avail_out == bytes) {
      if (stream_.avail_in == 0) fetch();
      if (stream_ended_ && !skip_padding()) break;
      if (stream_ended_) inflateReset(&stream_);  // several streams may follow each other
      const int status = inflate(&stream_, Z_NO_FLUSH);
      stream_ended_ = status == Z_STREAM_END;
      if (!stream_ended_ && status != Z_OK) refuse_damaged(source_.name, stream_.msg);
    }
    return bytes - stream_.avail_out;
  }

 private:
  /// Tapes and some archivers pad a stream with zeros. Returns whether anything follows them.
  bool skip_padding() {
    while (stream_.avail_in > 0 && *stream_.next_in == 0) {
      ++stream_.next_in;
      --stream_.avail_in;
      if (stream_.avail_in == 0) fetch();
    }
    return stream_.avail_in > 0;
  }

  void fetch() {
    stream_.next_in = input_.data();
    stream_.avail_in = static_cast<uInt>(source_.read(input_.data(), input_bytes));
  }

  Source& source_;
  std::vector<Bytef> input_ = std::vector<Bytef>(input_bytes);
  z_stream stream_{};
  bool stream_ended_ = false;
};

/// Expands bzip2, xz and zstd with libarchive, which sees such a stream as an archive of one "raw" member.
class LibarchiveReader {
 public:
  explicit LibarchiveReader(Source& source) : source_(source) {
    archive_read_support_filter_bzip2(archive_.get());
    archive_read_support_filter_xz(archive_.get());
    archive_read_support_filter_zstd(archive_.get());
    archive_read_support_format_raw(archive_.get());
    if (archive_read_open(archive_.get(), this, nullptr, fetch, nullptr) != ARCHIVE_OK) refuse();
    archive_entry* member = nullptr;
    if (archive_read_next_header(archive_.get(), &member) != ARCHIVE_OK) refuse();
  }
  LibarchiveReader(const LibarchiveReader&) = delete;
  LibarchiveReader& operator=(const LibarchiveReader&) = delete;

  Index read(char* to, Index bytes) {
    const Index got = archive_read_data(archive_.get(), to, bytes);
    if (got < 0) refuse();
    return got;
  }

 private:
  /// libarchive calls this for more input. It is a C library, so an exception must not pass through it.
  static la_ssize_t fetch(archive* caller, void* reader, const void** input) {
    LibarchiveReader& self = *static_cast<LibarchiveReader*>(reader);
    *input = self.input_.data();
    try {
      return self.source_.read(self.input_.data(), input_bytes);
    } catch (const std::exception& error) {
      archive_set_error(caller, EIO, "%s", error.what());
      return -1;
    }
  }

  [[noreturn]] void refuse() const { refuse_damaged(source_.name, archive_error_string(archive_.get())); }

  Source& source_;
  std::vector<char> input_ = std::vector<char>(input_bytes);
  std::unique_ptr<archive, int (*)(archive*)> archive_{archive_read_new(), archive_read_free};
};

template <class Reader>
Source expand_with(Source& source) {
  const auto reader = std::make_shared<Reader>(source);
  auto fill = [&source, reader, expanded = Index{0}](char* to, Index bytes) mutable {
    const Index got = reader->read(to, bytes);
    expanded += got;
    refuse_if_bomb(source.name, std::max(source.size, source.position()), expanded);  // a pipe has no size
    return got;
  };
  return {source.name, fill};
}

}  // namespace

bool is_compressed(Source& source) {
  const std::string_view head = source.peek(10);  // bzip2's signature is the longest
  const bool bzip2 = head.starts_with("BZh") && head.ends_with("1AY&SY");
  const bool xz = head.starts_with("\xfd\x37zXZ");
  const bool zstd = head.starts_with("\x28\xb5\x2f\xfd");
  return head.starts_with(gzip_signature) || bzip2 || xz || zstd;
}

Source expand(Source& source) {
  if (source.peek(std::ssize(gzip_signature)) == gzip_signature) return expand_with<GzipReader>(source);
  return expand_with<LibarchiveReader>(source);
}

void refuse_if_bomb(const std::string& name, Index packed_bytes, Index expanded_bytes) {
  constexpr Index harmless_mb = 256;  // a small file may expand as it likes
  constexpr Index most_ratio = 250;   // a large file of numbers does not shrink that much
  require(expanded_bytes <= harmless_mb * 1'000'000 || expanded_bytes / most_ratio <= packed_bytes,
          "{}: it expands past {} MB and {} times its size, like a compression bomb; if it is sound, unpack it first",
          name, harmless_mb, most_ratio);
}

void refuse_damaged(const std::string& name, const char* cause) {
  fail("{}: damaged or cut short: {}", name, cause ? cause : "unexpected end");
}

}  // namespace tsvd::detail
