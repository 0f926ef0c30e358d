// Matrices that are made from their names, for examples and tests.
#pragma once

#include <string>

#include <tsvd/lib/input/input.hpp>

namespace tsvd::detail {

///   builtin:dense-MxN   the paper's dense problem: values that fall 15 decades from 10 over N/2, and then are 1e-14
///   builtin:chA-B-bD    the boundary map of dimension D of the A x B chessboard complex, such as ch7-9-b4
Input<double> builtin(const std::string& name, int threads);

}  // namespace tsvd::detail
