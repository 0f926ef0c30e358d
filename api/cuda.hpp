// The Cuda device. Link tsvd::cuda.
#pragma once

#include <tsvd/lib/cuda/cuda.hpp>
#include <tsvd/api/tsvd.hpp>
