#include <tsvd/io/bytes/archive.hpp>

#include <archive.h>
#include <archive_entry.h>
#include <unistd.h>

#include <clocale>
#include <optional>

#include <tsvd/io/bytes/compression.hpp>

namespace tsvd::detail {
namespace {

using namespace std::string_view_literals;
using Archive = std::unique_ptr<archive, int (*)(archive*)>;

Archive open_archive(const File& file, const std::string& name) {
  constexpr std::size_t block_bytes = 1 << 18;  // libarchive reads the file this much at a time
  Archive opened(archive_read_new(), archive_read_free);
  archive_read_support_format_zip_seekable(opened.get());
  archive_read_support_format_tar(opened.get());
  lseek(file.descriptor(), 0, SEEK_SET);  // an earlier pass over the members has moved the position
  if (archive_read_open_fd(opened.get(), file.descriptor(), block_bytes) != ARCHIVE_OK)
    refuse_damaged(name, archive_error_string(opened.get()));
  return opened;
}

struct MemberHeader {
  int status = ARCHIVE_OK;
  archive_entry* entry = nullptr;
  std::optional<std::string> path;  ///< in UTF-8; nothing if it cannot be read
};

/// libarchive converts a member's name to the locale's encoding, and drops a name that does not fit it. So this
/// thread's locale is UTF-8 while the header is read.
MemberHeader next_header(archive* from) {
  static const locale_t utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
  MemberHeader header;
  const locale_t before = uselocale(utf8);
  header.status = archive_read_next_header(from, &header.entry);
  const bool readable = header.status == ARCHIVE_OK || header.status == ARCHIVE_WARN;
  const char* const path = readable ? archive_entry_pathname(header.entry) : nullptr;
  uselocale(before);
  if (path) header.path = path;
  return header;
}

/// The bytes of the member whose header was read last. The size in that header may be false, so they are counted too.
Source member_bytes(archive* from, const File& file, const std::string& label, Index declared_bytes) {
  refuse_if_bomb(label, file.size(), declared_bytes);
  auto fill = [from, &file, label, expanded = Index{0}](char* to, Index bytes) mutable {
    const Index got = archive_read_data(from, to, bytes);
    if (got < 0) refuse_damaged(label, archive_error_string(from));
    expanded += got;
    refuse_if_bomb(label, file.size(), expanded);
    return got;
  };
  return {label, fill, declared_bytes};
}

/// Member::offset for the member whose header was read last.
Index member_offset(archive* from) {
  const bool stored_as_is = std::string_view(archive_format_name(from)).ends_with("(uncompressed)");
  return stored_as_is ? archive_filter_bytes(from, 0) : -1;
}

}  // namespace

bool is_archive(Source& source) {
  constexpr Index tar_signature_end = 262;  // a tar header has "ustar" at byte 257
  const std::string_view head = source.peek(tar_signature_end);
  const bool zip = head.starts_with("PK\x03\x04");
  const bool empty_zip = head.starts_with("PK\x05\x06");
  const bool tar = std::ssize(head) == tar_signature_end && head.ends_with("\0ustar"sv);
  return zip || empty_zip || tar;
}

void for_each_member(const std::shared_ptr<File>& file, const std::string& name,
                     const std::function<void(Member&)>& visit) {
  const Archive from = open_archive(*file, name);
  while (true) {
    const MemberHeader header = next_header(from.get());
    if (header.status == ARCHIVE_EOF) return;
    if (header.status < ARCHIVE_WARN) refuse_damaged(name, archive_error_string(from.get()));
    if (archive_entry_filetype(header.entry) != AE_IFREG) continue;
    if (!header.path) refuse_damaged(name, "a member's name cannot be read");
    const std::string label = fmt::format("{}({})", name, *header.path);
    Member member{.name = *header.path,
                  .bytes = member_bytes(from.get(), *file, label, archive_entry_size(header.entry)),
                  .offset = member_offset(from.get())};
    visit(member);
  }
}

}  // namespace tsvd::detail
