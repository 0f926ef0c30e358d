#include <tsvd/algorithms/solver/solve.hpp>
#include <tsvd/api/instances/list.hpp>
#include <tsvd/lib/cuda/cuda.hpp>

TSVD_INSTANCES(template, Cuda)
