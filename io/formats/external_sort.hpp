#pragma once

#include <tsvd/io/formats/rows.hpp>

namespace tsvd::detail {

/// Makes CSR on disk from entries that come in any order, and that need not fit in memory.
class ExternalSort {
 public:
  void add(Index i, Index j, double value) {
    pending_.push_back({i, j, value});
    if (std::ssize(pending_) == disk_batch) flush();
  }

  /// Lets `change` rewrite each of the entries so far.
  void change_each(const std::function<void(Entry&)>& change);

  /// The m x n matrix of the entries, with its long side as the rows, each row sorted and duplicates merged.
  /// It takes about `budget` bytes of memory beside the offsets, and can be called only once.
  RowFile finish(Index m, Index n, double budget, Duplicates rule = Duplicates::sum);

 private:
  void flush();

  std::shared_ptr<File> unsorted_ = File::temporary();
  Index count_ = 0;             ///< of the entries in that file
  std::vector<Entry> pending_;  ///< entries that are not in that file yet
};

}  // namespace tsvd::detail
