// The head of a Matrix Market file: its banner, comments, and line of sizes.
//
//   %%MatrixMarket matrix coordinate real symmetric
//   % a comment
//   3 3 2
#pragma once

#include <tsvd/io/bytes/lines.hpp>

namespace tsvd::detail {

struct MarketHeader {
  bool vector = false;   ///< there is one column, and entries do not give its number
  bool dense = false;    ///< the "array" format: values alone, down the columns
  bool pattern = false;  ///< entries give no value, and stand for 1
  bool integer = false;
  int mirror_sign = 0;  ///< A(j, i) = mirror_sign * A(i, j) if only one triangle is stored; otherwise 0

  Index rows = 0;
  Index cols = 0;
  Index declared = 0;    ///< how many entries the file says that it stores
  Index sizes_line = 0;  ///< the number of the line that says so

  bool one_triangle() const { return mirror_sign != 0; }
  bool skew() const { return mirror_sign < 0; }
  /// A bound on the entries of the matrix, mirrored ones included. A damaged file may hold far fewer.
  Index most_entries() const { return one_triangle() ? 2 * declared : declared; }
};

/// Takes the lines up to and including the line of sizes.
MarketHeader read_market_header(const Source& source, Lines& lines);

}  // namespace tsvd::detail
