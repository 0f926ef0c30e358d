// The back end's Thrust kernels, compiled for the host.
#include <tsvd/lib/cuda/thrust.cu>  // NOLINT(bugprone-suspicious-include)
