// The file formats: finding out which one a file has, and the parsers.
// The parsers of text hand over what they read piece by piece, so that it can go to memory or to disk.
#pragma once

#include <span>

#include <tsvd/lib/io/market_header.hpp>
#include <tsvd/lib/io/read.hpp>
#include <tsvd/lib/io/source.hpp>

namespace tsvd::detail {

/// A matrix in either precision.
using AnyInput = decltype(Loaded::stored);

/// A(i, j) = value, counting from 0.
struct Entry {
  Index i, j;
  double value;
};

enum class Format { market, npy, npz, mat, table };

/// Is given the bytes of a matrix, and their format.
using UseMatrix = std::function<void(Format, Source&)>;

/// Looks through compression and archives, and calls `use` on the matrix's own bytes.
void locate(Source& source, const std::string& variable, const UseMatrix& use);

/// `locate` on the file at `path`, whose reading is reported to `options.watch`.
void locate_in_file(const std::string& path, const ReadOptions& options, const UseMatrix& use);

/// Reads what `locate` found into memory.
Loaded read_whole(Format format, Source& source, const ReadOptions& options);

using EmitEntries = std::function<void(const MarketHeader&, std::span<const Entry>)>;

/// Emits the entries of a Matrix Market file in batches, both triangles of a symmetric matrix included.
MarketHeader parse_market(Source& source, int threads, const EmitEntries& emit);

using EmitRow = std::function<void(std::span<const double>)>;

/// Emits a table's rows of numbers, and returns its names.
Labels parse_table(Source& source, const EmitRow& emit);

/// Reads a variable of a MATLAB file. Throws TooLarge if that would take more than `most_bytes` of memory.
AnyInput read_mat(Source& source, const std::string& variable, double most_bytes);

}  // namespace tsvd::detail
