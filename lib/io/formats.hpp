// The parsers. Those of text hand over what they read piece by piece, so that it can go to memory or to disk.
#pragma once

#include <span>

#include <tsvd/lib/io/read.hpp>
#include <tsvd/lib/io/source.hpp>

namespace tsvd::detail {

using AnyInput = decltype(Loaded::stored);

struct Entry {
  Index i, j;
  double value;
};

struct MarketHeader {
  Index rows = 0, cols = 0;
  bool dense = false;
  Index most = 0;  ///< no more entries are emitted; the file may not hold as many
};

enum class Format { market, npy, npz, mat, table };

/// Looks through compression and archives, and calls `use` on the matrix's own bytes.
void locate(Source& source, const std::string& variable, const std::function<void(Format, Source&)>& use,
            int depth = 0);

/// Reads what `locate` found into memory.
Loaded read_whole(Format format, Source& source, const ReadOptions& options);

/// Emits entries counted from 0, both triangles of a symmetric matrix included.
MarketHeader parse_market(Source& source, int threads,
                          const std::function<void(const MarketHeader&, std::span<const Entry>)>& emit);

/// Emits the rows of numbers.
Labels parse_table(Source& source, const std::function<void(std::span<const double>)>& emit);

/// `most_bytes` bounds the variable's size in memory.
AnyInput read_mat(Source& source, const std::string& variable, double most_bytes);

/// A matrix that a file offers.
struct Candidate {
  std::string name;
  Index rows = -1, cols = -1;  ///< -1 if unknown
};

/// The one that `variable` names, or else the obvious one. Otherwise an error that lists them.
std::size_t choose(const std::string& file, const std::vector<Candidate>& candidates, const std::string& variable);

}  // namespace tsvd::detail
