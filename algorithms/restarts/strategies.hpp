// The stock strategies. Each is one file here, and sees nothing but its Cycle, as a user's would.
// To add one: write its file, declare it below, and put it in the table. The command, Python and `compare` follow that.
#pragma once

#include <array>
#include <string>
#include <string_view>

#include <tsvd/algorithms/restarts/restart.hpp>

namespace tsvd::restarts {

/// The paper's restart, named "explicit".
Restart paper(const Cycle& cycle);
Restart thick(const Cycle& cycle);
Restart dynamic(const Cycle& cycle);
Restart harmonic(const Cycle& cycle);
/// Named "plus-k".
Restart plus_k(const Cycle& cycle);
Restart refined(const Cycle& cycle);

/// A stock strategy by its name.
Strategy named(std::string_view name);

}  // namespace tsvd::restarts

namespace tsvd::expansions {

/// A type of its own, so that the solver can tell that there is seldom anything to choose.
struct Full {
  HostMatrix<> operator()(const Cycle& cycle) const;
};
inline constexpr Full full;
HostMatrix<> narrow(const Cycle& cycle);

/// "full" or "narrow".
Expansion named(std::string_view name);

}  // namespace tsvd::expansions

namespace tsvd::detail {

struct StockRestart {
  std::string_view name;
  Restart (*strategy)(const Cycle&);
};

inline constexpr std::array stock_restarts{
    StockRestart{"explicit", restarts::paper},  StockRestart{"thick", restarts::thick},
    StockRestart{"dynamic", restarts::dynamic}, StockRestart{"harmonic", restarts::harmonic},
    StockRestart{"plus-k", restarts::plus_k},   StockRestart{"refined", restarts::refined},
};

/// Their names as a list in words.
std::string stock_restart_names();

/// The most Ritz vectors that leave room for a block.
inline Index most_to_keep(const Cycle& cycle) { return std::min(cycle.ritz.cols(), cycle.basis - cycle.block); }

/// The wanted vectors, and two fifths of the rest of a basis: those widen the gap that the next cycle sees.
inline Index thick_count(Index wanted, Index basis) { return wanted + (basis - wanted) * 2 / 5; }

inline Index usual_to_keep(const Cycle& cycle) {
  return std::min(thick_count(cycle.wanted, cycle.basis), most_to_keep(cycle));
}

}  // namespace tsvd::detail
