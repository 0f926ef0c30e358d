// What `auto` does about an iteration that proves slow: it factors a small matrix, and filters a large one.
#pragma once

#include <tsvd/algorithms/krylov/projection.hpp>
#include <tsvd/algorithms/solver/plan.hpp>

namespace tsvd::detail {

class Detour {
 public:
  /// The attempt is changed if a detour is taken.
  Detour(const Plan& plan, Attempt& attempt) : plan_(plan), attempt_(attempt) {}

  /// Asked at the end of each cycle, with the flops that the attempt has taken so far.
  bool taken(const Ritz& ritz, double work, Index locked);

 private:
  const Plan& plan_;
  Attempt& attempt_;
  bool first_cycle_ = true;
};

}  // namespace tsvd::detail
