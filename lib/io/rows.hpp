// Matrices that stay on disk.
#pragma once

#include <tsvd/lib/input/row_tiles.hpp>
#include <tsvd/lib/io/npy.hpp>

namespace tsvd::detail {

/// Numbers in a file, one after the other.
struct DiskArray {
  std::shared_ptr<File> file;
  Index offset = 0;
  NpyHeader items;

  /// An empty one in a temporary file.
  template <class Item>
  static DiskArray temporary() {
    return {File::temporary(), 0, {std::is_integral_v<Item> ? 'i' : 'f', sizeof(Item), false, false, {}}};
  }
  template <class Out>
  void read(Index first, Index count, Out* to) const {
    if (is_native<Out>(items)) return file->read_at(offset + first * sizeof(Out), to, count * sizeof(Out));
    std::vector<char> raw(std::min<Index>(count, 16384) * items.item_bytes);
    for (Index done = 0; done < count; done += 16384) {
      const Index some = std::min<Index>(16384, count - done);
      file->read_at(offset + (first + done) * items.item_bytes, raw.data(), some * items.item_bytes);
      convert(items, raw.data(), some, to + done);
    }
  }
  void read_ahead(Index first, Index count) const {
    if (count > 0) file->read_ahead(offset + first * items.item_bytes, count * items.item_bytes);
  }
};

/// The rows of S, dense or as CSR whose offsets alone are in memory. A is S or its transpose.
struct RowFile {
  Index rows = 0, cols = 0;
  bool transposed = false;
  DiskArray values = {}, indices = {};
  Array<Index> offsets = {};  ///< empty if dense
  Labels labels = {};

  bool sparse() const { return offsets.size() > 0; }
  Index entries_before(Index row) const { return sparse() ? offsets[row] : row * cols; }
  /// The first row of share `part` of `parts` of the entries.
  Index share(Index part, Index parts) const;
};

/// A file's matrix with its long side as the rows. An .npy or uncompressed .npz that has it so is used in place;
/// anything else goes through temporary files, in about `budget` bytes of memory.
RowFile open_rows(const std::string& path, const ReadOptions& options, double budget);

/// S itself, or if its rows are the short side, a temporary copy by columns.
RowFile long_side_first(RowFile S, double budget);

/// Rows [first, last) in tiles of about that many bytes. Each load asks the system for the tiles that follow.
template <Scalar T>
RowTiles<T> tile_rows(const RowFile& S, Index first, Index last, double tile_bytes, int threads);

}  // namespace tsvd::detail
