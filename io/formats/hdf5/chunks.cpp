#include <tsvd/io/formats/hdf5/chunks.hpp>

#include <hdf5.h>
#include <zlib.h>

#include <atomic>
#include <vector>

#include <tsvd/lib/system/parallel.hpp>

namespace tsvd::detail {
namespace {

struct StoredChunks {
  hid_t vector;
  hsize_t length;  ///< in items
  hsize_t bytes;   ///< once it is expanded

  /// 0 if it was never written.
  hsize_t stored_bytes(Index chunk) const {
    const hsize_t first = chunk * length;
    hsize_t size = 0;
    return H5Dget_chunk_storage_size(vector, &first, &size) < 0 ? 0 : size;
  }

  /// As it is stored. False if it has skipped its filter.
  bool read(Index chunk, void* to) const {
    const hsize_t first = chunk * length;
    std::uint32_t skipped = 0;
#if H5_VERSION_GE(2, 0, 0)
    return H5Dread_chunk1(vector, H5P_DEFAULT, &first, &skipped, to) >= 0 && skipped == 0;
#else
    return H5Dread_chunk(vector, H5P_DEFAULT, &first, &skipped, to) >= 0 && skipped == 0;
#endif
  }
};

/// These two return how many chunks they have read.
Index copy_chunks(const StoredChunks& chunks, Index count, std::byte* to) {
  for (Index done = 0; done < count; ++done) {
    check_interrupt();
    if (chunks.stored_bytes(done) != chunks.bytes || !chunks.read(done, to + done * chunks.bytes)) return done;
  }
  return count;
}

Index inflate_chunks(const StoredChunks& chunks, Index count, std::byte* to, int threads) {
  constexpr Index chunks_per_thread = 16;  // at a time
  std::vector<std::vector<Bytef>> packed(threads * chunks_per_thread);
  for (Index done = 0; done < count; done += std::ssize(packed)) {
    packed.resize(std::min(std::ssize(packed), count - done));
    for (Index c = 0; c < std::ssize(packed); ++c) {
      const hsize_t size = chunks.stored_bytes(done + c);
      if (size == 0 || size > compressBound(chunks.bytes)) return done;
      require_memory(bytes_of<char>(size), "one of HDF5's chunks");
      packed[c].resize(size);
      if (!chunks.read(done + c, packed[c].data())) return done;
    }
    std::atomic<bool> sound = true;
    parallel_ranges(threads, std::ssize(packed), 1, [&](Index, Index first, Index share) {
      for (Index c = first; c < first + share; ++c) {
        check_interrupt();
        uLongf size = chunks.bytes;
        auto* const place = reinterpret_cast<Bytef*>(to + (done + c) * chunks.bytes);
        if (uncompress(place, &size, packed[c].data(), packed[c].size()) != Z_OK || size != chunks.bytes) sound = false;
      }
    });
    if (!sound) return done;
  }
  return count;
}

}  // namespace

Index read_whole_chunks(hid_t vector, hid_t creation, std::size_t item_bytes, std::span<std::byte> to, int threads) {
  hsize_t length = 0;
  if (H5Pget_chunk(creation, 1, &length) != 1 || length == 0) return 0;
  const StoredChunks chunks{.vector = vector, .length = length, .bytes = length * item_bytes};
  const auto count = static_cast<Index>(to.size() / chunks.bytes);
  const int filters = H5Pget_nfilters(creation);
  const bool gzip = filters == 1 && H5Pget_filter2(creation, 0, {}, {}, {}, 0, {}, {}) == H5Z_FILTER_DEFLATE;
  if (filters == 0) return copy_chunks(chunks, count, to.data()) * static_cast<Index>(length);
  return gzip ? inflate_chunks(chunks, count, to.data(), threads) * static_cast<Index>(length) : 0;
}

}  // namespace tsvd::detail
