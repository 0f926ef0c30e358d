// Matrices that are made from their names, for examples and tests.
#pragma once

#include <string>

#include <tsvd/lib/io/read.hpp>

namespace tsvd {
namespace detail {
Input<double> builtin(const std::string& name, int threads);
}

/// `read`, which also makes the built-in matrices:
///   builtin:dense-MxN   the paper's dense problem: values that fall 15 decades from 10 over N/2, and then are 1e-14
///   builtin:chA-B-bD    the boundary map of dimension D of the A x B chessboard complex, such as ch7-9-b4
inline Loaded load(const std::string& name, const ReadOptions& options = {}) {
  if (name.starts_with("builtin:")) return {Labels{}, detail::builtin(name, options.threads)};
  return read(name, options);
}

}  // namespace tsvd
