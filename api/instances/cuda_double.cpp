// The solver names no device. Here it meets one, once, so that users' files need not compile it.
#include <tsvd/algorithms/solver/solve.hpp>
#include <tsvd/lib/cuda/cuda.hpp>

namespace tsvd::detail {

template Result<double, Cuda> solve(const Operator<double, Cuda>&, const Rank&, const Options&);

}  // namespace tsvd::detail
