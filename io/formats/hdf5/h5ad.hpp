// AnnData's .h5ad: a matrix X of cells by genes, layers of the same shape, and the data frames obs and var.
#pragma once

#include <optional>

#include <tsvd/io/formats/hdf5/hdf5.hpp>
#include <tsvd/io/formats/read.hpp>

namespace tsvd::detail {

/// A matrix S that is stored by rows, dense or compressed, and is not read yet. A is S or its transpose.
struct Hdf5Matrix {
  Index rows;
  Index cols;
  bool transposed;
  Hdf5Node values;
  std::optional<Hdf5Node> indices = {};  ///< none if S is dense
  Array<Index> offsets = {};             ///< they have been checked
  Labels labels = {};                    ///< of A

  /// Takes the arrays data, indices and indptr of a group.
  static Hdf5Matrix compressed(const Hdf5Node& group, Index rows, Index cols, bool transposed);
};

/// The matrix that `options.variable` names: X, a layer, or raw. `options.table.label` may name a column of obs.
Hdf5Matrix open_h5ad(const Hdf5Node& root, const ReadOptions& options);

Loaded read_h5ad(const Hdf5Node& root, const ReadOptions& options);

}  // namespace tsvd::detail
