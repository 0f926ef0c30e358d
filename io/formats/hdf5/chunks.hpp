// HDF5 copies each chunk through its cache, and inflates on one thread. This is the short way for a long vector.
#pragma once

#include <cstdint>
#include <span>

#include <tsvd/lib/block.hpp>

namespace tsvd::detail {

/// Fills the start of `to` from the leading chunks of a vector, if they are plain or have gzip alone, and returns how
/// many items that was. It stops at anything unusual or damaged, and leaves the rest to HDF5.
/// `creation` is the vector's creation property list.
Index read_whole_chunks(std::int64_t vector, std::int64_t creation, std::size_t item_bytes, std::span<std::byte> to,
                        int threads);

}  // namespace tsvd::detail
