// The checks of what a caller asks for.
#pragma once

#include <tsvd/algorithms/solver/options.hpp>

namespace tsvd::detail {

/// Refuses a rank or options that make no sense for a matrix whose short side is n.
void check_options(Index n, const Rank& rank, const Options& options);

/// Refuses a symmetric problem that is not square.
void check_square(Index rows, Index cols, const Options& options);

/// Both, and refuses a result that cannot fit, before any work is spent on A. The long side is in `ranks` parts.
void check_request(Index rows, Index cols, std::size_t scalar_bytes, const Rank& rank, const Options& options,
                   Index ranks = 1);

}  // namespace tsvd::detail
