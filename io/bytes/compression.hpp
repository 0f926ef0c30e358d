// Compressed streams: gzip, bzip2, xz and zstd.
#pragma once

#include <tsvd/io/bytes/source.hpp>

namespace tsvd::detail {

bool is_compressed(Source& source);

/// What a compressed stream expands to. `source` must outlive the result.
Source expand(Source& source);

/// Refuses data that has expanded so far that it may be meant to fill the memory or the disk.
void refuse_if_bomb(const std::string& name, Index packed_bytes, Index expanded_bytes);

/// `cause` is the message of zlib or libarchive, which may be null.
[[noreturn]] void refuse_damaged(const std::string& name, const char* cause);

}  // namespace tsvd::detail
