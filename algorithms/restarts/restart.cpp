#include <tsvd/algorithms/restarts/restart.hpp>

#include <cstring>

namespace tsvd::detail {
namespace {

bool same_bits(const HostView<>& A, const HostView<>& B) {
  for (Index j = 0; j < A.cols() && A.rows() > 0; ++j)
    if (std::memcmp(A.raw().col(j), B.raw().col(j), sizeof(double) * A.rows()) != 0) return false;
  return true;
}

}  // namespace

Restart ask(const Strategy& strategy, const Cycle& cycle) {
  // A const matrix can be written through, like a span, so the compiler does not catch this.
  const Cycle shown = cycle;
  Restart move = strategy(shown);
  for (const auto matrix : {&Cycle::values, &Cycle::ritz, &Cycle::residuals, &Cycle::projected, &Cycle::C})
    require(same_bits(shown.*matrix, cycle.*matrix),
            "a restart strategy cannot modify its Cycle: copy the entries into a HostMatrix first");
  return move;
}

}  // namespace tsvd::detail
