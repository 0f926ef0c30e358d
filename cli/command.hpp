#pragma once

#include <tsvd/lib/context.hpp>

namespace tsvd::cli {

/// Runs the tsvd command, and returns its exit status. With ranks, only rank 0 prints and writes. A rank that fails
/// without the others' knowledge calls `abort`, which must end them all.
int command(int argc, const char* const* argv, const std::shared_ptr<const detail::Ranks>& ranks = {},
            void (*abort)(int status) = nullptr);

}  // namespace tsvd::cli
