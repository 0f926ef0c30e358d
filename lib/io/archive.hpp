// Compressed streams, and tar and zip archives.
#pragma once

#include <tsvd/lib/io/source.hpp>

namespace tsvd::detail {

bool is_compressed(Source& source);
bool is_archive(Source& source);

/// What a gzip, bzip2, xz or zstd stream expands to. `source` must outlive it.
Source expand(Source& source);

struct Member {
  std::string name;
  Source bytes;
  Index offset;  ///< of its bytes in the archive, if they are stored there as they are; otherwise -1
};

/// Calls `visit` on each regular member of a tar or zip archive.
void for_each_member(const std::shared_ptr<File>& archive, const std::string& name,
                     const std::function<void(Member&)>& visit);

}  // namespace tsvd::detail
