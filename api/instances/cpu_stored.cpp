// The way from a user's matrix to an operator, on the CPU.
#include <tsvd/api/tsvd.hpp>

namespace tsvd::detail {

template Result<float, Cpu> solve_stored(const Cpu&, const RowTiles<float>&, const Rank&, const Options&);
template Result<double, Cpu> solve_stored(const Cpu&, const RowTiles<double>&, const Rank&, const Options&);
template Result<float, Cpu> solve_centred(const Cpu&, const RowTiles<float>&, const Rank&, const Options&, Scaling);
template Result<double, Cpu> solve_centred(const Cpu&, const RowTiles<double>&, const Rank&, const Options&, Scaling);
template Operator<float, Cpu> tiled_operator(const Cpu&, const RowTiles<float>&, Use);
template Operator<double, Cpu> tiled_operator(const Cpu&, const RowTiles<double>&, Use);
template Operator<float, Cpu> centred_operator(const Cpu&, const Standardized<float>&, Use);
template Operator<double, Cpu> centred_operator(const Cpu&, const Standardized<double>&, Use);

}  // namespace tsvd::detail
