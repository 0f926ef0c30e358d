// The choices of `auto`, as pure functions; b and r come from sizes.hpp. A method that is named takes no shortcut, so
// that its counts compare.
#pragma once

#include <tsvd/algorithms/solver/route.hpp>
#include <tsvd/lib/input/compact.hpp>

namespace tsvd::detail {

/// The route that a solve begins with.
Route first(const Request& request);

/// The route that follows that outcome; none if it is final. The driver also asks in the middle of a route, with what
/// it has seen so far, and goes on if there is none.
std::optional<Route> next(const Request& request, const Route& route, const Outcome& outcome);

/// The first route that iterates. A dense eigensolver gives way to it where memory is short.
Route first_iteration(const Request& request);

/// When to leave out a sparse matrix's empty lines, if at all. This comes before the rest, since it changes the shape.
std::optional<CompactionRule> compaction_rule(Index n, const Rank& rank, const Options& options);

}  // namespace tsvd::detail
