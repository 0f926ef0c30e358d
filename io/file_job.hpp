// Jobs whose matrix is in a file, which is read whole or streamed, and then goes through the entrance.
#pragma once

#include <tsvd/api/entrance.hpp>
#include <tsvd/io/formats/read.hpp>

namespace tsvd::detail {

struct FileJob : Job {
  bool transpose = false;
  bool may_hold_whole = true;  ///< whether a file that fits beside the solver is read only once
  Index ranks_on_node = 1;     ///< which share its memory
};

template <Scalar T>
struct FileAnswer : Answer<T> {
  Labels labels = {};
  double read_seconds = 0;
};

/// Is told A's shape and labels before the solve, and may change the options.
using BeforeSolve = std::function<void(Index rows, Index cols, const Labels&, Options&)>;

/// Solves a file or a built-in matrix. A file is streamed if memory is short.
template <Scalar T>
FileAnswer<T> run_file(const std::string& path, const ReadOptions& how, FileJob job, const BeforeSolve& ready = {});

/// The tiles of a dense A that is a map of a file, from that offset. They are read from the file, and A is not touched.
template <Scalar T>
RowTiles<T> stream_mapped(const std::string& path, Index offset, const Input<T>& A, FileJob& job);

/// Exchanges the rows and the columns of a matrix and of its labels.
template <Scalar T>
void transpose(RowTiles<T>& A, Labels& labels) {
  A.transposed = !A.transposed;
  std::swap(labels.row_names, labels.col_names);
  std::swap(labels.of_rows, labels.of_cols);
}

/// A dense copy.
HostMatrix<> to_host_matrix(const Input<double>& A);

}  // namespace tsvd::detail
