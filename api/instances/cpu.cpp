#include <tsvd/algorithms/solver/solve.hpp>
#include <tsvd/api/instances/list.hpp>
#include <tsvd/lib/cpu/cpu.hpp>

TSVD_INSTANCES(template, Cpu)
