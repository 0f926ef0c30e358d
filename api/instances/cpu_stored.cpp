#include <tsvd/api/tsvd.hpp>

namespace tsvd::detail {

template Result<float, Cpu> solve_stored(const Cpu&, const RowTiles<float>&, const Rank&, const Options&);
template Result<double, Cpu> solve_stored(const Cpu&, const RowTiles<double>&, const Rank&, const Options&);

}  // namespace tsvd::detail
