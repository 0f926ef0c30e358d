// The file formats: finding out which one a file has, and the parsers.
// The parsers of text hand over what they read piece by piece, so that it can go to memory or to disk.
#pragma once

#include <span>

#include <tsvd/io/bytes/source.hpp>
#include <tsvd/io/formats/market_header.hpp>
#include <tsvd/io/formats/read.hpp>
#include <tsvd/lib/input/storage.hpp>

namespace tsvd::detail {

/// A matrix in either precision.
using AnyInput = decltype(Loaded::stored);

/// A(i, j) = value, counting from 0.
struct Entry {
  Index i, j;
  double value;
};

enum class Format { market, npy, npz, mat, hdf5, table, triples, libsvm, folder };

/// Is given the bytes of a matrix, and their format. A folder has only a name.
using UseMatrix = std::function<void(Format, Source&)>;

/// Looks through compression and archives, and calls `use` on the matrix's own bytes.
void locate(Source& source, const ReadOptions& options, const UseMatrix& use);

/// `locate` on the file at `path`, whose reading is reported to `options.watch`.
void locate_in_file(const std::string& path, const ReadOptions& options, const UseMatrix& use);

/// Reads what `locate` found into memory.
Loaded read_whole(Format format, Source& source, const ReadOptions& options);

using EmitEntries = std::function<void(const MarketHeader&, std::span<const Entry>)>;

/// Emits the entries of a Matrix Market file in batches, both triangles of a symmetric matrix included.
MarketHeader parse_market(Source& source, int threads, const EmitEntries& emit);

using EmitRow = std::function<void(std::span<const double>)>;

/// What is known of a table once its last row has been emitted.
struct Table {
  Labels labels;
  std::vector<double> fill;  ///< for the NaNs of each column; empty if there are none to fill

  void fill_missing(std::span<double> row) const;
};

Table parse_table(Source& source, const TableOptions& options, const EmitRow& emit);

using EmitEntry = std::function<void(const Entry&)>;

/// What is known of a sparse matrix once its last entry has been emitted.
struct Listing {
  Index rows = 0;
  Index cols = 0;
  Labels labels = {};
  std::function<void(Entry&)> renumber = {};  ///< if set, it moves an emitted entry to its true place
  Duplicates repeats = Duplicates::sum;
  /// Is called if entries were merged, with their number. It may add to the note, or refuse.
  std::function<void(Index merged, std::string& note)> on_repeats = note_sums;

  void see_repeats(Index emitted, Index stored) {
    if (stored < emitted) on_repeats(emitted - stored, labels.note);
  }

  static void note_sums(Index merged, std::string& note) {
    note += fmt::format(", the sum where a pair is repeated ({} times)", merged);
  }
};

/// Calls one of the parsers that give a Listing.
using ParseListing = std::function<Listing(const EmitEntry&)>;

/// The parser for triples, LIBSVM or a folder.
ParseListing listing_parser(Format format, Source& source, const ReadOptions& options);

Listing parse_triples(Source& source, const TableOptions& options, const EmitEntry& emit);

bool is_libsvm(Source& text);
Listing parse_libsvm(Source& source, const EmitEntry& emit);

/// Reads a variable of a MATLAB file. Throws TooLarge if that would take more than `most_bytes` of memory.
AnyInput read_mat(Source& source, const std::string& variable, double most_bytes);

}  // namespace tsvd::detail
