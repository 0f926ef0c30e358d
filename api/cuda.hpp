// The Cuda device. Link tsvd::cuda.
#pragma once

#include <tsvd/api/tsvd.hpp>
#include <tsvd/lib/cuda/cuda.hpp>

TSVD_INSTANCES(extern template, Cuda)
