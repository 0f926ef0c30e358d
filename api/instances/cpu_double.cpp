// The solver names no device. Here it meets one, once, so that users' files need not compile it.
#include <tsvd/algorithms/solver/solve.hpp>
#include <tsvd/lib/cpu/cpu.hpp>

namespace tsvd::detail {

template Result<double, Cpu> solve(const Operator<double, Cpu>&, const Rank&, const Options&);

}  // namespace tsvd::detail
