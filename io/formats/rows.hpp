// Matrices that stay on disk, and are read a tile of rows at a time.
#pragma once

#include <tsvd/io/formats/npy.hpp>
#include <tsvd/lib/input/row_tiles.hpp>

namespace tsvd::detail {

/// Items go to and from disk this many at a time: enough to pay for a system call, and little memory.
inline constexpr Index disk_batch = 16384;

/// Numbers in a file, one after the other.
struct DiskArray {
  std::shared_ptr<File> file = {};
  Index offset = 0;      ///< of the first item, in bytes
  NpyHeader items = {};  ///< their type

  /// An empty array in a temporary file.
  template <class Item>
  static DiskArray temporary() {
    return {.file = File::temporary(), .items = {.kind = kind_of<Item>, .item_bytes = sizeof(Item)}};
  }

  /// Adds items to a temporary array of their type.
  template <class Item>
  void append(const Item* from, Index count) const {
    file->append(from, count * Index{sizeof(Item)});
  }

  /// Reads the items [first, first + count), converted to Out.
  template <class Out>
  void read(Index first, Index count, Out* to) const {
    if (is_native<Out>(items)) {
      read_raw(first, count, to);
      return;
    }
    std::vector<char> raw(std::min(count, disk_batch) * items.item_bytes);
    for (Index done = 0; done < count; done += disk_batch) {
      const Index batch = std::min(disk_batch, count - done);
      read_raw(first + done, batch, raw.data());
      convert(items, raw.data(), batch, to + done);
    }
  }

  void read_raw(Index first, Index count, void* to) const {
    file->read_at(offset + first * items.item_bytes, to, count * items.item_bytes);
  }

  /// Asks the system to fetch those items while we compute.
  void read_ahead(Index first, Index count) const {
    if (count > 0) file->read_ahead(offset + first * items.item_bytes, count * items.item_bytes);
  }
};

/// A matrix S on disk, by rows: dense, or as CSR whose offsets alone are in memory. A is S or its transpose.
struct RowFile {
  Index rows = 0;
  Index cols = 0;
  bool transposed = false;  ///< A is the transpose of S
  DiskArray values = {};
  DiskArray indices = {};     ///< has no file if S is dense
  Array<Index> offsets = {};  ///< empty if S is dense
  Labels labels = {};         ///< of A

  bool sparse() const { return offsets.size() > 0; }
  Index entries_before(Index row) const { return sparse() ? offsets[row] : row * cols; }
  /// Cuts the rows into `parts` ranges of about equal size in memory, and returns the first row of range `part`.
  Index share(Index part, Index parts) const;
};

/// A file's matrix with its long side as the rows. An .npy or uncompressed .npz that has it so is used in place;
/// anything else goes through temporary files, in about `budget` bytes of memory.
RowFile open_rows(const std::string& path, const ReadOptions& options, double budget);

/// The same A with its long side as the rows: S itself, or a temporary copy of its transpose.
RowFile long_side_first(RowFile S, double budget);

/// Rows [first, last) in tiles of about `tile_bytes`. Each load asks the system to fetch the entries that follow.
template <Scalar T>
RowTiles<T> tile_rows(const RowFile& S, Index first, Index last, double tile_bytes, int threads);

}  // namespace tsvd::detail
