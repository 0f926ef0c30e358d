// Tar and zip archives.
#pragma once

#include <tsvd/io/bytes/source.hpp>

namespace tsvd::detail {

bool is_archive(Source& source);

/// A file inside an archive.
struct Member {
  std::string name;
  Source bytes;
  Index offset;  ///< where its bytes start in the archive, if they are stored there as they are; otherwise -1
};

/// Calls `visit` on each regular member of a tar or zip archive. A member can be read only during its visit.
void for_each_member(const std::shared_ptr<File>& file, const std::string& name,
                     const std::function<void(Member&)>& visit);

}  // namespace tsvd::detail
