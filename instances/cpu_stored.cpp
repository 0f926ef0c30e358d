#include <tsvd/tsvd.hpp>

namespace tsvd::detail {

template Result<float, Cpu> solve_stored(const Cpu&, const Stack<float>&, const Rank&, const Options&);
template Result<double, Cpu> solve_stored(const Cpu&, const Stack<double>&, const Rank&, const Options&);

}  // namespace tsvd::detail
