#include <tsvd/lib/io/archive.hpp>

#include <archive.h>
#include <archive_entry.h>
#include <unistd.h>
#include <zlib.h>

#include <clocale>
#include <optional>
#include <vector>

namespace tsvd::detail {
namespace {

using namespace std::string_view_literals;
using Archive = std::shared_ptr<archive>;

/// Small files may expand as they like. Large ones of numbers do not shrink 250-fold.
void refuse_bomb(const std::string& name, Index packed, Index expanded) {
  require(expanded <= 256'000'000 || expanded / 250 <= packed,
          "{}: it expands past 256 MB and 250 times its size, like a compression bomb; if it is sound, unpack it first",
          name);
}

[[noreturn]] void damaged(const std::string& name, const char* cause) {
  fail("{}: damaged or cut short: {}", name, cause ? cause : "unexpected end");
}

Index read_data(archive* from, const std::string& name, char* to, Index bytes) {
  const Index got = archive_read_data(from, to, bytes);
  if (got < 0) damaged(name, archive_error_string(from));
  return got;
}

/// By zlib, because libarchive does not check gzip's CRC.
Source::Fill gunzip(Source& source) {
  const std::shared_ptr<z_stream> stream(new z_stream{}, [](z_stream* z) { inflateEnd(z), delete z; });
  if (inflateInit2(stream.get(), 16 + MAX_WBITS) != Z_OK) throw std::bad_alloc();
  return [&source, stream, input = std::make_shared<std::vector<Bytef>>(1 << 16), ended = false](char* to,
                                                                                                 Index bytes) mutable {
    z_stream& z = *stream;
    z.next_out = reinterpret_cast<Bytef*>(to), z.avail_out = static_cast<uInt>(bytes);
    while (z.avail_out == bytes) {
      if (z.avail_in == 0)
        z.next_in = input->data(), z.avail_in = static_cast<uInt>(source.read(input->data(), std::ssize(*input)));
      if (ended && z.avail_in == 0) break;
      if (ended) inflateReset(&z);  // several streams may follow each other
      const int status = inflate(&z, Z_NO_FLUSH);
      ended = status == Z_STREAM_END;
      if (!ended && status != Z_OK) damaged(source.name, z.msg);
    }
    return bytes - z.avail_out;
  };
}

Source::Fill unpack(Source& source) {
  struct Feed {
    Source& source;
    std::vector<char> buffer;
  };
  const auto feed = std::make_shared<Feed>(Feed{source, std::vector<char>(1 << 16)});
  const Archive from(archive_read_new(), archive_read_free);
  archive_read_support_filter_bzip2(from.get()), archive_read_support_filter_xz(from.get());
  archive_read_support_filter_zstd(from.get()), archive_read_support_format_raw(from.get());
  const auto more = [](archive* self, void* data, const void** buffer) -> la_ssize_t {
    Feed& from_source = *static_cast<Feed*>(data);
    *buffer = from_source.buffer.data();
    try {
      return from_source.source.read(from_source.buffer.data(), std::ssize(from_source.buffer));
    } catch (const std::exception& error) {
      return archive_set_error(self, EIO, "%s", error.what()), -1;
    }
  };
  archive_entry* entry = nullptr;
  if (archive_read_open(from.get(), feed.get(), nullptr, more, nullptr) != ARCHIVE_OK ||
      archive_read_next_header(from.get(), &entry) != ARCHIVE_OK)
    damaged(source.name, archive_error_string(from.get()));
  return [feed, from](char* to, Index bytes) { return read_data(from.get(), feed->source.name, to, bytes); };
}

/// Reads the next member's header, and gives its name in UTF-8. libarchive converts names to the locale's encoding,
/// and drops those that do not fit it, so this thread's locale is UTF-8 meanwhile.
int next_header(archive* from, archive_entry** entry, std::optional<std::string>& name) {
  static const locale_t utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
  const locale_t before = uselocale(utf8);
  const int status = archive_read_next_header(from, entry);
  const char* const path = status == ARCHIVE_OK || status == ARCHIVE_WARN ? archive_entry_pathname(*entry) : nullptr;
  uselocale(before);
  name = path ? std::optional<std::string>(path) : std::nullopt;
  return status;
}

}  // namespace

bool is_compressed(Source& source) {
  const std::string_view head = source.peek(10);
  return head.starts_with("\x1f\x8b") || (head.starts_with("BZh") && head.ends_with("1AY&SY")) ||
         head.starts_with("\xfd\x37zXZ") || head.starts_with("\x28\xb5\x2f\xfd");
}

bool is_archive(Source& source) {
  const std::string_view head = source.peek(262);
  return head.starts_with("PK\x03\x04") || head.starts_with("PK\x05\x06") ||
         (head.size() == 262 && head.ends_with("\0ustar"sv));
}

Source expand(Source& source) {
  return {source.name, [&source, fill = source.peek(1) == "\x1f" ? gunzip(source) : unpack(source), total = Index{0}](
                           char* to, Index bytes) mutable {
            const Index got = fill(to, bytes);
            refuse_bomb(source.name, std::max(source.size, source.position()), total += got);
            return got;
          }};
}

void for_each_member(const std::shared_ptr<File>& file, const std::string& name,
                     const std::function<void(Member&)>& visit) {
  const Archive from(archive_read_new(), archive_read_free);
  archive_read_support_format_zip_seekable(from.get()), archive_read_support_format_tar(from.get());
  lseek(file->descriptor(), 0, SEEK_SET);
  if (archive_read_open_fd(from.get(), file->descriptor(), 1 << 18) != ARCHIVE_OK)
    damaged(name, archive_error_string(from.get()));
  archive_entry* entry = nullptr;
  std::optional<std::string> member_name;
  for (int status = 0; (status = next_header(from.get(), &entry, member_name)) != ARCHIVE_EOF;) {
    if (status < ARCHIVE_WARN) damaged(name, archive_error_string(from.get()));
    if (archive_entry_filetype(entry) != AE_IFREG) continue;
    if (!member_name) damaged(name, "a member's name cannot be read");
    const std::string path = *member_name, label = fmt::format("{}({})", name, path);
    refuse_bomb(label, file->size(), archive_entry_size(entry));
    const bool plain = std::string_view(archive_format_name(from.get())).ends_with("(uncompressed)");
    Member member{path,
                  {label,
                   [&, total = Index{0}](char* to, Index bytes) mutable {
                     const Index got = read_data(from.get(), label, to, bytes);
                     return refuse_bomb(label, file->size(), total += got), got;
                   },
                   archive_entry_size(entry)},
                  plain ? archive_filter_bytes(from.get(), 0) : -1};
    visit(member);
  }
}

}  // namespace tsvd::detail
